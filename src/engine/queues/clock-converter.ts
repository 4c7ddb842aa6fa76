import type { Clock } from "../../lib/clock.ts";
import type { MessageRecord } from "./records.ts";

const stepMs = 0.001;

/**
 * Converts between monotonic time, which orders messages in memory, and Unix time, which is stored because only it
 * survives a restart.
 */
export class ClockConverter {
  private readonly openedMs: number;
  private readonly offsetMs: number;
  private lastVisibleAtMs: number;

  constructor(private readonly clock: Clock) {
    this.openedMs = clock.nowMs();
    this.offsetMs = clock.wallMs() - this.openedMs;
    this.lastVisibleAtMs = this.openedMs;
  }

  /**
   * The monotonic time at which a message queued now becomes visible. Without a delay it rises strictly, so that the
   * order is first in, first out even on a coarse clock.
   */
  nextVisibleAt(delayMs: number): number {
    if (delayMs > 0) return this.clock.nowMs() + delayMs;
    this.lastVisibleAtMs = Math.max(this.clock.nowMs(), this.lastVisibleAtMs) + stepMs;
    return this.lastVisibleAtMs;
  }

  isVisibleNow(visibleAtMs: number): boolean {
    return visibleAtMs <= this.lastVisibleAtMs || visibleAtMs <= this.clock.nowMs();
  }

  wallOf(monotonicMs: number): number {
    return this.clock.wallMs() + (monotonicMs - this.clock.nowMs());
  }

  /**
   * When a stored message becomes visible. If the system clock was set back, it stays hidden no longer than its delay.
   */
  visibleAtOf({ visibleAtMs, delayMs = 0 }: MessageRecord): number {
    return Math.min(visibleAtMs - this.offsetMs, this.openedMs + delayMs);
  }

  expiryOf({ expiresAtMs = Number.POSITIVE_INFINITY }: MessageRecord): number {
    return expiresAtMs - this.offsetMs;
  }
}
