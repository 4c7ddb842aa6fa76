import { textOfBytes } from "../../engine/json/tokens.ts";
import { compactJson } from "../../engine/state/json-edits.ts";
import { hasUnquotedText, quoteTexts } from "../../operations/unquoted-texts.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { type BodyBounds, parseJson, readBody } from "./exchange.ts";

/** `JSON.parse` gives no line and column, so the parser of documents is asked for them. */
async function locate(error: unknown, bytes: Uint8Array): Promise<unknown> {
  const located = isError(error, "invalid_argument") && (await compactJson(bytes).catch((cause) => cause));
  if (!isError(located, "invalid_body")) return error;
  return new LatchdError("invalid_argument", `the request body is not JSON: ${located.message}`);
}

/** As `parseCall`, for a request's body. A large one is compacted on another thread. */
export async function readCall(request: Request, bounds: BodyBounds): Promise<unknown> {
  const bytes = await readBody(request, bounds);
  let body: unknown;
  try {
    body = parseJson(bytes);
  } catch (error) {
    throw await locate(error, bytes);
  }
  if (hasUnquotedText(body)) quoteTexts(body, textOfBytes(await compactJson(bytes)));
  return body;
}
