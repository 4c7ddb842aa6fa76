import { limits } from "../../config/limits.ts";
import { notTextMessage } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";

/** What may come next. White space is allowed up to `AfterValue`. */
enum State {
  Value,
  FirstElement,
  Name,
  FirstName,
  Colon,
  AfterValue,
  Text,
  Escape,
  Hex,
  Continuation,
  Literal,
  Minus,
  Zero,
  Integer,
  Point,
  Fraction,
  ExponentMark,
  ExponentSign,
  Exponent,
}

const code = (character: string): number => character.charCodeAt(0);
const quote = code('"');
const backslash = code("\\");
const closeArray = code("]");
const closeObject = code("}");
const escapes = new Set([...'"\\/bfnrt'].map(code));
const hexDigits = new Set([..."0123456789abcdefABCDEF"].map(code));
const literals = new Map(["true", "false", "null"].map((word) => [code(word), word]));

function isCompleteNumber(state: State): boolean {
  return state === State.Zero || state === State.Integer || state === State.Fraction || state === State.Exponent;
}

/** The state after one more byte of a number, or `undefined` when the byte is no part of it. */
function numberState(state: State, byte: number): State | undefined {
  if (byte >= 0x30 && byte <= 0x39) {
    if (state === State.Minus) return byte === 0x30 ? State.Zero : State.Integer;
    if (state === State.Zero) return undefined;
    if (state === State.Integer) return state;
    return state <= State.Fraction ? State.Fraction : State.Exponent;
  }
  if (byte === 0x2e) return state === State.Zero || state === State.Integer ? State.Point : undefined;
  if ((byte | 0x20) === 0x65)
    return isCompleteNumber(state) && state !== State.Exponent ? State.ExponentMark : undefined;
  return state === State.ExponentMark && (byte === 0x2b || byte === 0x2d) ? State.ExponentSign : undefined;
}

/** Skips the bytes of a string that need no check: ASCII other than quotes, backslashes and control characters. */
function endOfPlainText(input: Uint8Array, start: number): number {
  let at = start;
  for (; at < input.length; at++) {
    const byte = input[at] as number;
    if (byte < 0x20 || byte >= 0x80 || byte === quote || byte === backslash) break;
  }
  return at;
}

/** Checks one JSON value in UTF-8, fed in chunks of any size, and outputs every byte but the white space between tokens. */
export class Compactor {
  private state = State.Value;
  /** The closing bracket of each open container. */
  private readonly closers: number[] = [];
  private inName = false;
  private literal = "";
  /** Bytes still missing from a literal, a `\u` escape or a UTF-8 sequence. */
  private missingBytes = 0;
  /** The range of the next UTF-8 continuation byte, which rules out overlong forms and surrogates. */
  private lowest = 0x80;
  private highest = 0xbf;
  private offset = 0;
  private line = 1;
  /** The offset of the line's start, moved on by each continuation byte so that columns count characters. */
  private lineOffset = 0;

  push(input: Uint8Array): Uint8Array {
    // The output starts as a copy, so bytes are moved only after white space was dropped, and then a run at a time.
    const output = new Uint8Array(input);
    let length = 0;
    let runStart = 0;
    const keepRun = (end: number): void => {
      if (runStart > length && end > runStart) output.copyWithin(length, runStart, end);
      length += end - runStart;
      runStart = end + 1;
    };
    for (let at = 0; at < input.length; at++) {
      if (this.state === State.Text) at = endOfPlainText(input, at);
      if (at < input.length && !this.take(input[at] as number, this.offset + at)) keepRun(at);
    }
    keepRun(input.length);
    this.offset += input.length;
    return length === output.length ? output : output.slice(0, length);
  }

  end(): void {
    if (isCompleteNumber(this.state)) this.state = State.AfterValue;
    if (this.state !== State.AfterValue || this.closers.length > 0) throw this.unexpected(undefined, this.offset);
  }

  /** Returns whether the byte is kept. */
  private take(byte: number, offset: number): boolean {
    if (this.state >= State.Minus) {
      const next = numberState(this.state, byte);
      if (next !== undefined) {
        this.state = next;
        return true;
      }
      if (!isCompleteNumber(this.state)) throw this.unexpected(byte, offset);
      this.state = State.AfterValue;
    }
    if (this.state <= State.AfterValue && (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09)) {
      if (byte === 0x0a) {
        this.line++;
        this.lineOffset = offset + 1;
      }
      return false;
    }
    const next = this.state <= State.AfterValue ? this.betweenTokens(byte, offset) : this.withinToken(byte, offset);
    if (next === undefined) throw this.unexpected(byte, offset);
    this.state = next;
    return true;
  }

