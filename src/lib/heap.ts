import { PagedArray } from "./paged-array.ts";

/**
 * An indexed binary min-heap: each item stores its own index, so any item can be moved or deleted in O(log n).
 * A subclass gives the order and the field that holds the index. With two such fields, an item can be in two heaps.
 */
export abstract class IndexedHeap<Item> {
  private readonly items = new PagedArray<Item>();

  protected abstract precedes(one: Item, other: Item): boolean;
  /** -1 for an item that is in no heap of this kind. */
  protected abstract indexOf(item: Item): number;
  protected abstract setIndex(item: Item, index: number): void;

  get size(): number {
    return this.items.length;
  }

  get first(): Item | undefined {
    return this.items.length > 0 ? this.items.at(0) : undefined;
  }

  has(item: Item): boolean {
    const index = this.indexOf(item);
    return index >= 0 && index < this.items.length && this.items.at(index) === item;
  }

  /** Inserts the item or, if it is here already, moves it to where its changed sort key belongs. */
  add(item: Item): void {
    if (this.has(item)) this.sift(item, this.indexOf(item));
    else {
      this.items.push(item);
      this.sift(item, this.items.length - 1);
    }
  }

  /** Returns whether the item was in this heap. */
  delete(item: Item): boolean {
    if (!this.has(item)) return false;
    const last = this.items.pop();
    if (last !== item) this.sift(last, this.indexOf(item));
    this.setIndex(item, -1);
    return true;
  }

  /** Removes up to `count` items, in no useful order. They are leaves, so nothing needs sifting. */
  takeSome(count: number): Item[] {
    const taken = Array.from({ length: Math.min(count, this.size) }, () => this.items.pop());
    for (const item of taken) this.setIndex(item, -1);
    return taken;
  }

  /** Puts the item into the hole at `index`, then sifts it up or down. */
  private sift(item: Item, index: number): void {
    const { items } = this;
    let hole = index;
    while (hole > 0) {
      const parent = items.at((hole - 1) >> 1);
      if (!this.precedes(item, parent)) break;
      items.set(hole, parent);
      this.setIndex(parent, hole);
      hole = (hole - 1) >> 1;
    }
    for (let at = 2 * hole + 1; at < items.length; at = 2 * hole + 1) {
      if (at + 1 < items.length && this.precedes(items.at(at + 1), items.at(at))) at++;
      const child = items.at(at);
      if (!this.precedes(child, item)) break;
      items.set(hole, child);
      this.setIndex(child, hole);
      hole = at;
    }
    items.set(hole, item);
    this.setIndex(item, hole);
  }
}
