export interface Ranked {
  readonly visibleAtMs: number;
  /** Breaks ties. */
  readonly id: number;
  /** Belongs to the heap that the item is in. */
  position: number;
}

function precedes(one: Ranked, other: Ranked): boolean {
  return one.visibleAtMs < other.visibleAtMs || (one.visibleAtMs === other.visibleAtMs && one.id < other.id);
}

/** A line that an item may join or leave at any place. An item is in one heap at a time. */
export class Heap<Item extends Ranked> {
  private readonly items: Item[] = [];

  get size(): number {
    return this.items.length;
  }

  get first(): Item | undefined {
    return this.items[0];
  }

  has(item: Item): boolean {
    return this.items[item.position] === item;
  }

  add(item: Item): void {
    this.place(item, this.items.push(item) - 1);
  }

  /** Returns whether the item was in it. */
  delete(item: Item): boolean {
    if (!this.has(item)) return false;
    const last = this.items.pop() as Item;
    if (last !== item) this.place(last, item.position);
    return true;
  }

  /** Takes out up to `count` items, whichever cost least. */
  takeSome(count: number): Item[] {
    return this.items.splice(-count);
  }

  private place(item: Item, position: number): void {
    const { items } = this;
    let hole = position;
    const fillFrom = (from: number): void => {
      const moved = items[from] as Item;
      items[hole] = moved;
      moved.position = hole;
      hole = from;
    };
    while (hole > 0 && precedes(item, items[(hole - 1) >> 1] as Item)) fillFrom((hole - 1) >> 1);
    for (let child = 2 * hole + 1; child < items.length; child = 2 * hole + 1) {
      if (child + 1 < items.length && precedes(items[child + 1] as Item, items[child] as Item)) child++;
      if (!precedes(items[child] as Item, item)) break;
      fillFrom(child);
    }
    items[hole] = item;
    item.position = hole;
  }
}
