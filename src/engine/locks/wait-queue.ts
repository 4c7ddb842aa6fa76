import { assert } from "../../lib/assert.ts";
import type { ClaimEntry } from "./claim.ts";
import { priorityOf } from "./rank.ts";

/** The adjacent entries of one priority in a sorted queue. */
interface Band {
  readonly priority: number;
  first: ClaimEntry;
  last: ClaimEntry;
  size: number;
}

/** Call it once the entry is linked. */
function addToBand(bands: Map<number, Band>, entry: ClaimEntry): void {
  const priority = priorityOf(entry.claim.order);
  const band = bands.get(priority);
  if (!band) {
    bands.set(priority, { priority, first: entry, last: entry, size: 1 });
    return;
  }
  band.size++;
  if (entry.next === band.first) band.first = entry;
  if (entry.previous === band.last) band.last = entry;
}

/** Call it while the entry is still linked. */
function removeFromBand(bands: Map<number, Band>, entry: ClaimEntry): void {
  const band = bands.get(priorityOf(entry.claim.order));
  assert(band, "each entry of an indexed queue is in a band");
  if (--band.size === 0) bands.delete(band.priority);
  else if (band.first === entry) band.first = entry.next as ClaimEntry;
  else if (band.last === entry) band.last = entry.previous as ClaimEntry;
}

/** The waiters, or the holders, of one resource in one mode. Doubly linked, so that any entry is removed in O(1). */
export class WaitQueue {
  head: ClaimEntry | undefined = undefined;
  tail: ClaimEntry | undefined = undefined;
  size = 0;
  /** An index by priority. It is built when first needed, so a first-come-first-served line has none. */
  declare private bands?: Map<number, Band>;

  append(entry: ClaimEntry): void {
    this.insertBefore(entry, undefined);
  }

  /** Keeps the queue sorted by `Claim.order`. A new claim goes last among those of its priority. */
  insertInOrder(entry: ClaimEntry): void {
    const { order } = entry.claim;
    const isLast = !this.tail || this.tail.claim.order < order;
    this.insertBefore(entry, isLast ? undefined : this.locate(order).next);
    if (this.bands) addToBand(this.bands, entry);
  }

  remove(entry: ClaimEntry): void {
    assert(entry.previous !== undefined || this.head === entry, "an entry leaves only a queue that it is in");
    if (this.bands) removeFromBand(this.bands, entry);
    if (entry.previous) entry.previous.next = entry.next;
    else this.head = entry.next;
    if (entry.next) entry.next.previous = entry.previous;
    else this.tail = entry.previous;
    entry.previous = entry.next = undefined;
    this.size--;
  }

  /** How many entries of a sorted queue rank before `order`. */
  countBefore(order: number): number {
    if (!this.head || !this.tail || this.head.claim.order >= order) return 0;
    if (this.tail.claim.order <= order) return this.size - Number(this.tail.claim.order === order);
    return this.locate(order).before;
  }

  *[Symbol.iterator](): Generator<ClaimEntry> {
    for (let entry = this.head; entry; entry = entry.next) yield entry;
  }

  /** The first entry that does not rank before `order`, and how many do. */
  private locate(order: number): { next: ClaimEntry | undefined; before: number } {
    if (!this.bands) {
      this.bands = new Map();
      for (const entry of this) addToBand(this.bands, entry);
    }
    const priority = priorityOf(order);
    let before = 0;
    let nearest: Band | undefined;
    for (const band of this.bands.values()) {
      if (band.priority > priority) before += band.size;
      else if (!nearest || band.priority > nearest.priority) nearest = band;
    }
    if (nearest?.priority !== priority) return { next: nearest?.first, before };
    // Walk in from both ends of the band, where most answers lie.
    let { first: front, last: back } = nearest;
    for (let steps = 0; ; steps++) {
      if (front.claim.order >= order) return { next: front, before: before + steps };
      if (back.claim.order < order) return { next: back.next, before: before + nearest.size - steps };
      front = front.next as ClaimEntry;
      back = back.previous as ClaimEntry;
    }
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
