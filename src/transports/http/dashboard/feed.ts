import { limits } from "../../../config/limits.ts";
import { type Clock, yieldToEventLoop } from "../../../lib/clock.ts";
import type { Dispatcher } from "../../../operations/dispatcher.ts";
import type { Caller } from "../../../operations/operation.ts";
import type { LatchdError } from "../../../protocol/errors.ts";
import { formatComment, formatEvent } from "../../../protocol/server-sent-events.ts";
import type { Peer } from "../route.ts";
import type { FeedCall } from "./feed-calls.ts";

export interface FeedOptions {
  clock: Clock;
  dispatcher: Dispatcher;
  caller: Caller;
  peer: Peer;
  calls: readonly FeedCall[];
  onEnd(): void;
}

const shortestPauseMs = 1000;
const longestPauseMs = 10_000;
/** A pause lasts this many times as long as the poll before it, so that a large table is scanned less often. */
const pausePerWork = 15;

/**
 * Polls read-only operations with the caller's rights, and sends the results as server-sent events when they change.
 * Polling keeps the dashboard's cost off the lock table's hot path.
 */
export class Feed {
  readonly body: ReadableStream<Uint8Array>;
  private controller!: ReadableStreamDefaultController<Uint8Array>;
  private readonly ending = new AbortController();
  private readonly unregister: () => void;
  private cancelPause: () => void;
  private lastSent = "";
  private sentAtMs: number;

  constructor(private readonly options: FeedOptions) {
    this.body = new ReadableStream({
      start: (controller) => {
        this.controller = controller;
      },
      cancel: () => this.stop(),
    });
    this.sentAtMs = options.clock.nowMs();
    this.unregister = options.caller.principal.revocation.register(() => this.end());
    this.cancelPause = options.clock.after(0, () => this.poll());
  }

  end(): void {
    if (this.ending.signal.aborted) return;
    // A stalled reader would never reach the end of the stream, so close its socket.
    if (this.isReaderBehind) this.options.peer.cutOff?.();
    this.controller.close();
    this.stop();
  }

  private get isReaderBehind(): boolean {
    return (this.controller.desiredSize ?? 0) <= 0;
  }

  private stop(): void {
    if (this.ending.signal.aborted) return;
    this.ending.abort();
    this.cancelPause();
    this.unregister();
    this.options.onEnd();
  }

  private async poll(): Promise<void> {
    const { clock, caller } = this.options;
    const startMs = clock.nowMs();
    if (caller.signal?.aborted || (this.isReaderBehind && startMs - this.sentAtMs >= limits.feedStallMs))
      return this.end();
    if (!this.isReaderBehind) this.send(await this.runCalls());
    if (this.ending.signal.aborted) return;
    const pauseMs = Math.min(Math.max(shortestPauseMs, pausePerWork * (clock.nowMs() - startMs)), longestPauseMs);
    this.cancelPause = clock.after(pauseMs, () => this.poll());
  }

  private async runCalls(): Promise<string> {
    const { dispatcher, calls } = this.options;
    const caller = { ...this.options.caller, signal: this.ending.signal, longestWaitMs: 0 };
    const results: string[] = [];
    for (const { operation, input } of calls) {
      const outcome = await dispatcher.run(operation, input, caller).then(
        (result) => ({ result }),
        ({ code, message }: LatchdError) => ({ error: code, detail: message }),
      );
      results.push(JSON.stringify(outcome));
      await yieldToEventLoop();
    }
    return formatEvent(`[${results.join(",")}]`);
  }

  private send(event: string): void {
    const nowMs = this.options.clock.nowMs();
    const hasChanged = event !== this.lastSent;
    if (this.ending.signal.aborted || (!hasChanged && nowMs - this.sentAtMs < longestPauseMs)) return;
    this.controller.enqueue(Buffer.from(hasChanged ? event : formatComment(" no change")));
    this.lastSent = event;
    this.sentAtMs = nowMs;
  }
}
