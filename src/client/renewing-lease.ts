import { messageOf } from "../lib/errors.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import type { CallOptions, CallResult } from "./calls.ts";
import { sleptSinceMs, watchForSleep } from "./clock.ts";
import type { Servers } from "./servers.ts";
import { stopNoticeError } from "./stop-notice.ts";

// Early releases of Node 20 lack this symbol. Compilers that lower `await using` fall back on the same one.
(Symbol as { asyncDispose: symbol }).asyncDispose ??= Symbol.for("Symbol.asyncDispose");

export interface RenewalOptions {
  readonly servers: Servers;
  readonly ttlMs: number;
  /** When the request that was granted set out. The server's own count began later. */
  readonly sentAtMs: number;
  renew(options: CallOptions): Promise<CallResult<unknown>>;
  /** As `awaitStopNotice`. Absent for a hold that does not listen. */
  readonly listen?: ((signal: AbortSignal, onRefusal: () => void) => Promise<string | undefined>) | undefined;
}

/** Two machines' clocks may differ in rate by this much. */
const clockDrift = 0.001;
const longestMarginMs = 10_000;
/** Renewing this often finds a loss in good time, even without a stop notice, and keeps every timer within range. */
const longestIntervalMs = 60_000;

/** Something that a server grants for a time. This renews it, and judges by its own clock whether it still holds. */
export class RenewingLease {
  /** How long before the server could take it back `signal` fires, if no renewal gets through. */
  readonly marginMs: number;
  /** Called after each renewal. */
  onRenew: (() => void) | undefined;
  /** Called when the machine is found to have slept. The hold is in doubt from then until a renewal, or its loss. */
  onDoubt: (() => void) | undefined;
  private readonly loss = new AbortController();
  private readonly listening = new AbortController();
  private renewals = new AbortController();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private sentAtMs: number;
  private unanswered = 0;
  private lastFailure = "no answer";
  private isOver = false;
  /** The sleep since `sentAtMs` that has been acted on. */
  private sleptMs = 0;
  private verdict: { promise: Promise<boolean>; resolve(isHeld: boolean): void } | undefined;
  private readonly stopWatching = watchForSleep(() => this.look());

  constructor(private readonly terms: RenewalOptions) {
    this.marginMs = Math.min(terms.ttlMs / 5, longestMarginMs);
    this.sentAtMs = terms.sentAtMs;
    this.rest();
    void this.listen();
  }

  /** Fires when it is lost, or can no longer be counted on. It does not fire at a release. */
  get signal(): AbortSignal {
    return this.loss.signal;
  }

  /** Why the server told it to stop, such as `broken`. The server then waits to hear that the work has ended. */
  get stopCause(): string | undefined {
    return this.loss.signal.reason?.members.stop_cause;
  }

  /** The least time for which the server will still honour it, unless the owner breaks it. */
  get remainingMs(): number {
    return this.remainingAwakeMs - sleptSinceMs(this.sentAtMs);
  }

  /** The same for a server that sleeps when this machine does. A hold in doubt has this long to be renewed. */
  get remainingAwakeMs(): number {
    return this.sentAtMs + this.terms.ttlMs * (1 - clockDrift) - performance.now();
  }

  /** Asks the clock, so it is right even in code that has kept `signal` from firing by never yielding. */
  get isHeld(): boolean {
    return this.isActive && this.sleptMs === 0;
  }

  /** Neither lost nor given up. Unlike `isHeld`, it stays true while a sleep leaves the hold in doubt. */
  get isActive(): boolean {
    this.look();
    return !this.isOver;
  }

  /** Gives `isHeld`, after waiting out any doubt that a sleep has left. */
  async confirm(): Promise<boolean> {
    if (!this.isActive || this.sleptMs === 0) return !this.isOver;
    if (!this.verdict) {
      // Node 20 lacks `Promise.withResolvers`.
      let resolve: (isHeld: boolean) => void = () => {};
      const promise = new Promise<boolean>((settle) => {
        resolve = settle;
      });
      this.verdict = { promise, resolve };
    }
    return this.verdict.promise;
  }

