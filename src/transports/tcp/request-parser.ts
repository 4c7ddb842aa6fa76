import { limits } from "../../config/limits.ts";
import { type LeaseToken, readToken } from "../../engine/locks/token.ts";
import type { Command, KeyFamily, LockCommand } from "../../engine/sessions/connection-commands.ts";
import { isChannel, isPattern } from "../../engine/signals/patterns.ts";
import { decodeName, isBlank, isName, payloadRoom } from "../connection/names.ts";

/** A command for the `Connection`, or a request that the stream answers itself. */
export type LineRequest =
  | Command
  | { readonly verb: "auth"; readonly secret: string }
  | { readonly verb: "ping" | "stats" | "stable-ref" | "malformed" | "overlong" | "http" };

const malformed: LineRequest = { verb: "malformed" };

/** Lock verbs by their one-letter command. A leading `s` makes it a semaphore command. */
const lockVerbs = new Map<number, LockCommand["verb"]>(
  Object.entries({ l: "acquire", e: "enqueue", w: "wait", n: "renew", r: "release" } as const).map(([letter, verb]) => [
    letter.charCodeAt(0),
    verb,
  ]),
);
const semaphorePrefix = "s".charCodeAt(0);

function isSpace(byte: number): boolean {
  return byte === 32 || (byte >= 9 && byte <= 13);
}

/** Where a line's content ends, given where the next line starts. */
function contentEnd(bytes: Buffer, start: number, nextStart: number): number {
  let end = nextStart - 1;
  while (end > start && bytes[end - 1] === 13) end--;
  return end;
}

/** The fields of an argument line, read from left to right. */
class ArgumentFields {
  private isValid = true;

  constructor(
    private readonly bytes: Buffer,
    private at: number,
    private readonly end: number,
  ) {}

  get hasMore(): boolean {
    while (this.at < this.end && isSpace(this.bytes[this.at] as number)) this.at++;
    return this.at < this.end;
  }

  /** Every field that was asked for was there and in range, and there are no others. */
  get allValid(): boolean {
    return this.isValid && !this.hasMore;
  }

  token(): LeaseToken | undefined {
    const start = this.skipField();
    return readToken(this.bytes, start, this.at);
  }

  integer(least: number, most: number): number {
    let at = this.skipField();
    const sign = this.bytes[at];
    if (sign === 43 || sign === 45) at++;
    let value = at < this.at ? 0 : Number.NaN;
    for (; at < this.at; at++) {
      const digit = (this.bytes[at] as number) - 48;
      value = digit >= 0 && digit <= 9 ? value * 10 + digit : Number.NaN;
    }
    if (!(value >= least && value <= most) || (sign === 45 && value > 0)) this.isValid = false;
    return value;
  }

  /** Moves past the next field, and returns the offset of its start. */
  private skipField(): number {
    if (!this.hasMore) this.isValid = false;
    const start = this.at;
    while (this.at < this.end && !isSpace(this.bytes[this.at] as number)) this.at++;
    return start;
  }
}

function parseLockCommand(
  verb: LockCommand["verb"],
  family: KeyFamily,
  key: string,
  fields: ArgumentFields,
): LineRequest {
  const { connectionSeconds } = limits;
  const hasLimit = family === "semaphore" && (verb === "acquire" || verb === "enqueue");
  const token = verb === "release" || verb === "renew" ? fields.token() : undefined;
  const timeoutSeconds = verb === "acquire" || verb === "wait" ? fields.integer(0, connectionSeconds) : 0;
  const limit = hasLimit ? fields.integer(1, Number.MAX_SAFE_INTEGER) : 1;
  const ttlSeconds = verb !== "release" && verb !== "wait" && fields.hasMore ? fields.integer(1, connectionSeconds) : 0;
  return fields.allValid ? { verb, family, key, timeoutSeconds, ttlSeconds, limit, token } : malformed;
}

function parseOther(verb: string, key: Buffer, argument: Buffer): LineRequest {
  switch (verb) {
    case "ping":
    case "barrier":
      return { verb: "ping" };
    case "stats":
      return { verb };
    case "auth":
      return { verb, secret: argument.toString().trim() };
    case "stable-ref":
      return /^[ -~]{1,64}$/.test(key.toString("latin1")) ? { verb } : malformed;
    case "listen":
    case "unlisten": {
      const pattern = decodeName(key);
      return isName(key) && isPattern(pattern) ? { verb, pattern, group: decodeName(argument).trim() } : malformed;
    }
    case "signal": {
      const channel = decodeName(key);
      const isPayload = argument.length <= payloadRoom(key.length) && !isBlank(argument);
      return isName(key) && isChannel(channel) && isPayload ? { verb, channel, payload: argument } : malformed;
    }
    default:
      return malformed;
  }
}

/** Parses one stream's requests. */
class RequestParser {
  /** A one-entry cache: callers mostly repeat their last key, which saves allocating and hashing a string. */
  private lastKey = "";

