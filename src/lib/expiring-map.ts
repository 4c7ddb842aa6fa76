import { BoundedMap } from "./bounded-map.ts";
import type { Clock } from "./clock.ts";

/** A `BoundedMap` whose entries have a TTL. Expired ones are dropped by later writes, so it needs no timer. */
export class ExpiringMap<Value> {
  private readonly entries: BoundedMap<string, { value: Value; endMs: number }>;

  constructor(
    private readonly clock: Clock,
    capacity: number,
  ) {
    this.entries = new BoundedMap(capacity);
  }

  set(key: string, value: Value, ttlMs: number): void {
    const nowMs = this.clock.nowMs();
    this.entries.delete(key);
    for (const [oldest, { endMs }] of this.entries) {
      if (endMs > nowMs) break;
      this.entries.delete(oldest);
    }
    this.entries.set(key, { value, endMs: nowMs + ttlMs });
  }

  get(key: string): Value | undefined {
    const entry = this.entries.get(key);
    return entry && entry.endMs > this.clock.nowMs() ? entry.value : undefined;
  }

  /** Gets the value and deletes it. */
  take(key: string): Value | undefined {
    const value = this.get(key);
    this.entries.delete(key);
    return value;
  }
}
