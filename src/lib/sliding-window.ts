/**
 * A sliding-window log: the times of recent uses, oldest first. Unlike a token bucket it is exact, so no window of
 * `periodMs` has more than `limit` uses. It reads no clock; give it times that never fall.
 */
export class SlidingWindow {
  private times: number[] = [];
  /** The entries before this index have left the window. */
  private first = 0;

  constructor(
    readonly limit: number,
    readonly periodMs: number,
  ) {}

  add(atMs: number): void {
    this.times.push(atMs);
  }

  /** The uses in the window that ends at `nowMs`. */
  count(nowMs: number): number {
    while (this.first < this.times.length && (this.times[this.first] as number) + this.periodMs <= nowMs) this.first++;
    if (this.first * 2 > this.times.length) {
      this.times = this.times.slice(this.first);
      this.first = 0;
    }
    return this.times.length - this.first;
  }

  /** How long until there is room for one more use, if `ahead` others go first, each as early as it may. */
  waitMs(nowMs: number, ahead = 0): number {
    const index = this.count(nowMs) + (ahead % this.limit) - this.limit;
    const roomInMs = index < 0 ? 0 : (this.times[this.first + index] as number) + this.periodMs - nowMs;
    return roomInMs + Math.floor(ahead / this.limit) * this.periodMs;
  }

  /** How long until the window is empty. */
  emptyInMs(nowMs: number): number {
    return this.count(nowMs) === 0 ? 0 : (this.times.at(-1) as number) + this.periodMs - nowMs;
  }
}
