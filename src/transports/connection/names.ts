import { isUtf8 } from "node:buffer";
import { limits } from "../../config/limits.ts";

const escapeBase = 0xdc00;

/**
 * Decodes a key, channel, pattern or group. Valid UTF-8 gives the same text that operations use for the name. Any other
 * byte becomes a lone surrogate, so that different bytes stay different names.
 */
export function decodeName(bytes: Buffer, start = 0, end = bytes.length): string {
  let at = start;
  while (at < end && (bytes[at] as number) < 0x80) at++;
  if (at === end) return bytes.toString("latin1", start, end);
  if (isUtf8(bytes.subarray(start, end))) return bytes.toString("utf8", start, end);
  const characters: string[] = [];
  for (at = start; at < end; ) {
    const first = bytes[at] as number;
    const sequence = bytes.subarray(
      at,
      Math.min(end, at + (first < 0xc0 ? 1 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4)),
    );
    const isValid = isUtf8(sequence);
    characters.push(isValid ? sequence.toString() : String.fromCharCode(escapeBase + first));
    at += isValid ? sequence.length : 1;
  }
  return characters.join("");
}

export function encodeName(name: string): Buffer {
  if (name.isWellFormed()) return Buffer.from(name);
  return Buffer.concat(
    Array.from(name, (character) =>
      character.isWellFormed() ? Buffer.from(character) : Buffer.of(character.charCodeAt(0) - escapeBase),
    ),
  );
}

/**
 * Whether the bytes can be a key, channel or pattern: not empty, within a line's limit, and with no space, tab or line
 * break.
 */
export function isName(bytes: Uint8Array, start = 0, end = bytes.length): boolean {
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte <= 32 && (byte === 32 || byte === 9 || byte === 10 || byte === 13)) return false;
  }
  return end > start && end - start <= limits.lineBytes;
}

/**
 * The largest payload of a signal on a channel of this length, such that its `sig` line stays within the line limit.
 */
export function payloadRoom(channelBytes: number): number {
  return limits.longLineBytes - "sig  ".length - channelBytes;
}

export function isBlank(payload: Buffer): boolean {
  const first = payload[0] ?? 0;
  return (first <= 32 || first >= 0x80) && /^\p{White_Space}*$/u.test(payload.toString());
}
