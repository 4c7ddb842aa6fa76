import { LatchdError } from "../../protocol/errors.ts";

/** Each format's first bytes, read as Latin-1. */
const signatures = {
  "image/png": (start: string) => start.startsWith("\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
  "image/jpeg": (start: string) => start.startsWith("\xff\xd8\xff"),
  "image/webp": (start: string) => /^RIFF.{4}WEBPVP8[ LX]/s.test(start),
};

export const avatarTypes = Object.keys(signatures);

/** Detects the image's media type from its first bytes. The sender's `Content-Type` is not trusted. */
export function avatarTypeOf(image: Uint8Array): string {
  const start = String.fromCharCode(...image.subarray(0, 16));
  const [type] = Object.entries(signatures).find(([, matches]) => matches(start)) ?? [];
  if (!type) throw new LatchdError("invalid_body", "an avatar must be a PNG, JPEG or WebP image; convert it to one");
  return type;
}
