import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import type { Clock } from "../../lib/clock.ts";
import { SlidingWindow } from "../../lib/sliding-window.ts";

/** What every caller of one rate must agree on. */
export interface RateTerms {
  readonly namespace: string;
  readonly key: string;
  readonly limit: number;
  readonly periodMs: number;
}

export interface RateWaiter {
  /** The same for every attempt at one request. */
  readonly id: string;
  readonly order: number;
  readonly owner: string;
  readonly principal: string;
  /** Ends the wait: with an error, or else with its turn. Absent while a waiter from before a restart is away. */
  wake?: ((error?: unknown) => void) | undefined;
}

export interface RateHost {
  readonly clock: Clock;
  /** A waiter from before a restart did not return in time. */
  onAbandoned(rate: Rate, waiter: RateWaiter): void;
  /** The window is empty and nobody waits. */
  onIdle(rate: Rate): void;
}

/** One rate's window and wait queue. It does no I/O: a woken waiter stores its grant, and then calls `settle`. */
export class Rate {
  readonly window: SlidingWindow;
  /** In the order they will be served. */
  readonly waiters: RateWaiter[] = [];
  /** Turns whose grants are being stored. They enter the window afterwards, so that a slow sync cannot bunch starts. */
  private unsettled = 0;
  private graceEndMs = 0;
  private cancelTimer: (() => void) | undefined;
  private isClosed = false;

  constructor(
    readonly terms: RateTerms,
    private readonly host: RateHost,
  ) {
    this.window = new SlidingWindow(terms.limit, terms.periodMs);
  }

  /** Grants in the window that ends now. */
  get used(): number {
    return this.window.count(this.host.clock.nowMs()) + this.unsettled;
  }

  /** The least time that a caller with `ahead` waiters before it must wait. */
  waitMs(ahead: number = this.waiters.length): number {
    return this.window.waitMs(this.host.clock.nowMs(), this.unsettled + ahead);
  }

  /** Puts a waiter at its rank. Call `serve` afterwards. */
  insert(waiter: RateWaiter): void {
    this.waiters.splice(this.waiters.findLastIndex(({ order }) => order <= waiter.order) + 1, 0, waiter);
    if (!waiter.wake) this.graceEndMs = this.host.clock.nowMs() + limits.rateWaiterGraceMs;
  }

  /** Takes a waiter out, and gives the number that were ahead of it. */
  remove(waiter: RateWaiter): number {
    const index = this.waiters.indexOf(waiter);
    assert(index >= 0, "only a waiter that is in line leaves it");
    this.waiters.splice(index, 1);
    return index;
  }

  /** Ends a turn. One whose grant was not stored is given back. */
  settle(isGranted: boolean): void {
    assert(this.unsettled > 0, "each turn is settled once");
    this.unsettled--;
    if (isGranted) this.window.add(this.host.clock.nowMs());
    this.serve();
  }

  /** Gives turns to the first waiters while the window has room, and sets the timer for the next change. */
  serve(): void {
    this.cancelTimer?.();
    if (this.isClosed) return;
    const { clock } = this.host;
    const nowMs = clock.nowMs();
    for (let first = this.waiters[0]; first; first = this.waiters[0]) {
      const waitMs = first.wake ? this.waitMs(0) : this.graceEndMs - nowMs;
      if (waitMs > 0) {
        this.cancelTimer = clock.after(waitMs, () => this.serve());
        return;
      }
      this.waiters.shift();
      if (first.wake) {
        this.unsettled++;
        assert(this.used <= this.terms.limit, "no window has more grants than the limit");
        first.wake();
      } else this.host.onAbandoned(this, first);
    }
    if (this.unsettled > 0) return;
    const emptyInMs = this.window.emptyInMs(nowMs);
    if (emptyInMs > 0) this.cancelTimer = clock.after(emptyInMs, () => this.serve());
    else this.host.onIdle(this);
  }

  /** Stops the timer, and fails every waiter. */
  close(error: unknown): void {
    this.isClosed = true;
    this.cancelTimer?.();
    for (const { wake } of this.waiters.splice(0)) wake?.(error);
  }
}
