import { assert } from "../../lib/assert.ts";
import type { ClaimEntry } from "./claim.ts";

/** The waiters, or the holders, of one resource in one mode. Doubly linked, so that any entry is removed in O(1). */
export class WaitQueue {
  head: ClaimEntry | undefined = undefined;
  tail: ClaimEntry | undefined = undefined;
  size = 0;

  append(entry: ClaimEntry): void {
    this.insertBefore(entry, undefined);
  }

  /** Keeps the queue sorted by `Claim.order`. A new claim goes last; only a resumed one goes further forward. */
  insertInOrder(entry: ClaimEntry): void {
    const { order } = entry.claim;
    let next = this.tail && this.tail.claim.order > order ? this.head : undefined;
    while (next && next.claim.order < order) next = next.next;
    this.insertBefore(entry, next);
  }

  remove(entry: ClaimEntry): void {
    assert(entry.previous !== undefined || this.head === entry, "an entry leaves only a queue that it is in");
    if (entry.previous) entry.previous.next = entry.next;
    else this.head = entry.next;
    if (entry.next) entry.next.previous = entry.previous;
    else this.tail = entry.previous;
    entry.previous = entry.next = undefined;
    this.size--;
  }

  /** How many entries of a sorted queue rank before `order`. Walks in from both ends, where most answers lie. */
  countBefore(order: number): number {
    let front = this.head;
    let back = this.tail;
    for (let steps = 0; front && back; steps++, front = front.next, back = back.previous) {
      if (front.claim.order >= order) return steps;
      if (back.claim.order < order) return this.size - steps;
    }
    return 0;
  }

  *[Symbol.iterator](): Generator<ClaimEntry> {
    for (let entry = this.head; entry; entry = entry.next) yield entry;
  }

  private insertBefore(entry: ClaimEntry, next: ClaimEntry | undefined): void {
    entry.next = next;
    entry.previous = next ? next.previous : this.tail;
    if (entry.previous) entry.previous.next = entry;
    else this.head = entry;
    if (next) next.previous = entry;
    else this.tail = entry;
    this.size++;
  }
}
