import { write } from "node:fs";
import { promisify } from "node:util";
import { systemCodeOf } from "../../lib/errors.ts";
import { clientLimits } from "../../protocol/client-limits.ts";

/** How long to wait for more after the command has exited. A daemon that it left may hold the pipe for ever. */
const lingerMs = 200;
const pollMs = 5;

/** Not synchronous, since a slow reader must hold up the command and not the renewals. */
async function writeAll(descriptor: number, bytes: Uint8Array): Promise<void> {
  for (let written = 0; written < bytes.length; ) {
    try {
      written += (await promisify(write)(descriptor, bytes, written)).bytesWritten;
    } catch (error) {
      if (systemCodeOf(error) !== "EAGAIN") throw error;
      await Bun.sleep(pollMs);
    }
  }
}

/** Passes one output of a child on to this process's own, and keeps its end. */
export class OutputCapture {
  /** Why the output could not be passed on. The child's pipe is then closed, as its own output would have been. */
  failure: unknown;
  private tail = Buffer.alloc(0);
  private state: "reading" | "writing" | "ended" = "ended";

  constructor(private readonly descriptor: number) {}

  /** Resolves when the stream has ended. */
  async pump(stream: ReadableStream<Uint8Array>): Promise<void> {
    this.state = "reading";
    try {
      for await (const chunk of stream) {
        this.tail = Buffer.concat([this.tail, chunk]).subarray(-clientLimits.capturedBytes);
        this.state = "writing";
        await writeAll(this.descriptor, chunk);
        this.state = "reading";
      }
    } catch (error) {
      this.failure = error;
    }
    this.state = "ended";
  }

  /** The end of the output, once the child has exited and all of it has been passed on. */
  async text(): Promise<string> {
    for (let waitedMs = 0; this.state !== "ended" && waitedMs < lingerMs; await Bun.sleep(pollMs))
      if (this.state === "reading") waitedMs += pollMs;
    // The cut may have fallen inside a character.
    const start = this.tail.findIndex((byte, at) => at === 3 || (byte & 0xc0) !== 0x80);
    return String(this.tail.subarray(Math.max(0, start)));
  }
}
