interface RosterNode<Item> {
  readonly item: Item;
  previous: RosterNode<Item> | undefined;
  next: RosterNode<Item> | undefined;
}

/** Items that remove themselves, such as the calls under way. A linked list, which costs a fraction of a `Set`. */
export class Roster<Item> {
  size = 0;
  private newest: RosterNode<Item> | undefined = undefined;

  /** Returns a function that removes the item. It may be called more than once. */
  add(item: Item): () => void {
    const node: RosterNode<Item> = { item, previous: this.newest, next: undefined };
    if (this.newest) this.newest.next = node;
    this.newest = node;
    this.size++;
    return () => this.remove(node);
  }

  /** A copy, oldest first. */
  values(): Item[] {
    const items: Item[] = [];
    for (let node = this.newest; node; node = node.previous) items.push(node.item);
    return items.reverse();
  }

  clear(): void {
    while (this.newest) this.remove(this.newest);
  }

  private remove(node: RosterNode<Item>): void {
    const { previous, next } = node;
    if (next) next.previous = previous;
    else if (this.newest === node) this.newest = previous;
    else return;
    if (previous) previous.next = next;
    node.previous = node.next = undefined;
    this.size--;
  }
}
