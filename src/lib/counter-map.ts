/** A count for each key. A key whose count falls to zero is deleted, so the map holds only keys in use. */
export class CounterMap<Key = string> {
  private readonly counts = new Map<Key, number>();
  private sum = 0;

  /** The sum of all counts. */
  get total(): number {
    return this.sum;
  }

  get(key: Key): number {
    return this.counts.get(key) ?? 0;
  }

  has(key: Key): boolean {
    return this.counts.has(key);
  }

  /** A negative `change` subtracts. No count goes below zero. */
  add(key: Key, change: number): void {
    const before = this.get(key);
    const after = Math.max(0, before + change);
    if (after > 0) this.counts.set(key, after);
    else this.counts.delete(key);
    this.sum += after - before;
  }

  entries(): MapIterator<[Key, number]> {
    return this.counts.entries();
  }
}
