import type { Clock } from "./clock.ts";
import { IndexedHeap } from "./heap.ts";

export interface Timed {
  deadlineMs: number;
  /** Written by `Deadlines`; -1 while the item is not scheduled. */
  heapIndex: number;
}

class DeadlineHeap<Item extends Timed> extends IndexedHeap<Item> {
  protected precedes(one: Item, other: Item): boolean {
    return one.deadlineMs < other.deadlineMs;
  }

  protected indexOf(item: Item): number {
    return item.heapIndex;
  }

  protected setIndex(item: Item, index: number): void {
    item.heapIndex = index;
  }
}

/** Any number of deadlines on one timer, which is set for the earliest. */
export class Deadlines<Item extends Timed> {
  private readonly heap = new DeadlineHeap<Item>();
  private armedForMs = Number.POSITIVE_INFINITY;
  private disarm: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onDue: (item: Item) => void,
    /** The most items handled in one tick, so that a mass expiry does not block the event loop. */
    private readonly duePerTick = 1000,
    /** How much an item counts towards `duePerTick`. */
    private readonly weightOf: (item: Item) => number = () => 1,
  ) {}

  /** Schedules or moves the item. An infinite deadline never comes. */
  set(item: Item, deadlineMs: number): void {
    item.deadlineMs = deadlineMs;
    this.heap.add(item);
    // A timer that fires early finds nothing due and is set again, which is cheaper than moving it each time.
    if (deadlineMs < this.armedForMs) this.arm(deadlineMs);
  }

  delete(item: Item): void {
    this.heap.delete(item);
  }

  /** Calls `onDue` for up to one tick's worth of due items, without waiting for the timer. */
  runDue(nowMs: number): void {
    for (let count = 0; count < this.duePerTick; ) {
      const first = this.heap.first;
      if (!first || first.deadlineMs > nowMs) return;
      count += this.weightOf(first);
      this.delete(first);
      this.onDue(first);
    }
  }

  /** Cancels the timer for good. */
  stop(): void {
    this.disarm?.();
    this.armedForMs = Number.NEGATIVE_INFINITY;
  }

  private arm(atMs: number): void {
    this.disarm?.();
    this.armedForMs = atMs;
    this.disarm = this.clock.after(atMs - this.clock.nowMs(), () => this.onTimer());
  }

  private onTimer(): void {
    this.runDue(this.clock.nowMs());
    if (this.armedForMs === Number.NEGATIVE_INFINITY) return;
    this.armedForMs = Number.POSITIVE_INFINITY;
    const nextMs = this.heap.first?.deadlineMs ?? Number.POSITIVE_INFINITY;
    if (nextMs < this.armedForMs) this.arm(nextMs);
  }
}
