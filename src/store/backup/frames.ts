// A backup is the line "latchd backup <format version>", then frames: a kind (1 byte), a length (4), the payload, and a CRC-32 (4).
// Each CRC continues the one before, so a frame that is missing or out of place fails too. Numbers are big-endian.

import { crc32 } from "node:zlib";
import { limits } from "../../config/limits.ts";
import { SetupError } from "../../lib/errors.ts";
import type { ByteChunks } from "../blob-content.ts";
import { formatVersion } from "../registry.ts";

const signature = "latchd backup ";
export const firstLineOf = (version: number): string => `${signature}${version}\n`;

/** `start` comes first and `end` last. A blob is `blob`, any number of `piece`, and `blobEnd`, before its row. */
export const frameKinds = { start: 1, row: 2, blob: 3, piece: 4, blobEnd: 5, end: 6 } as const;

export interface Frame {
  readonly kind: number;
  readonly payload: Buffer;
}

const headBytes = 5;
const checkBytes = 4;

export function damaged(cause: string): SetupError {
  return new SetupError(`the backup is damaged (${cause}); use another copy, or take a new backup`);
}

export function tooNew(): SetupError {
  return new SetupError("the backup was written by a newer latchd; upgrade latchd");
}

export class FrameWriter {
  private check = 0;

  frame(kind: number, ...parts: Uint8Array[]): Buffer {
    const frame = Buffer.concat([Buffer.alloc(headBytes), ...parts, Buffer.alloc(checkBytes)]);
    frame[0] = kind;
    frame.writeUInt32BE(frame.length - headBytes - checkBytes, 1);
    this.check = crc32(frame.subarray(0, -checkBytes), this.check);
    frame.writeUInt32BE(this.check, frame.length - checkBytes);
    return frame;
  }
}

export class FrameReader implements AsyncDisposable {
  private readonly source: AsyncGenerator<Uint8Array>;
  private rest: Uint8Array = new Uint8Array();
  private offset = 0;
  private check = 0;

  constructor(chunks: ByteChunks) {
    this.source = (async function* () {
      yield* chunks;
    })();
  }

  /** Accepts a backup of this format version or an earlier one. */
  async readFirstLine(): Promise<void> {
    let line = (await this.take(signature.length + 2)).toString("latin1");
    while (/^latchd backup \d{2,8}$/.test(line)) {
      const next = await this.take(1);
      if (next.length === 0) throw this.truncated();
      line += next.toString("latin1");
    }
    const [, version, lineEnd] = /^latchd backup ([1-9]\d*)([\r\n]?)$/.exec(line) ?? [];
    const isKnown = Number(version) <= formatVersion;
    if (isKnown && lineEnd === "\n") return;
    if (line === "") throw new SetupError('the backup is empty; take one with "latchd backup"');
    if (signature.startsWith(line) || (isKnown && !lineEnd)) throw this.truncated();
    if (line.startsWith("\x1f\x8b")) throw new SetupError("the backup is compressed; unpack it with gunzip first");
    if ((isKnown && lineEnd === "\r") || line.startsWith("\xff\xfe")) {
      throw damaged("it was saved or copied as text");
    }
    if (line.startsWith(signature)) throw tooNew();
    throw new SetupError('this is not a latchd backup; give a file that "latchd backup" wrote');
  }

  async next(): Promise<Frame> {
    const { offset } = this;
    const head = await this.takeAll(headBytes);
    const length = head.readUInt32BE(1);
    if (length > limits.backupFrameBytes) throw damaged(`impossible length at byte ${offset}`);
    const tail = await this.takeAll(length + checkBytes);
    this.check = crc32(head, this.check);
    const payload = tail.subarray(0, length);
    if (length > 0) this.check = crc32(payload, this.check);
    if (this.check !== tail.readUInt32BE(length)) throw damaged(`wrong checksum after byte ${offset}`);
    return { kind: head.readUInt8(0), payload };
  }

  async checkEnded(): Promise<void> {
    if ((await this.take(1)).length > 0) throw damaged("more data follows its end");
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.source.return(undefined);
  }

  private truncated(): SetupError {
    return new SetupError(`the backup is truncated after ${this.offset} bytes; copy it again, or take a new backup`);
  }

  private async takeAll(count: number): Promise<Buffer> {
    const bytes = await this.take(count);
    if (bytes.length < count) throw this.truncated();
    return bytes;
  }

  /** Gives fewer bytes only at the end of the input. */
  private async take(count: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(count);
    let filled = 0;
    while (filled < count) {
      if (this.rest.length === 0) {
        const next = await this.source.next();
        if (next.done) break;
        this.rest = next.value;
      }
      const part = this.rest.subarray(0, count - filled);
      bytes.set(part, filled);
      filled += part.length;
      this.rest = this.rest.subarray(part.length);
    }
    this.offset += filled;
    return bytes.subarray(0, filled);
  }
}