  private betweenTokens(byte: number, offset: number): State | undefined {
    const { state, closers } = this;
    const closer = closers.at(-1);
    if (byte === closer && (state === State.AfterValue || state === State.FirstElement || state === State.FirstName)) {
      closers.pop();
      return State.AfterValue;
    }
    if (state === State.Colon) return byte === 0x3a ? State.Value : undefined;
    if (state === State.AfterValue) {
      if (byte !== 0x2c || closer === undefined) return undefined;
      return closer === closeObject ? State.Name : State.Value;
    }
    this.inName = state === State.Name || state === State.FirstName;
    if (byte === quote) return State.Text;
    return this.inName ? undefined : this.startValue(byte, offset);
  }

  private startValue(byte: number, offset: number): State | undefined {
    if (byte === 0x7b || byte === 0x5b) {
      if (this.closers.push(byte === 0x7b ? closeObject : closeArray) > limits.jsonDepth)
        throw this.failure(`it is nested more than ${limits.jsonDepth} deep; flatten it`, offset);
      return byte === 0x7b ? State.FirstName : State.FirstElement;
    }
    if (byte === 0x2d) return State.Minus;
    if (byte >= 0x30 && byte <= 0x39) return numberState(State.Minus, byte);
    this.literal = literals.get(byte) ?? "";
    this.missingBytes = this.literal.length - 1;
    return this.literal ? State.Literal : undefined;
  }

  private withinToken(byte: number, offset: number): State | undefined {
    switch (this.state) {
      case State.Text:
        if (byte === quote) return this.inName ? State.Colon : State.AfterValue;
        if (byte === backslash) return State.Escape;
        return byte < 0x20 ? undefined : this.startSequence(byte, offset);
      case State.Escape:
        this.missingBytes = 4;
        if (byte === 0x75) return State.Hex;
        return escapes.has(byte) ? State.Text : undefined;
      case State.Hex:
        if (!hexDigits.has(byte)) return undefined;
        return --this.missingBytes > 0 ? State.Hex : State.Text;
      case State.Continuation:
        if (byte < this.lowest || byte > this.highest) throw this.failure(notTextMessage("utf-8"), offset - 1);
        this.lowest = 0x80;
        this.highest = 0xbf;
        this.lineOffset++;
        return --this.missingBytes > 0 ? State.Continuation : State.Text;
      default:
        if (byte !== this.literal.charCodeAt(this.literal.length - this.missingBytes)) return undefined;
        return --this.missingBytes > 0 ? State.Literal : State.AfterValue;
    }
  }

  private startSequence(byte: number, offset: number): State {
    if (byte < 0xc2 || byte > 0xf4) throw this.failure(notTextMessage("utf-8"), offset);
    this.missingBytes = byte < 0xe0 ? 1 : byte < 0xf0 ? 2 : 3;
    this.lowest = byte === 0xe0 ? 0xa0 : byte === 0xf0 ? 0x90 : 0x80;
    this.highest = byte === 0xed ? 0x9f : byte === 0xf4 ? 0x8f : 0xbf;
    return State.Continuation;
  }

  private expected(): string {
    const closer = this.closers.at(-1);
    switch (this.state) {
      case State.Value:
      case State.FirstElement:
        return "a value";
      case State.Name:
      case State.FirstName:
        return "a member name in double quotes";
      case State.Colon:
        return '":"';
      case State.AfterValue:
        return closer ? `"," or "${String.fromCharCode(closer)}"` : "the end after one value";
      case State.Text:
      case State.Continuation:
        return "a closing quote (control characters must be escaped)";
      case State.Escape:
        return "an escape (write \\\\ for a backslash)";
      case State.Hex:
        return "a hex digit";
      case State.Literal:
        return this.literal;
      default:
        return "a digit";
    }
  }

  private unexpected(byte: number | undefined, offset: number): LatchdError {
    return this.failure(`expected ${this.expected()}, found ${describe(byte)}`, offset);
  }

  private failure(cause: string, offset: number): LatchdError {
    const column = offset - this.lineOffset + 1;
    return new LatchdError("invalid_body", `invalid JSON at line ${this.line}, column ${column}: ${cause}`);
  }
}

function describe(byte: number | undefined): string {
  if (byte === undefined) return "the end";
  if (byte < 0x7f) return JSON.stringify(String.fromCharCode(byte));
  return `the byte 0x${byte.toString(16)} (a typographic quote, or text that is not UTF-8?)`;
}
