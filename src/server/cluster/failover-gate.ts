import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";

/** Holds new callers during a failover. After `leaderlessHoldMs` without a leader, callers are refused at once. */
export class FailoverGate {
  private opening: PromiseWithResolvers<void> | undefined;
  private cancelTimer: (() => void) | undefined;
  private held = 0;

  constructor(private readonly clock: Clock) {}

  /** Resolves when there is a leader again, or when it is time to refuse. */
  async wait(): Promise<void> {
    if (!this.opening) {
      this.opening = Promise.withResolvers();
      this.cancelTimer = this.clock.after(limits.leaderlessHoldMs, this.opening.resolve);
    }
    if (this.held >= limits.heldCallers) return;
    this.held++;
    await this.opening.promise;
    this.held--;
  }

  release(): void {
    this.cancelTimer?.();
    this.opening?.resolve();
    this.opening = undefined;
  }
}
