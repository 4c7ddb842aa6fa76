import { IndexedHeap } from "../../lib/heap.ts";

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
