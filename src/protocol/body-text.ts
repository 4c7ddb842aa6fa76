import { messageOf } from "../lib/errors.ts";
import { decodeText } from "../lib/text.ts";
import { LatchdError } from "./errors.ts";

/** `decodeText` for a request body or a payload, where bytes that are not text are an `invalid_body` error. */
export function decodeBodyText(bytes: Uint8Array): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    throw new LatchdError("invalid_body", messageOf(error));
  }
}
