import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import { QueuedMessage, slices } from "./message.ts";
import type { Queue } from "./queue.ts";
import {
  dependencyRecords,
  dependencyScopeOf,
  idOfKey,
  type MessageRecord,
  messageRecords,
  sections,
} from "./records.ts";

/**
 * Loads the messages that earlier runs of the server stored in one queue. It works in the background, a page at a time,
 * so that a long queue does not delay the start.
 */
export class BacklogLoader {
  /** No message still to be loaded is visible before this time, so a head up to it can be delivered already. */
  horizonMs = Number.NEGATIVE_INFINITY;
  /** Jobs that were restored as running. A batch's messages keep their rows, which must not be loaded again. */
  readonly restored = new Set<number>();
  /** No message still to be loaded has an id up to this one. */
  private horizonId = 0;
  private afterKey = "";
  private loading: Promise<void> | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly context: QueueContext,
    private readonly clockConverter: ClockConverter,
    private readonly onBlocked: (message: QueuedMessage) => void,
  ) {}

  /** Whether no message still to be loaded must go before this one. Groups take exact turns only after the load. */
  allows(head: QueuedMessage | undefined, isStrict: boolean): boolean {
    if (this.horizonMs === Number.POSITIVE_INFINITY) return true;
    if (!head || head.priority < 0 || (isStrict && head.id > this.horizonId)) return false;
    return head.priority > 0 ? this.horizonId > 0 : head.visibleAtMs <= this.horizonMs;
  }

  /** Marks the backlog as loaded, for a queue that is known to have no rows. */
  skip(): void {
    this.horizonMs = Number.POSITIVE_INFINITY;
    this.loading = Promise.resolve();
  }

  /** Resolves once the whole backlog is in memory. After a failure, the next call resumes at the failed page. */
  load(): Promise<void> {
    this.loading ??= this.loadPages().catch((error) => {
      this.loading = undefined;
      throw error;
    });
    return this.loading;
  }

  private async loadPages(): Promise<void> {
    const { store, fences } = this.context;
    const { scope } = this.queue;
    const limit = slices.messagesPerSlice;
    for (let isLast = false; !isLast; ) {
      const rows = await messageRecords.page(store, { scope, after: { scope, key: this.afterKey }, limit });
      const parents = new Map<string, number[]>();
      const reads = rows
        .filter(({ value }) => value.after)
        .map(async ({ key }) => {
          const edges = dependencyRecords.all(store, { scope: dependencyScopeOf(this.queue, idOfKey(key)) });
          parents.set(key, await Array.fromAsync(edges, (edge) => idOfKey(edge.key)));
        });
      if (reads.length > 0) await Promise.all(reads);
      this.queue.checkOpen();
      for (const { key, value } of rows) {
        if (value.term !== fences.start) this.adopt(key, value, parents.get(key));
        this.afterKey = key;
      }
      isLast = rows.length < limit;
      if (isLast || this.afterKey > sections.dead) this.horizonMs = Number.POSITIVE_INFINITY;
      this.queue.markChanged();
    }
    this.restored.clear();
  }

  private adopt(key: string, record: MessageRecord, parents: number[] | undefined): void {
    const { queue, clockConverter } = this;
    const id = idOfKey(key);
    if (this.restored.has(id)) return;
    const isFresh = key.startsWith(sections.fresh);
    // Fresh messages keep the order of their ids, whatever the system clock did between them.
    if (isFresh) [this.horizonMs, this.horizonId] = [Math.max(this.horizonMs, clockConverter.visibleAtOf(record)), id];
    const visibleAtMs = isFresh ? this.horizonMs : clockConverter.visibleAtOf(record);
    const message = new QueuedMessage(
      queue,
      id,
      visibleAtMs,
      clockConverter.expiryOf(record),
      isFresh,
      record,
      parents,
    );
    queue.register(message);
    if (message.isBlocked) this.onBlocked(message);
    if (key.startsWith(sections.dead)) queue.giveUp(message);
    else queue.add(message);
  }
}
