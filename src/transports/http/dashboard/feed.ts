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
/** A pause is this many times as long as the round before it, so that a large table is scanned less often. */
const pausePerWork = 15;

/**
 * Repeats some reading operations as their caller, and sends the answers as server-sent events when they change.
 * It looks instead of being told, so the lock path knows nothing of it.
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
    this.cancelPause = options.clock.after(0, () => this.round());
  }

  end(): void {
    if (this.ending.signal.aborted) return;
    // A reader that has stopped would never come to the end.
    if (this.isUnread) this.options.peer.cutOff?.();
    this.controller.close();
    this.stop();
  }

  private get isUnread(): boolean {
    return (this.controller.desiredSize ?? 0) <= 0;
  }

  private stop(): void {
    if (this.ending.signal.aborted) return;
    this.ending.abort();
    this.cancelPause();
    this.unregister();
    this.options.onEnd();
  }

  private async round(): Promise<void> {
    const { clock, caller } = this.options;
    const startMs = clock.nowMs();
    if (caller.signal?.aborted || (this.isUnread && startMs - this.sentAtMs >= limits.feedStallMs)) return this.end();
    if (!this.isUnread) this.send(await this.ask());
    if (this.ending.signal.aborted) return;
    const pauseMs = Math.min(Math.max(shortestPauseMs, pausePerWork * (clock.nowMs() - startMs)), longestPauseMs);
    this.cancelPause = clock.after(pauseMs, () => this.round());
  }

  private async ask(): Promise<string> {
    const { dispatcher, calls } = this.options;
    const caller = { ...this.options.caller, signal: this.ending.signal, longestWaitMs: 0 };
    const answers: string[] = [];
    for (const { operation, input } of calls) {
      const answer = await dispatcher.run(operation, input, caller).then(
        (result) => ({ result }),
        ({ code, message }: LatchdError) => ({ error: code, detail: message }),
      );
      answers.push(JSON.stringify(answer));
      await yieldToEventLoop();
    }
    return formatEvent(`[${answers.join(",")}]`);
  }

  private send(event: string): void {
    const nowMs = this.options.clock.nowMs();
    const isNews = event !== this.lastSent;
    if (this.ending.signal.aborted || (!isNews && nowMs - this.sentAtMs < longestPauseMs)) return;
    this.controller.enqueue(Buffer.from(isNews ? event : formatComment(" no change")));
    this.lastSent = event;
    this.sentAtMs = nowMs;
  }
}
