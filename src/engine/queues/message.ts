import type { Timed } from "../../lib/deadlines.ts";
import { IndexedHeap } from "../../lib/heap.ts";
import type { Change } from "../../store/store.ts";
import type { Queue } from "./queue.ts";
import { messageIdOf, messageRecords, removeContents, sections } from "./records.ts";

/** Messages loaded, expired, purged or requeued at a time, so that bulk work blocks nothing else. Tests lower it. */
export const slices = { messagesPerSlice: 200 };

/** A message or a waiting consumer. Both are served first in, first out. */
export interface FifoItem {
  /** When it joined the queue or, for a delayed message, will join it. */
  readonly visibleAtMs: number;
  /** Breaks ties. */
  readonly id: number;
  /** Written by the `FifoHeap` that the item is in; -1 while it is in none. */
  position: number;
}

/** Orders items by time, then id. A heap and not a list, because a message can re-enter at its old place. */
export class FifoHeap<Item extends FifoItem> extends IndexedHeap<Item> {
  protected precedes(one: Item, other: Item): boolean {
    return one.visibleAtMs < other.visibleAtMs || (one.visibleAtMs === other.visibleAtMs && one.id < other.id);
  }

  protected indexOf(item: Item): number {
    return item.position;
  }

  protected setIndex(item: Item, index: number): void {
    item.position = index;
  }
}

/** All that memory keeps of a queued message. There may be millions, so every field counts. */
export class QueuedMessage implements FifoItem, Timed {
  position = -1;
  deadlineMs = 0;
  heapIndex = -1;

  constructor(
    readonly queue: Queue,
    readonly id: number,
    /** When it becomes, or became, visible. */
    public visibleAtMs: number,
    /** Infinite without a TTL. */
    readonly expiryMs: number,
    /** True if it was never delayed or delivered. It decides the section of its row. */
    public isFresh: boolean,
  ) {}

  /** The key of its row in the table of messages. */
  get key(): string {
    return (this.isFresh ? sections.fresh : sections.scheduled) + messageIdOf(this.id);
  }

  removal(): Change[] {
    const { queue, id, isFresh } = this;
    return [messageRecords.remove(queue.scope, this.key), ...removeContents(queue, id, !isFresh)];
  }
}
