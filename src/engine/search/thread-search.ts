import type { Clock } from "../../lib/clock.ts";
import { messageOf } from "../../lib/errors.ts";
import type { Log } from "../../lib/log.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { IndexProgress } from "../../store/search-index.ts";
import type { StoreLocation } from "../../store/store.ts";
import { LazyThread } from "../../store/threads.ts";
import type { QueryPage, Search, SearchQuery } from "./search.ts";
import type { PageReply } from "./searcher.ts";
import type { SearchCall } from "./thread.ts";

/** The pause between slices of indexing while writes keep coming, which leaves the writes nine tenths of the time. */
const pauseMs = 400;
const retryMs = 10_000;
const threadIdleMs = 60_000;

/** The main thread's side of search: it passes queries on, and decides when the index catches up. */
export class ThreadSearch implements Search {
  private readonly thread = new LazyThread<SearchCall>("search", threadIdleMs);
  /** Counts commits. It starts at 1, to stand for whatever an earlier run left unindexed. */
  private commits = 1;
  private indexedCommits = 0;
  private hurried = false;
  /** Set while a slice is due or under way. */
  private cancelSlice: (() => void) | undefined;
  private warnedAtMs = Number.NEGATIVE_INFINITY;
  private closed = false;

  constructor(
    private readonly location: StoreLocation,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  get pending(): boolean {
    return this.indexedCommits < this.commits;
  }

  changed(): void {
    this.commits++;
    this.schedule(pauseMs);
  }

  hurry(): void {
    this.hurried = true;
    this.schedule(pauseMs);
  }

  async query({ namespace, selector, engine, after = "", limit, signal }: SearchQuery): Promise<QueryPage> {
    const request = { page: { namespace, after, limit }, selector, engine, wallMs: this.clock.wallMs() };
    // Even with nothing pending, the index's position has to move past the rows of other tables.
    if (engine === "index") this.hurry();
    const call: SearchCall = { kind: "query", location: this.location, request };
    const { keys, versions, more, indexSeq, indexFailure } = await this.call<PageReply>(call, signal);
    if (indexFailure !== undefined) this.warn("the search index failed, so a query scanned", indexFailure);
    return { keys, versions, more, indexSeq };
  }

  async flush(signal?: AbortSignal): Promise<number> {
    // A second try rebuilds an index that the first found damaged.
    let progress = await this.catchUp(signal).catch(() => this.catchUp(signal));
    const goal = progress.head;
    while (progress.position < Math.min(goal, progress.head)) progress = await this.catchUp(signal);
    return progress.position;
  }

  forget(namespace: string): void {
    // If this fails, a later query drops the stale entries that it meets.
    this.call({ kind: "forget", location: this.location, namespace }).catch(() => {});
  }

  close(): Promise<void> {
    this.closed = true;
    this.cancelSlice?.();
    return this.thread.close();
  }

  private schedule(delayMs: number): void {
    if (!this.closed) this.cancelSlice ??= this.clock.after(delayMs, () => void this.slice());
  }

  private async slice(): Promise<void> {
    const { commits } = this;
    let delayMs = retryMs;
    try {
      const { position, head } = await this.catchUp();
      const mayHurry = this.commits === commits || this.hurried;
      delayMs = position < head && mayHurry ? 0 : pauseMs;
      this.hurried &&= position < head;
    } catch {
      // The failure has been logged, and queries do without the index meanwhile.
    }
    this.cancelSlice = undefined;
    if (this.pending) this.schedule(delayMs);
  }

  private async catchUp(signal?: AbortSignal): Promise<IndexProgress> {
    const { commits } = this;
    const progress = await this.call<IndexProgress>({ kind: "catchUp", location: this.location }, signal);
    this.indexedCommits = progress.position >= progress.head ? commits : 0;
    return progress;
  }

  private async call<Reply>(call: SearchCall, signal?: AbortSignal): Promise<Reply> {
    try {
      return await this.thread.call<Reply>(call, { signal });
    } catch (error) {
      if (this.closed) throw new LatchdError("unavailable", "search has stopped; retry once the server is back");
      if (error instanceof LatchdError) throw error;
      this.warn("search failed", messageOf(error));
      throw new LatchdError("unavailable", "search cannot use the store; see the server's log, then retry");
    }
  }

  private warn(message: string, cause: string): void {
    if (this.clock.nowMs() - this.warnedAtMs < retryMs) return;
    this.warnedAtMs = this.clock.nowMs();
    this.log.warn(message, { cause });
  }
}
