import { limits } from "../../../config/limits.ts";
import { yieldToEventLoop } from "../../../lib/clock.ts";
import { isRecord } from "../../../lib/json.ts";
import { quoted } from "../../../lib/text.ts";
import type { Dispatcher } from "../../../operations/dispatcher.ts";
import { invalidArgument } from "../../../operations/fields.ts";
import type { Caller } from "../../../operations/operation.ts";
import { findOperation } from "../../../operations/table.ts";
import type { LatchdError } from "../../../protocol/errors.ts";
import { formatComment, formatEvent } from "../../../protocol/server-sent-events.ts";
import { DashboardStream, type DashboardStreamOptions } from "./stream.ts";

export interface FeedCall {
  readonly operation: string;
  /** Validated by the dispatcher at each poll. */
  readonly input: unknown;
}

export const feedRequestSchema = {
  type: "object",
  required: ["calls"],
  properties: {
    calls: {
      type: "array",
      minItems: 1,
      maxItems: limits.feedCalls,
      items: {
        type: "object",
        required: ["operation"],
        properties: { operation: { type: "string", examples: ["lock_status"] }, input: { type: "object" } },
      },
    },
  },
};

export function readFeedCalls(body: unknown): FeedCall[] {
  const calls = isRecord(body) ? body.calls : undefined;
  if (!Array.isArray(calls) || calls.length === 0 || calls.length > limits.feedCalls)
    throw invalidArgument("calls", `give 1 to ${limits.feedCalls}, as in {"calls":[{"operation":"lock_status"}]}`);
  return calls.map((call) => {
    const { operation, input } = isRecord(call) ? call : { operation: undefined, input: undefined };
    if (typeof operation !== "string") throw invalidArgument("calls", 'each needs the name of its "operation"');
    if (findOperation(operation)?.effect !== "reads")
      throw invalidArgument(
        "calls",
        `${quoted(operation)} is not an operation that only reads; a feed repeats no other`,
      );
    return { operation, input };
  });
}

export interface FeedOptions extends DashboardStreamOptions {
  dispatcher: Dispatcher;
  caller: Caller;
  calls: readonly FeedCall[];
}

const shortestPauseMs = 1000;
const longestPauseMs = 10_000;
/** A pause lasts this many times as long as the poll before it, so that a large table is scanned less often. */
const pausePerWork = 15;

/**
 * Polls read-only operations with the caller's rights, and sends the results as server-sent events when they change.
 * Polling keeps a feed's cost off the lock table's hot path.
 */
export class Feed extends DashboardStream {
  private readonly unregister: () => void;
  private cancelPause: () => void;
  private lastSent = "";

  constructor(private readonly options: FeedOptions) {
    super(options);
    this.unregister = options.caller.principal.revocation.register(() => this.end());
    this.cancelPause = options.clock.after(0, () => this.poll());
  }

  protected release(): void {
    this.cancelPause();
    this.unregister();
  }

  private async poll(): Promise<void> {
    const { clock, caller } = this.options;
    const startMs = clock.nowMs();
    if (caller.signal?.aborted || this.isReaderStalled) return this.end();
    if (!this.isReaderBehind) this.send(await this.runCalls());
    if (this.ended.aborted) return;
    const pauseMs = Math.min(Math.max(shortestPauseMs, pausePerWork * (clock.nowMs() - startMs)), longestPauseMs);
    this.cancelPause = clock.after(pauseMs, () => this.poll());
  }

  private async runCalls(): Promise<string> {
    const { dispatcher, calls } = this.options;
    const caller = { ...this.options.caller, signal: this.ended, longestWaitMs: 0 };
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
    if (this.ended.aborted || (!hasChanged && nowMs - this.sentAtMs < longestPauseMs)) return;
    this.write(hasChanged ? event : formatComment(" no change"));
    this.lastSent = event;
  }
}
