import { limits } from "../../../config/limits.ts";
import type { Clock } from "../../../lib/clock.ts";
import type { Peer } from "../route.ts";

export interface DashboardStreamOptions {
  clock: Clock;
  peer: Peer;
  onEnd(): void;
}

/** A response of server-sent events that buffers one at most: its writer skips a turn while the reader is behind. */
export abstract class DashboardStream {
  readonly body: ReadableStream<Uint8Array>;
  private controller!: ReadableStreamDefaultController<Uint8Array>;
  private readonly ending = new AbortController();
  /** Fires when the stream ends, from either side. */
  protected readonly ended = this.ending.signal;
  protected sentAtMs: number;

  constructor(private readonly connection: DashboardStreamOptions) {
    this.body = new ReadableStream({
      start: (controller) => {
        this.controller = controller;
      },
      cancel: () => this.stop(),
    });
    this.sentAtMs = connection.clock.nowMs();
  }

  end(): void {
    if (this.ended.aborted) return;
    // A stalled reader would never reach the end of the stream, so close its socket.
    if (this.isReaderBehind) this.connection.peer.cutOff?.();
    this.controller.close();
    this.stop();
  }

  /** Cancels timers and subscriptions. Called once, when the stream ends. */
  protected abstract release(): void;

  protected get isReaderBehind(): boolean {
    return (this.controller.desiredSize ?? 0) <= 0;
  }

  protected get isReaderStalled(): boolean {
    return this.isReaderBehind && this.connection.clock.nowMs() - this.sentAtMs >= limits.feedStallMs;
  }

  protected write(text: string): void {
    this.sentAtMs = this.connection.clock.nowMs();
    this.controller.enqueue(Buffer.from(text));
  }

  private stop(): void {
    if (this.ended.aborted) return;
    this.ending.abort();
    this.release();
    this.connection.onEnd();
  }
}
