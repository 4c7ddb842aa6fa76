import type { Channel, ChannelHandler } from "./channel.ts";
import { WriteBuffer } from "./write-buffer.ts";

/** Streams one HTTP body in each direction over a channel, with backpressure. */
export class Bodies implements ChannelHandler {
  /** Called when the channel closes. An `AbortSignal` would build an exception, with its stack, for every request. */
  onClose: (() => void) | undefined;
  private isClosed = false;
  private readonly backlog: WriteBuffer;
  private readonly chunks: Uint8Array[] = [];
  /** Whether all of the incoming body has come. */
  hasEnded = false;
  private wakeReader: (() => void) | undefined;
  private wakeWriter: (() => void) | undefined;
  private stopReading: (() => void) | undefined;

  constructor(
    private readonly channel: Channel,
    readonly note: (note: unknown) => void = () => {},
  ) {
    channel.handler = this;
    this.backlog = new WriteBuffer(channel);
  }

  /** The incoming body: its bytes if all have come, else a stream. `onDone` is called when no more will be read. */
  receive(onDone: () => void = () => {}): Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array> {
    if (this.hasEnded) {
      onDone();
      return this.chunks.length === 1 ? (this.chunks[0] as Uint8Array<ArrayBuffer>) : Buffer.concat(this.chunks);
    }
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      this.channel.resume();
      if (this.chunks.length === 0 && !this.hasEnded && !this.isClosed)
        await new Promise<void>((resolve) => {
          this.wakeReader = resolve;
        });
      if (this.chunks.length > 0) controller.enqueue(Buffer.concat(this.chunks.splice(0)));
      // Fail the stream without a reason, since Bun would print one to stderr, bypassing the log.
      else if (!this.hasEnded) controller.error();
      else {
        controller.close();
        onDone();
      }
    };
    return new ReadableStream({ pull, cancel: onDone });
  }

  /** Sends the outgoing body. If it fails midway the channel is terminated, so a part is never taken for the whole. */
  async send(body: ReadableStream<Uint8Array | string> | null): Promise<void> {
    const reader = body?.getReader();
    this.stopReading = () => void reader?.cancel().catch(() => {});
    if (this.isClosed) return this.stopReading();
    try {
      for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) {
        if (this.backlog.write(typeof next.value === "string" ? Buffer.from(next.value) : next.value)) continue;
        await new Promise<void>((resolve) => {
          this.wakeWriter = resolve;
        });
      }
      this.backlog.end();
    } catch {
      this.channel.terminate();
    } finally {
      this.stopReading = undefined;
    }
  }

  /** As `send`, for a body that is in memory. It spares the stream, which costs more than all the rest of a short call. */
  sendWhole(body: Uint8Array): void {
    this.backlog.write(body);
    this.backlog.end();
  }

  data(bytes: Uint8Array): void {
    // Pause only at the second buffered chunk, so that a short body and its end arrive together.
    if (this.chunks.push(bytes) > 1) this.channel.pause();
    this.wakeReader?.();
  }

  drain(): void {
    if (this.backlog.flush()) this.wakeWriter?.();
  }

  end(): void {
    this.hasEnded = true;
    this.wakeReader?.();
  }

  close(): void {
    this.isClosed = true;
    this.onClose?.();
    this.stopReading?.();
    this.wakeReader?.();
    this.wakeWriter?.();
  }

  sever(): void {
    this.close();
  }
}
