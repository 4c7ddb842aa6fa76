import type { StreamWriter } from "../../../transports/tcp/stream.ts";

/** Writes to an writer, and keeps what it does not take yet. Its user bounds it, by waiting while it is not empty. */
export class WriteBuffer {
  private readonly chunks: Uint8Array[] = [];
  private isEnding = false;

  constructor(private readonly writer: StreamWriter) {}

  /** The bytes are given for good. Returns whether all has been written. */
  write(bytes: Uint8Array): boolean {
    return this.chunks.push(bytes) === 1 && this.flush();
  }

  /** Ends the writer once it has taken everything. */
  end(): void {
    this.isEnding = true;
    if (this.chunks.length === 0) this.flush();
  }

  /** For when the writer takes more. Returns whether all has been written. */
  flush(): boolean {
    for (let chunk = this.chunks[0]; chunk; chunk = this.chunks[0]) {
      const taken = this.writer.write(chunk);
      if (taken >= 0 && taken < chunk.length) {
        this.chunks[0] = chunk.subarray(taken);
        return false;
      }
      this.chunks.shift();
    }
    if (this.isEnding) this.writer.end();
    this.isEnding = false;
    return true;
  }
}
