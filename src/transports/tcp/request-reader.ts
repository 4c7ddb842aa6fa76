import { limits } from "../../config/limits.ts";
import { contentEnd, type LineRequest, RequestParser } from "./request-parser.ts";

const nothing: Buffer = Buffer.alloc(0);
const lineFeed = 10;

/** Cuts a stream of bytes into requests of three lines. The result is the same however the bytes arrive. */
export class RequestReader {
  /** Whole lines read so far. */
  lineCount = 0;
  private readonly parser = new RequestParser();
  /** Unread from `start` to `end`. Nothing before `end` is ever overwritten, so a request may refer to it. */
  private bytes = nothing;
  private start = 0;
  private end = 0;
  /** From `start`: how far line ends have been looked for, and where the second and third lines begin, or 0. */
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

  /** `undefined` until more has arrived. After `overlong` or `http` the stream makes no more sense. */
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
    if (nextStart === this.end) this.bytes = nothing;
    return request;
  }

  private mayBeLong(length: number): boolean {
    const { bytes, start } = this;
    if (this.argumentAt === 0 || length > limits.longLineBytes) return false;
    const verb = bytes.toString("latin1", start, contentEnd(bytes, start, start + this.keyAt));
    return verb === "auth" || verb === "signal";
  }
}

/** A web page can make a browser post any lines it likes to this port, but not without this one first. */
function isHttp(line: string): boolean {
  return /^\S+ \S+ HTTP\/\d/.test(line);
}
