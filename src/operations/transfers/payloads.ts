import { isUtf8 } from "node:buffer";
import Type from "typebox";
import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Content } from "../../store/blob-content.ts";
import { omitEmpty } from "../compat/fields.ts";
import { choice, invalidArgument, optional, text } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { PayloadServices } from "../services.ts";
import { withTraits } from "../traits.ts";
import type { DownloadHeaders } from "./transfer-urls.ts";
import type { DownloadLink } from "./transfers.ts";

export type PayloadMode = "auto" | "inline" | "stream" | "none";

/** An empty payload is not a missing one, so it is kept. */
export function payloadTextField(description: string): Type.TOptional<Type.TString> {
  return withTraits({ reading: "sourceText", keepsEmpty: true }, optional(Type.String({ description })));
}

export const base64Field = optional(Type.String({ description: "Or as base64." }));

/** The inputs that carry a payload. */
export const payloadFields = {
  payload_text: payloadTextField("The content as text."),
  payload_base64: withTraits({ keepsEmpty: true }, base64Field),
};

export const payloadModeField = optional(
  choice<PayloadMode>("Default auto: inline if small, else a download URL.", ["auto", "inline", "stream", "none"]),
);

export function contentTypeField(fallback: string): Type.TOptional<Type.TString> {
  return optional(text(`Default ${fallback}.`, limits.contentTypeCharacters));
}

export const downloadMembers = {
  download_url: omitEmpty(Type.String({ description: "Works once, with no credential." })),
  download_method: omitEmpty(Type.String()),
  download_expires_at_unix: omitEmpty(Type.Integer()),
};

/** The outputs that carry a payload. Put them last in a result, since they may be large. */
export const payloadMembers = {
  ...downloadMembers,
  payload_base64: omitEmpty(Type.String({ description: "For content that is not UTF-8." })),
  payload_text: omitEmpty(Type.String()),
};

export interface InlineInput {
  /** `payload` for `payload_text` and `payload_base64`. */
  readonly field: string;
  readonly text: string | undefined;
  readonly base64: string | undefined;
  /** The operation that takes what is too large for this one. */
  readonly streamOperation: string;
}

export function overInlineLimit(what: string, bytes: number, call: Call<PayloadServices>, remedy: string): LatchdError {
  const limit = call.services.settings.inlineMaxBytes;
  return new LatchdError(
    "invalid_argument",
    `${what} is ${bytes} bytes, over the inline limit of ${limit} that lockd.hint reports; ${remedy}`,
  );
}

function decodeBase64(field: string, base64: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(base64, { lastChunkHandling: "strict" });
  } catch {
    throw invalidArgument(`${field}_base64`, `must be standard base64 with padding; pass text as ${field}_text`);
  }
}

/** The bytes given as text or as base64. Empty if neither is given. */
export function readInline(
  { field, text, base64, streamOperation }: InlineInput,
  call: Call<PayloadServices>,
): Uint8Array {
  if (text && base64) throw invalidArgument(`${field}_text`, `give either this or ${field}_base64, not both`);
  if (text !== undefined && !text.isWellFormed())
    throw invalidArgument(`${field}_text`, `holds half of a surrogate pair; pass such bytes as ${field}_base64`);
  const bytes = base64 ? decodeBase64(field, base64) : Buffer.from(text ?? "");
  if (bytes.length <= call.services.settings.inlineMaxBytes) return bytes;
  throw overInlineLimit(`the ${field}`, bytes.length, call, `upload it with ${streamOperation}`);
}

export function readPayload(
  input: { payload_text?: string; payload_base64?: string },
  call: Call<PayloadServices>,
  streamOperation: string,
): Uint8Array {
  return readInline(
    { field: "payload", text: input.payload_text, base64: input.payload_base64, streamOperation },
    call,
  );
}

export interface PresentedPayload extends Partial<DownloadLink> {
  readonly payload_mode: Exclude<PayloadMode, "auto">;
  readonly payload_text?: string;
  readonly payload_base64?: string;
}

/** Content as a result's fields: inline, as a download URL, or not at all, as `mode` asks. */
export async function presentPayload(
  content: Content,
  mode: PayloadMode | undefined,
  downloadHeaders: DownloadHeaders,
  call: Call<PayloadServices>,
): Promise<PresentedPayload> {
  const { services } = call;
  if (mode === "none") return { payload_mode: "none" };
  const fits = content.bytes <= services.settings.inlineMaxBytes;
  if (mode === "inline" && !fits) throw overInlineLimit("the payload", content.bytes, call, "ask for the mode stream");
  if (mode === "stream" || !fits)
    return { payload_mode: "stream", ...services.transfers.offerDownload(content, downloadHeaders, call) };
  const { buffer, byteOffset, length } = await services.contents.load(content);
  const bytes = Buffer.from(buffer, byteOffset, length);
  return isUtf8(bytes)
    ? { payload_mode: "inline", payload_text: bytes.toString() }
    : { payload_mode: "inline", payload_base64: bytes.toString("base64") };
}
