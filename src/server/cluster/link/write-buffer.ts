import type { StreamWriter } from "../../../transports/tcp/stream.ts";

/** Buffers what a writer cannot take yet. It has no bound: the caller must pause while it is not empty. */
export class WriteBuffer {
  private readonly chunks: Uint8Array[] = [];
  private isEnding = false;

  constructor(private readonly writer: StreamWriter) {}

  /** Takes ownership of `bytes`. Returns whether everything has been written. */
  write(bytes: Uint8Array): boolean {
    return this.chunks.push(bytes) === 1 && this.flush();
  }

  /** Ends the writer once it has taken everything. */
  end(): void {
    this.isEnding = true;
    if (this.chunks.length === 0) this.flush();
  }

  /** Call this when the writer has drained. Returns whether everything has been written. */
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
