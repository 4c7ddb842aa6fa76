import { SetupError } from "./errors.ts";

export type TextEncoding = "utf-8" | "utf-16le" | "utf-16be";

/** Detects the encoding from the byte-order mark or, without one, from the zero byte beside a first ASCII character. */
export function detectEncoding(start: Uint8Array): TextEncoding {
  const first = start[0];
  const second = start[1];
  if (second === undefined) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

export function notTextMessage(encoding: TextEncoding): string {
  return `the bytes are not valid ${encoding.toUpperCase()} text; save it as UTF-8`;
}

/** Every request body passes here, and a decoder keeps no state between whole texts. */
const utf8Decoder = new TextDecoder("utf-8", { fatal: true });

/** Decodes UTF-8 or UTF-16 and drops a byte-order mark. Other bytes are refused, not guessed at. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  try {
    return (encoding === "utf-8" ? utf8Decoder : new TextDecoder(encoding, { fatal: true })).decode(bytes);
  } catch {
    throw new SetupError(notTextMessage(encoding));
  }
}

/** Prepares a user's text for an error message: in quotes, escaped, and truncated when long. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 117)}...` : text);
}

/** Another's words for a model's context: quoted, cut, and unable to close a tag or hide a character. */
export function cite(text: string, most = 120): string {
  const escaped = (found: string): string =>
    found
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join("");
  const cut = text.length > most ? `${text.slice(0, most - 3)}...` : text;
  return JSON.stringify(cut).replace(/[<>\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, escaped);
}

export function citeSome(names: readonly string[]): string {
  const shown = names.slice(0, 3).map((name) => cite(name, 200));
  return shown.join(", ") + (names.length > 3 ? ` and ${names.length - 3} more` : "");
}