  protected stopRenewing(): void {
    this.isOver = true;
    clearTimeout(this.timer);
    this.renewals.abort();
    this.listening.abort();
    this.stopWatching();
    this.verdict?.resolve(false);
  }

  protected lose(reason: LatchdError): void {
    this.stopRenewing();
    this.loss.abort(reason);
  }

  /** Tells the server that the work has ended, for as long as that can pass the hold on sooner than its expiry. */
  protected async confirmStop(
    send: (options: CallOptions) => Promise<unknown>,
    options: CallOptions = {},
  ): Promise<void> {
    const givingUp = new AbortController();
    const giveUp = (): void => givingUp.abort();
    const timer = setTimeout(giveUp, Math.min(Math.max(this.remainingMs, 1000), longestIntervalMs));
    options.signal?.addEventListener("abort", giveUp);
    await send({ retryMs: options.retryMs, signal: givingUp.signal }).catch(() => {});
    options.signal?.removeEventListener("abort", giveUp);
    clearTimeout(timer);
  }

  private async listen(): Promise<void> {
    const cause = await this.terms.listen?.(this.listening.signal, () => this.isOver || this.wakeIn(0));
    if (cause && !this.isOver) this.lose(stopNoticeError(cause));
  }

  /** A server on this machine slept too, and one elsewhere did not. Only a renewal tells which, so one goes at once. */
  private look(): void {
    if (this.isOver) return;
    const sleptMs = sleptSinceMs(this.sentAtMs);
    if (sleptMs > this.sleptMs) {
      this.sleptMs = sleptMs;
      this.abandonRenewals();
      this.wakeIn(0);
      this.onDoubt?.();
    }
    if (this.remainingAwakeMs <= this.marginMs)
      this.lose(new LatchdError("lease_expired", `the lease could not be renewed in time (${this.lastFailure})`));
  }

  private abandonRenewals(): void {
    this.renewals.abort();
    this.renewals = new AbortController();
  }

  private rest(): void {
    this.wakeIn(this.sentAtMs + Math.min(this.terms.ttlMs / 4, longestIntervalMs) - performance.now());
  }

  private wakeIn(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.renew(), Math.max(1, Math.min(delayMs, this.remainingAwakeMs - this.marginMs)));
  }

  /** An unanswered attempt is left open beside the next, since its server may be slow and not gone. */
  private async renew(): Promise<void> {
    if (!this.isActive) return;
    const { servers, ttlMs } = this.terms;
    const { signal } = this.renewals;
    if (this.unanswered++ > 0) servers.moveOn();
    this.wakeIn(Math.min(ttlMs / 10, 500 * this.unanswered));
    try {
      const { sentAtMs } = await this.terms.renew({ signal, retryMs: 0 });
      // Looking first abandons an attempt that set out before a sleep.
      if (!this.isActive || signal.aborted) return;
      this.abandonRenewals();
      this.sentAtMs = sentAtMs;
      this.sleptMs = 0;
      this.lastFailure = "no answer";
      this.rest();
      this.onRenew?.();
      this.verdict?.resolve(true);
      this.verdict = undefined;
    } catch (error) {
      if (signal.aborted) return;
      this.lastFailure = messageOf(error);
      const cause = this.sleptMs > 0 ? "ended while this machine slept" : "was released or broken";
      if (isError(error, "lease_expired") && error.members.stop_cause)
        this.lose(stopNoticeError(String(error.members.stop_cause)));
      else if (isError(error, "lease_required") || isError(error, "lease_expired"))
        this.lose(new LatchdError("lease_expired", `the lease ${cause}`));
      else if (error instanceof LatchdError && !error.retryable && error.code !== "outcome_unknown") this.lose(error);
    } finally {
      this.unanswered--;
    }
  }
}
