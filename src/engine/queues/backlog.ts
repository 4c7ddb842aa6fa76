import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import { QueuedMessage, slices } from "./message.ts";
import type { Queue } from "./queue.ts";
import { idOfKey, type MessageRecord, messageRecords, sections } from "./records.ts";

/**
 * Loads the messages that earlier runs of the server stored in one queue. It works in the background, a page at a time,
 * so that a long queue does not delay the start.
 */
export class BacklogLoader {
  /** No message still to be loaded is visible before this time, so a head up to it can be delivered already. */
  horizonMs = Number.NEGATIVE_INFINITY;
  private afterKey = "";
  private loading: Promise<void> | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly context: QueueContext,
    private readonly clockConverter: ClockConverter,
  ) {}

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
      this.queue.checkOpen();
      for (const { key, value } of rows) {
        if (value.term !== fences.start) this.adopt(key, value);
        this.afterKey = key;
      }
      isLast = rows.length < limit;
      if (isLast || this.afterKey > sections.dead) this.horizonMs = Number.POSITIVE_INFINITY;
      this.queue.markChanged();
    }
  }

  private adopt(key: string, record: MessageRecord): void {
    const { queue, clockConverter } = this;
    if (key.startsWith(sections.dead)) {
      queue.deadLetters++;
      return;
    }
    const isFresh = key.startsWith(sections.fresh);
    // Fresh messages keep the order of their ids, whatever the system clock did between them.
    if (isFresh) this.horizonMs = Math.max(this.horizonMs, clockConverter.visibleAtOf(record));
    const visibleAtMs = isFresh ? this.horizonMs : clockConverter.visibleAtOf(record);
    queue.add(new QueuedMessage(queue, idOfKey(key), visibleAtMs, clockConverter.expiryOf(record), isFresh));
  }
}
