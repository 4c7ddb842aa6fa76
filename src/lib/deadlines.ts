import type { Clock } from "./clock.ts";
import { PagedArray } from "./paged-array.ts";

export interface Timed {
  deadlineMs: number;
  /** Belongs to `Deadlines`; -1 while the item is not scheduled. */
  heapIndex: number;
}

/** Any number of deadlines on one timer: a binary heap whose items know their own position. */
export class Deadlines<Item extends Timed> {
  private readonly heap = new PagedArray<Item>();
  private armedForMs = Number.POSITIVE_INFINITY;
  private disarm: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onDue: (item: Item) => void,
    /** So that a mass expiry leaves room for requests. */
    private readonly duePerTurn = 1000,
    /** How many of those an item counts for. */
    private readonly weightOf: (item: Item) => number = () => 1,
  ) {}

  /** Schedules or moves the item. An infinite deadline never comes. */
  set(item: Item, deadlineMs: number): void {
    item.deadlineMs = deadlineMs;
    if (item.heapIndex < 0) {
      item.heapIndex = this.heap.length;
      this.heap.push(item);
    }
    this.place(item, item.heapIndex);
    // A timer that rings early finds nothing due and is set again, which is cheaper than moving it each time.
    if (deadlineMs < this.armedForMs) this.arm(deadlineMs);
  }

  delete(item: Item): void {
    const index = item.heapIndex;
    if (index < 0) return;
    item.heapIndex = -1;
    const last = this.heap.pop();
    if (last !== item) this.place(last, index);
  }

  /** Deals with what is due, without waiting for the timer. */
  runDue(nowMs: number): void {
    for (let count = 0; count < this.duePerTurn && this.heap.length > 0; ) {
      const first = this.heap.at(0);
      if (first.deadlineMs > nowMs) return;
      count += this.weightOf(first);
      this.delete(first);
      this.onDue(first);
    }
  }

  /** The timer rings no more. */
  stop(): void {
    this.disarm?.();
    this.armedForMs = Number.NEGATIVE_INFINITY;
  }

  private arm(atMs: number): void {
    this.disarm?.();
    this.armedForMs = atMs;
    this.disarm = this.clock.after(atMs - this.clock.nowMs(), () => this.ring());
  }

  private ring(): void {
    this.runDue(this.clock.nowMs());
    if (this.armedForMs === Number.NEGATIVE_INFINITY) return;
    this.armedForMs = Number.POSITIVE_INFINITY;
    const nextMs = this.heap.length > 0 ? this.heap.at(0).deadlineMs : Number.POSITIVE_INFINITY;
    if (nextMs < this.armedForMs) this.arm(nextMs);
  }

  /** Puts the item into the hole at `index`, then sifts it up or down. */
  private place(item: Item, index: number): void {
    const { heap } = this;
    let hole = index;
    while (hole > 0) {
      const parent = heap.at((hole - 1) >> 1);
      if (parent.deadlineMs <= item.deadlineMs) break;
      heap.set(hole, parent);
      parent.heapIndex = hole;
      hole = (hole - 1) >> 1;
    }
    for (let at = 2 * hole + 1; at < heap.length; at = 2 * hole + 1) {
      if (at + 1 < heap.length && heap.at(at + 1).deadlineMs < heap.at(at).deadlineMs) at++;
      const child = heap.at(at);
      if (child.deadlineMs >= item.deadlineMs) break;
      heap.set(hole, child);
      child.heapIndex = hole;
      hole = at;
    }
    heap.set(hole, item);
    item.heapIndex = hole;
  }
}
