const pageBits = 12;
const pageMask = (1 << pageBits) - 1;

/**
 * An array split into pages. One huge array would stall its thread each time it grew or the garbage collector scanned
 * it.
 */
export class PagedArray<Item> {
  length = 0;
  private readonly pages: Item[][] = [];

  at(index: number): Item {
    return (this.pages[index >> pageBits] as Item[])[index & pageMask] as Item;
  }

  set(index: number, item: Item): void {
    (this.pages[index >> pageBits] as Item[])[index & pageMask] = item;
  }

  push(item: Item): void {
    const page = this.pages[this.length++ >> pageBits];
    if (page) page.push(item);
    else this.pages.push([item]);
  }

  pop(): Item {
    return (this.pages[--this.length >> pageBits] as Item[]).pop() as Item;
  }
}
