import type { Clock } from "../../lib/clock.ts";
import type { MessageRecord } from "./records.ts";

const stepMs = 0.001;

/** Messages wait on the monotonic clock, and are stored with Unix times, which alone outlast a restart. */
export class ClockConverter {
  private readonly openedMs: number;
  private readonly offsetMs: number;
  private lastPlaceMs: number;

  constructor(private readonly clock: Clock) {
    this.openedMs = clock.nowMs();
    this.offsetMs = clock.wallMs() - this.openedMs;
    this.lastPlaceMs = this.openedMs;
  }

  /** A place behind every message that will be visible after `delayMs`, however coarse the clock. */
  place(delayMs: number): number {
    if (delayMs > 0) return this.clock.nowMs() + delayMs;
    this.lastPlaceMs = Math.max(this.clock.nowMs(), this.lastPlaceMs) + stepMs;
    return this.lastPlaceMs;
  }

  hasCome(visibleAtMs: number): boolean {
    return visibleAtMs <= this.lastPlaceMs || visibleAtMs <= this.clock.nowMs();
  }

  wallOf(monotonicMs: number): number {
    return this.clock.wallMs() + (monotonicMs - this.clock.nowMs());
  }

  /** For a stored message. A system clock that was set back hides it no longer than its delay. */
  placeOf({ visibleAtMs, delayMs = 0 }: MessageRecord): number {
    return Math.min(visibleAtMs - this.offsetMs, this.openedMs + delayMs);
  }

  expiryOf({ expiresAtMs = Number.POSITIVE_INFINITY }: MessageRecord): number {
    return expiresAtMs - this.offsetMs;
  }
}
