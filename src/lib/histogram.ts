/** Counts values in fixed buckets. Adding one allocates nothing, and a value in the first bucket costs one comparison. */
export class Histogram {
  /** For each bound, the values above the bound before it and up to it; then those above every bound; then their sum. */
  private readonly cells: Float64Array;

  /** `bounds` rise. */
  constructor(readonly bounds: readonly number[]) {
    this.cells = new Float64Array(bounds.length + 2);
  }

  get sum(): number {
    return this.cells[this.bounds.length + 1] as number;
  }

  get count(): number {
    return this.cumulativeCounts().at(-1) as number;
  }

  observe(value: number): void {
    const { bounds, cells } = this;
    let bucket = 0;
    while (bucket < bounds.length && value > (bounds[bucket] as number)) bucket++;
    (cells[bucket] as number)++;
    (cells[bounds.length + 1] as number) += value;
  }

  /** How many values are at most each bound, and last, how many there are in all. */
  cumulativeCounts(): number[] {
    let total = 0;
    return Array.from(this.cells.subarray(0, -1), (count) => {
      total += count;
      return total;
    });
  }

  /** Adds the values of a histogram with the same bounds. */
  merge({ cells }: Histogram): void {
    for (let index = 0; index < cells.length; index++) (this.cells[index] as number) += cells[index] as number;
  }

  clear(): void {
    this.cells.fill(0);
  }
}
