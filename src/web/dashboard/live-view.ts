import type { ChangeFrame, ChangeTopic } from "../../protocol/changes.ts";
import { CallError, request } from "./server.ts";

/** An operation's latest result or error. Both are absent until the first reply arrives. */
export interface LiveAnswer<Result> {
  readonly result?: Result;
  readonly error?: string;
  readonly detail?: string;
  /** When it arrived, by `performance.now()`. */
  readonly receivedMs?: number;
  /** False while this is still the answer to an earlier input. */
  readonly isCurrent?: boolean;
}

/** A rest lasts this many times as long as the call before it, so that a large table is scanned less often. */
const restPerWork = 10;
const longestRestMs = 10_000;
const retryMs = 2000;
/** Errors that pass by themselves, and say nothing about what was asked. */
const passingErrors = ["unavailable", "shutdown_draining", "throttled", "unauthorized"];

/** One call that is repeated when its answer may have changed. Changes during a call or a rest make one more call. */
export class LiveView {
  private readonly closing = new AbortController();
  private rest: ReturnType<typeof setTimeout> | undefined;
  private isLoading = false;
  private isStale = false;
  private isUrgent = false;
  private hasResult = false;

  constructor(
    private readonly operation: string,
    private readonly input: { namespace?: string; all_namespaces?: boolean },
    private readonly topics: readonly ChangeTopic[],
    private readonly show: (answer: LiveAnswer<never>) => void,
  ) {}

  consider(frame: ChangeFrame): void {
    const own = this.input.all_namespaces ? undefined : this.input.namespace?.toLowerCase();
    const concerns = (namespace: string): boolean => !own || !namespace || namespace === own;
    if (frame.rights || this.topics.some((topic) => frame[topic]?.some(concerns))) this.isStale = true;
    if (this.isStale && !this.isLoading && this.rest === undefined) void this.load();
  }

  /** Calls again without a rest. */
  reload(): void {
    if (this.isLoading) this.isUrgent = true;
    else void this.load();
  }

  close(): void {
    this.closing.abort();
    clearTimeout(this.rest);
  }

  private async load(): Promise<void> {
    clearTimeout(this.rest);
    [this.isLoading, this.isStale, this.isUrgent] = [true, false, false];
    const startMs = performance.now();
    const answer = await this.ask();
    if (this.closing.signal.aborted) return;
    const receivedMs = performance.now();
    const willPass = passingErrors.includes(answer.error ?? "");
    if (!willPass || !this.hasResult) this.show({ ...answer, receivedMs });
    this.hasResult ||= !answer.error;
    this.isStale ||= willPass;
    this.isLoading = false;
    if (this.isUrgent) return this.load();
    const restMs = willPass ? retryMs : Math.min(restPerWork * (receivedMs - startMs), longestRestMs);
    // The next frame starts the next call, so nothing is asked of a server that is silent.
    this.rest = setTimeout(() => {
      this.rest = undefined;
    }, restMs);
  }

  private async ask(): Promise<LiveAnswer<never>> {
    try {
      const reply = await request(`v1/ops/${this.operation}`, { body: this.input, signal: this.closing.signal });
      return { result: (await reply.json()) as never };
    } catch (error) {
      if (error instanceof CallError) return { error: error.code, detail: error.message };
      return { error: "unavailable", detail: "the connection broke off" };
    }
  }
}
