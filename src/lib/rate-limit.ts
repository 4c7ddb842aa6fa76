import type { Clock } from "./clock.ts";

interface Bucket {
  tokens: number;
  filledMs: number;
}

const generationMs = 600_000;

/**
 * A token bucket for each caller. Buckets are kept in two generations, and idle ones are dropped with the older,
 * without a scan.
 */
export class RateLimit {
  private recent = new Map<string, Bucket>();
  private older = new Map<string, Bucket>();
  private recentSinceMs: number;

  constructor(
    private readonly clock: Clock,
    private readonly perSecond: number,
    private readonly burst: number,
    /** Beyond this many callers, the least recent are forgotten. */
    private readonly maxCallers: number,
  ) {
    this.recentSinceMs = clock.nowMs();
  }

  get size(): number {
    return this.recent.size + this.older.size;
  }

  hasRoom(caller: string): boolean {
    return this.refill(caller).tokens >= 1;
  }

  /** Charges one request, or returns false and charges nothing. */
  take(caller: string): boolean {
    const bucket = this.refill(caller);
    if (bucket.tokens < 1) return false;
    bucket.tokens--;
    return true;
  }

  private refill(caller: string): Bucket {
    const nowMs = this.clock.nowMs();
    if (nowMs - this.recentSinceMs >= generationMs || this.recent.size >= this.maxCallers / 2) {
      this.older = this.recent;
      this.recent = new Map();
      this.recentSinceMs = nowMs;
    }
    const bucket = this.recent.get(caller) ?? this.older.get(caller) ?? { tokens: this.burst, filledMs: nowMs };
    this.recent.set(caller, bucket);
    bucket.tokens = Math.min(this.burst, bucket.tokens + ((nowMs - bucket.filledMs) / 1000) * this.perSecond);
    bucket.filledMs = nowMs;
    return bucket;
  }
}
