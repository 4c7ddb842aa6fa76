/** An iterator keeps alive every table that the map has outgrown since its last step, so it is dropped after so many sets. */
const setsPerIterator = 1000;

/** A `Map` of at most `capacity` entries. One more evicts the entry that was inserted first. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  /** Kept between evictions, since a new iterator must step over all the entries that were evicted since the last rehash. */
  private oldest: MapIterator<Key> | undefined = undefined;
  private sets = 0;

  constructor(private readonly capacity: number) {
    super();
  }

  override set(key: Key, value: Value): this {
    super.set(key, value);
    if (++this.sets % setsPerIterator === 0) this.oldest = undefined;
    if (this.size > this.capacity) {
      this.oldest ??= this.keys();
      this.delete(this.oldest.next().value as Key);
    }
    return this;
  }
}
