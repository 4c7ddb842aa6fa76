import type { Clock } from "./clock.ts";

/** Values that last a short while, up to a count at which the oldest gives way. It needs no timer. */
export class ExpiringMap<Value> {
  private readonly entries = new Map<string, { value: Value; endMs: number }>();

  constructor(
    private readonly clock: Clock,
    private readonly capacity: number,
  ) {}

  set(key: string, value: Value, lifeMs: number): void {
    const nowMs = this.clock.nowMs();
    this.entries.delete(key);
    for (const [oldest, { endMs }] of this.entries) {
      if (endMs > nowMs && this.entries.size < this.capacity) break;
      this.entries.delete(oldest);
    }
    this.entries.set(key, { value, endMs: nowMs + lifeMs });
  }

  get(key: string): Value | undefined {
    const entry = this.entries.get(key);
    return entry && entry.endMs > this.clock.nowMs() ? entry.value : undefined;
  }

  /** Gives the value once. */
  take(key: string): Value | undefined {
    const value = this.get(key);
    this.entries.delete(key);
    return value;
  }
}