  /** Reads three whole lines, given where each starts and where the next request does. */
  parse(bytes: Buffer, start: number, keyAt: number, argumentAt: number, end: number): LineRequest {
    const verbEnd = contentEnd(bytes, start, keyAt);
    const keyEnd = contentEnd(bytes, keyAt, argumentAt);
    const argumentEnd = contentEnd(bytes, argumentAt, end);
    const isSemaphore = verbEnd - start === 2 && bytes[start] === semaphorePrefix;
    const verb = isSemaphore || verbEnd - start === 1 ? lockVerbs.get(bytes[verbEnd - 1] as number) : undefined;
    if (!verb) {
      const name = bytes.toString("latin1", start, verbEnd);
      return parseOther(name, bytes.subarray(keyAt, keyEnd), bytes.subarray(argumentAt, argumentEnd));
    }
    if (!this.isLastKey(bytes, keyAt, keyEnd)) {
      if (!isName(bytes, keyAt, keyEnd)) return malformed;
      this.lastKey = decodeName(bytes, keyAt, keyEnd);
    }
    const fields = new ArgumentFields(bytes, argumentAt, argumentEnd);
    return parseLockCommand(verb, isSemaphore ? "semaphore" : "lock", this.lastKey, fields);
  }

  /** Compares the bytes with the cached key. Only ASCII keys match, since only there is a byte one character. */
  private isLastKey(bytes: Buffer, start: number, end: number): boolean {
    const { lastKey } = this;
    if (end === start || end - start !== lastKey.length) return false;
    for (let at = start; at < end; at++) {
      const byte = bytes[at] as number;
      if (byte >= 0x80 || byte !== lastKey.charCodeAt(at - start)) return false;
    }
    return true;
  }
}

const emptyBuffer: Buffer = Buffer.alloc(0);
const lineFeed = 10;

/** Cuts a stream of bytes into requests of three lines. The result is the same however the bytes arrive. */
export class RequestReader {
  /** Whole lines read so far. */
  lineCount = 0;
  private readonly parser = new RequestParser();
  /** The input; `start` to `end` is unread. No byte before `end` is overwritten, so a request may keep a view of it. */
  private bytes = emptyBuffer;
  private start = 0;
  private end = 0;
  /**
   * Offsets from `start`: how far the search for line ends has got, and where lines two and three begin (0 if unknown).
   */
  private scanned = 0;
  private keyAt = 0;
  private argumentAt = 0;

  get unreadBytes(): number {
    return this.end - this.start;
  }

  add(chunk: Uint8Array): void {
    const { unreadBytes } = this;
    if (unreadBytes === 0) {
      this.bytes = chunk instanceof Buffer ? chunk : Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      this.start = 0;
      this.end = chunk.length;
      return;
    }
    if (this.end + chunk.length > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * unreadBytes + chunk.length);
      this.bytes.copy(larger, 0, this.start, this.end);
      this.bytes = larger;
      this.start = 0;
      this.end = unreadBytes;
    }
    this.bytes.set(chunk, this.end);
    this.end += chunk.length;
  }

  /** The next request, or `undefined` if it is incomplete. After `overlong` or `http`, close the stream. */
  next(): LineRequest | undefined {
    const { bytes, start, end } = this;
    let at = start + this.scanned;
    while (at < end) {
      const lineStart = start + (this.argumentAt || this.keyAt);
      while (at < end && bytes[at] !== lineFeed) at++;
      if (at - lineStart > limits.lineBytes && !this.mayBeLong(at - lineStart)) return { verb: "overlong" };
      if (at === end) break;
      at++;
      if (this.lineCount++ === 0 && isHttp(bytes.toString("latin1", start, at))) return { verb: "http" };
      if (this.keyAt === 0) this.keyAt = at - start;
      else if (this.argumentAt === 0) this.argumentAt = at - start;
      else return this.take(at);
    }
    this.scanned = at - start;
    return undefined;
  }

  private take(nextStart: number): LineRequest {
    const { bytes, start } = this;
    const request = this.parser.parse(bytes, start, start + this.keyAt, start + this.argumentAt, nextStart);
    this.start = nextStart;
    this.scanned = this.keyAt = this.argumentAt = 0;
    if (nextStart === this.end) this.bytes = emptyBuffer;
    return request;
  }

  private mayBeLong(length: number): boolean {
    const { bytes, start } = this;
    if (this.argumentAt === 0 || length > limits.longLineBytes) return false;
    const verb = bytes.toString("latin1", start, contentEnd(bytes, start, start + this.keyAt));
    return verb === "auth" || verb === "signal";
  }
}

/**
 * Detects an HTTP request line. A web page can make a browser post commands to this port, but only after such a line.
 */
function isHttp(line: string): boolean {
  return /^\S+ \S+ HTTP\/\d/.test(line);
}
