/** Copying a larger map would stall the thread, and its entries are long-lived anyway. */
const mostCopied = 4096;
const spareDeletions = 64;

/**
 * A `Map` for entries that come and go with requests. JavaScriptCore links each hash table that a `Map` has outgrown to
 * the next, so one old table keeps every later entry alive, with all that it refers to, until a full collection. This
 * breaks the chain by moving to a new `Map` now and then.
 */
export class TransientMap<Key, Value> {
  private map = new Map<Key, Value>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  has(key: Key): boolean {
    return this.map.has(key);
  }

  set(key: Key, value: Value): void {
    this.map.set(key, value);
  }

  delete(key: Key): boolean {
    if (!this.map.delete(key)) return false;
    const { size } = this.map;
    if (++this.deletions > 2 * size + spareDeletions && size <= mostCopied) this.moveTo(new Map(this.map));
    return true;
  }

  clear(): void {
    this.moveTo(new Map());
  }

  /** A copy, in the order of insertion, as is `values`. */
  keys(): Key[] {
    return [...this.map.keys()];
  }

  values(): Value[] {
    return [...this.map.values()];
  }

  private moveTo(map: Map<Key, Value>): void {
    this.map = map;
    this.deletions = 0;
  }
}
