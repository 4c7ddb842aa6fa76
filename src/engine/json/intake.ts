import { limits } from "../../config/limits.ts";
import { detectEncoding, notTextMessage, type TextEncoding } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { Compactor } from "./compactor.ts";

const markBytes = 3;
const nothing = new Uint8Array();

/** Converts JSON in any common encoding, fed in chunks of any size, into the compact UTF-8 that is stored. */
export class JsonIntake {
  private readonly compactor = new Compactor();
  /** The first bytes, held until they tell the encoding. */
  private start: Uint8Array | undefined = nothing;
  private encoding: TextEncoding = "utf-8";
  private decoder: TextDecoder | undefined;
  private sourceBytes = 0;
  private storedBytes = 0;

  push(chunk: Uint8Array, last: boolean): Uint8Array {
    this.sourceBytes += chunk.length;
    if (this.sourceBytes > limits.jsonSourceBytes) throw tooLarge(limits.jsonSourceBytes);
    const output = this.compactor.push(this.toUtf8(this.afterMark(chunk, last), last));
    this.storedBytes += output.length;
    if (this.storedBytes > limits.documentBytes) throw tooLarge(limits.documentBytes);
    if (last) this.compactor.end();
    return output;
  }

  private afterMark(chunk: Uint8Array, last: boolean): Uint8Array {
    if (!this.start) return chunk;
    const bytes = this.start.length > 0 ? Buffer.concat([this.start, chunk]) : chunk;
    if (bytes.length < markBytes && !last) {
      this.start = Uint8Array.from(bytes);
      return nothing;
    }
    this.start = undefined;
    this.encoding = detectEncoding(bytes);
    if (this.encoding !== "utf-8") this.decoder = new TextDecoder(this.encoding, { fatal: true });
    return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(markBytes) : bytes;
  }

  private toUtf8(bytes: Uint8Array, last: boolean): Uint8Array {
    try {
      return this.decoder ? Buffer.from(this.decoder.decode(bytes, { stream: !last })) : bytes;
    } catch {
      throw new LatchdError("invalid_body", notTextMessage(this.encoding));
    }
  }
}

function tooLarge(limitBytes: number): LatchdError {
  return new LatchdError("invalid_body", `the document is over ${limitBytes} bytes; split it, or attach it as a file`);
}
