import { quoted } from "../../lib/text.ts";
import { type ErrorCode, LatchdError } from "../../protocol/errors.ts";

/** A substring of a selector or a mutation with its offset, so that an error can name the position. */
export class SourceSpan {
  constructor(
    readonly text: string,
    private readonly origin: { readonly code: ErrorCode; readonly name: string },
    private readonly offset = 0,
  ) {}

  error(cause: string, at = 0): LatchdError {
    const near = at < this.text.length ? `, near ${quoted(this.text.slice(at, at + 40))}` : "";
    const { code, name } = this.origin;
    return new LatchdError(code, `${name} at character ${this.offset + at + 1}${near}: ${cause}`);
  }

  /** A sub-span, trimmed of white space. */
  part(start: number, end?: number): SourceSpan {
    const text = this.text.slice(start, end);
    const rest = text.trimStart();
    return new SourceSpan(rest.trimEnd(), this.origin, this.offset + start + text.length - rest.length);
  }

  get isQuoted(): boolean {
    const { text } = this;
    return text.length > 1 && (text[0] === '"' || text[0] === "'") && text.at(-1) === text[0];
  }

  /** The span without one outer pair of quotes. There are no escapes. */
  unquoted(): SourceSpan {
    return this.isQuoted ? new SourceSpan(this.text.slice(1, -1), this.origin, this.offset + 1) : this;
  }

  /** The first position from `start` that is outside double quotes, not after a backslash, and wanted; or the length. */
  find(wanted: (character: string, at: number) => boolean, start = 0): number {
    const { text } = this;
    let openQuote = -1;
    for (let at = start; at < text.length; at++) {
      const character = text.charAt(at);
      if (character === "\\") at++;
      else if (character === '"') openQuote = openQuote < 0 ? at : -1;
      else if (openQuote < 0 && wanted(character, at)) return at;
    }
    if (openQuote >= 0) throw this.error("this double quote is never closed", openQuote);
    return text.length;
  }

  /** The position of the brace that closes the one at `open`. */
  closingBrace(open: number): number {
    let depth = 0;
    const close = this.find((character) => {
      if (character === "{") depth++;
      return character === "}" && --depth === 0;
    }, open);
    if (close === this.text.length) throw this.error("this brace is never closed", open);
    return close;
  }

  /** The text between the brace at `open` and its closing brace, which must be the last character. */
  inBraces(open: number): SourceSpan {
    const close = this.closingBrace(open);
    if (close < this.text.length - 1) throw this.error("unexpected text after the closing brace", close + 1);
    const inside = this.part(open + 1, close);
    if (/^[\s,]*$/.test(inside.text)) throw this.error("the braces are empty", open);
    return inside;
  }

  /** The parts between commas and line breaks outside braces and double quotes. Blank ones are skipped. */
  *clauses(): Generator<SourceSpan> {
    for (let start = 0, at = 0; start < this.text.length; at++) {
      at = this.find((character) => ",\n{}".includes(character), at);
      if (this.text[at] === "}") throw this.error("this brace closes nothing", at);
      if (this.text[at] === "{") {
        at = this.closingBrace(at);
        continue;
      }
      const clause = this.part(start, at);
      if (clause.text) yield clause;
      start = at + 1;
    }
  }
}
