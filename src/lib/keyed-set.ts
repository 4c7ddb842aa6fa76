import { PagedArray, PagedInt32Array } from "./paged-array.ts";

const none = -1;
const itemsPerStride = 1024;
/** A random hash seed, so that an attacker cannot choose keys that collide. */
const seed = (Math.random() * 2 ** 32) | 0;

function hashOf(key: string): number {
  let hash = seed;
  for (let at = 0; at < key.length; at++) {
    hash = Math.imul(hash ^ key.charCodeAt(at), 0x85ebca6b);
    hash ^= hash >>> 15;
  }
  return hash;
}

/**
 * A hash table of items by their `key`. A `Map` of a million entries stalls its thread for 10 ms or more when it grows
 * or is garbage-collected. This index holds only numbers, and grows one bucket at a time (linear hashing).
 */
export class KeyedSet<Item extends { readonly key: string }> {
  /** Three parallel arrays without gaps, indexed by an item's position. */
  private readonly items = new PagedArray<Item>();
  private readonly hashes = new PagedInt32Array();
  private readonly nextInBucket = new PagedInt32Array();
  /** The first position in each bucket. */
  private readonly buckets = new PagedInt32Array();

  constructor() {
    this.buckets.push(none);
  }

  get size(): number {
    return this.items.length;
  }

  get(key: string): Item | undefined {
    const position = this.find(key);
    return position === none ? undefined : this.items.at(position);
  }

  /** Adds an item, whose key must not be in the set. */
  add(item: Item): void {
    this.items.push(item);
    this.hashes.push(hashOf(item.key));
    this.nextInBucket.push(none);
    this.link(this.size - 1);
    if (this.size > this.buckets.length) this.addBucket();
  }

  delete(key: string): void {
    const position = this.find(key);
    if (position === none) return;
    const last = this.size - 1;
    this.unlink(position);
    if (position !== last) {
      this.unlink(last);
      this.items.set(position, this.items.at(last));
      this.hashes.set(position, this.hashes.at(last));
      this.link(position);
    }
    this.items.pop();
    this.hashes.pop();
    this.nextInBucket.pop();
  }

  /**
   * The set may change during the iteration. It runs from the last position down, and a deletion only moves an item
   * down, so it misses no item that stayed, though it may yield one twice.
   */
  *values(): Generator<Item> {
    for (let end = this.size; end > 0; end = Math.min(end - itemsPerStride, this.size)) {
      const start = Math.max(0, end - itemsPerStride);
      yield* Array.from({ length: end - start }, (_, offset) => this.items.at(start + offset));
    }
  }

  private find(key: string): number {
    const hash = hashOf(key);
    let position = this.buckets.at(this.bucketOf(hash));
    while (position !== none && (this.hashes.at(position) !== hash || this.items.at(position).key !== key))
      position = this.nextInBucket.at(position);
    return position;
  }

  /** A hash whose bucket does not exist yet maps to the bucket that it will be split from. */
  private bucketOf(hash: number): number {
    const mask = -1 >>> Math.clz32(this.buckets.length);
    return (hash & mask) < this.buckets.length ? hash & mask : hash & (mask >> 1);
  }

  private addBucket(): void {
    const source = this.bucketOf(this.buckets.length);
    let position = this.buckets.at(source);
    this.buckets.set(source, none);
    this.buckets.push(none);
    while (position !== none) {
      const next = this.nextInBucket.at(position);
      this.link(position);
      position = next;
    }
  }

  private link(position: number): void {
    const bucket = this.bucketOf(this.hashes.at(position));
    this.nextInBucket.set(position, this.buckets.at(bucket));
    this.buckets.set(bucket, position);
  }

  private unlink(position: number): void {
    const bucket = this.bucketOf(this.hashes.at(position));
    const next = this.nextInBucket.at(position);
    let previous = this.buckets.at(bucket);
    if (previous === position) {
      this.buckets.set(bucket, next);
      return;
    }
    while (this.nextInBucket.at(previous) !== position) previous = this.nextInBucket.at(previous);
    this.nextInBucket.set(previous, next);
  }
}
