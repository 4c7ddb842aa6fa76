const pageBits = 12;
const pageLength = 1 << pageBits;
const pageMask = pageLength - 1;

/**
 * An array split into pages. One huge array would stall its thread each time it grew or the garbage collector scanned
 * it. The first page grows as needed; the others are made whole, which leaves no slack and no garbage.
 */
export class PagedArray<Item> {
  length = 0;
  private readonly pages: (Item | undefined)[][] = [[]];

  at(index: number): Item {
    return (this.pages[index >> pageBits] as Item[])[index & pageMask] as Item;
  }

  set(index: number, item: Item): void {
    (this.pages[index >> pageBits] as Item[])[index & pageMask] = item;
  }

  push(item: Item): void {
    if (this.length >> pageBits === this.pages.length) this.pages.push(new Array(pageLength));
    this.set(this.length++, item);
  }

  pop(): Item {
    const item = this.at(--this.length);
    this.set(this.length, undefined as Item);
    return item;
  }
}

/** The same for 32-bit integers, which then take half the memory, and which the garbage collector does not scan. */
export class PagedInt32Array {
  length = 0;
  private readonly pages = [new Int32Array(4)];

  at(index: number): number {
    return (this.pages[index >> pageBits] as Int32Array)[index & pageMask] as number;
  }

  set(index: number, value: number): void {
    (this.pages[index >> pageBits] as Int32Array)[index & pageMask] = value;
  }

  push(value: number): void {
    const { pages, length } = this;
    const page = pages[length >> pageBits];
    if (!page) pages.push(new Int32Array(pageLength));
    else if ((length & pageMask) === page.length) {
      pages[0] = new Int32Array(2 * length);
      pages[0].set(page);
    }
    this.set(this.length++, value);
  }

  pop(): number {
    return this.at(--this.length);
  }
}
