import { limits } from "../../config/limits.ts";
import type { Core } from "../core.ts";
import type { ClockConverter } from "./clock-converter.ts";
import { QueuedMessage } from "./message.ts";
import type { Queue } from "./queue.ts";
import { idOfKey, type MessageRecord, messageRecords, sections } from "./records.ts";

/** What earlier terms left in one queue. It is loaded while the server serves, so a long queue delays no start. */
export class BacklogLoader {
  /** No message that is yet to be loaded has a place before this. */
  horizonMs = Number.NEGATIVE_INFINITY;
  private afterKey = "";
  private loading: Promise<void> | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly core: Core,
    private readonly timeline: ClockConverter,
  ) {}

  /** For a queue that is known to have no rows. */
  skip(): void {
    this.horizonMs = Number.POSITIVE_INFINITY;
    this.loading = Promise.resolve();
  }

  /** Resolves once it is all in memory. After a failure, the next call goes on from where this one stopped. */
  load(): Promise<void> {
    this.loading ??= this.loadPages().catch((error) => {
      this.loading = undefined;
      throw error;
    });
    return this.loading;
  }

  private async loadPages(): Promise<void> {
    const { store, fences } = this.core;
    const { scope } = this.queue;
    const limit = limits.messagesPerSlice;
    for (let isLast = false; !isLast; ) {
      const rows = await messageRecords.page(store, { scope, after: { scope, key: this.afterKey }, limit });
      this.queue.checkOpen();
      for (const { key, value } of rows) {
        if (value.term !== fences.start) this.adopt(key, value);
        this.afterKey = key;
      }
      isLast = rows.length < limit;
      if (isLast || this.afterKey > sections.dead) this.horizonMs = Number.POSITIVE_INFINITY;
      this.queue.changed();
    }
  }

  private adopt(key: string, record: MessageRecord): void {
    const { queue, timeline } = this;
    if (key.startsWith(sections.dead)) {
      queue.deadLetters++;
      return;
    }
    const isFresh = key.startsWith(sections.fresh);
    // Fresh messages keep the order of their ids, whatever the system clock did between them.
    if (isFresh) this.horizonMs = Math.max(this.horizonMs, timeline.placeOf(record));
    const visibleAtMs = isFresh ? this.horizonMs : timeline.placeOf(record);
    queue.add(new QueuedMessage(queue, idOfKey(key), visibleAtMs, timeline.expiryOf(record), isFresh));
  }
}
