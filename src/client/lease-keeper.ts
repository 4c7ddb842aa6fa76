import { messageOf } from "../lib/errors.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import type { CallOptions, CallResult } from "./calls.ts";
import { sleptSinceMs, watchForSleep } from "./clock.ts";
import type { Servers } from "./servers.ts";
import { type StopNotice, stopNoticeError } from "./stop-notice.ts";

export interface RenewalOptions {
  readonly servers: Servers;
  readonly ttlMs: number;
  /** When the acquiring request was sent. The server's TTL began later, so counting from here is safe. */
  readonly sentAtMs: number;
  renew(options: CallOptions): Promise<CallResult<unknown>>;
  /** Waits for a stop notice, as `awaitStopNotice` does. Absent for a lease that does not listen for one. */
  readonly listen?: ((signal: AbortSignal, onRefusal: () => void) => Promise<StopNotice | undefined>) | undefined;
}

/** Two machines' clocks may differ in rate by this much. */
const clockDrift = 0.001;
const longestMarginMs = 10_000;
/** Renewing this often finds a loss in good time, even without a stop notice, and keeps every timer within range. */
const longestIntervalMs = 60_000;

/** Renews the lease of a lock or a delivery, and judges by the local clock whether it is still held. */
export class LeaseKeeper {
  /** The safety margin: the lease counts as lost this long before it could expire on the server. */
  readonly marginMs: number;
  /** Called when the machine is found to have slept. The lease is then in doubt until it is renewed or lost. */
  onDoubt: (() => void) | undefined;
  private readonly loss = new AbortController();
  private readonly listening = new AbortController();
  private renewals = new AbortController();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private sentAtMs: number;
  private unanswered = 0;
  private lastFailure = "no answer";
  private isOver = false;
  /** How much sleep since `sentAtMs` has been handled. Above 0, the lease is in doubt. */
  private sleptMs = 0;
  private doubt: { promise: Promise<void>; resolve(): void } | undefined;
  private readonly stopWatching = watchForSleep(() => this.checkClock());

  constructor(
    private readonly settings: RenewalOptions,
    private readonly onRenew: () => void,
  ) {
    this.marginMs = Math.min(settings.ttlMs / 5, longestMarginMs);
    this.sentAtMs = settings.sentAtMs;
    this.scheduleRenewal();
    void this.listen();
  }

  get signal(): AbortSignal {
    return this.loss.signal;
  }

  get remainingMs(): number {
    return this.remainingAwakeMs - sleptSinceMs(this.sentAtMs);
  }

  /** `remainingMs` if the server slept when this machine did. A lease in doubt has this long to be renewed. */
  get remainingAwakeMs(): number {
    return this.sentAtMs + this.settings.ttlMs * (1 - clockDrift) - performance.now();
  }

  get isHeld(): boolean {
    return this.isActive && this.sleptMs === 0;
  }

  /** The lease is neither lost nor released. Unlike `isHeld`, this stays true while the lease is in doubt. */
  get isActive(): boolean {
    this.checkClock();
    return !this.isOver;
  }

  /** Resolves once the lease is not in doubt: at once, or when it is renewed or lost. */
  async untilCertain(): Promise<void> {
    if (!this.isActive || this.sleptMs === 0) return;
    if (!this.doubt) {
      // Node 20 lacks `Promise.withResolvers`.
      let resolve: () => void = () => {};
      const promise = new Promise<void>((settle) => {
        resolve = settle;
      });
      this.doubt = { promise, resolve };
    }
    return this.doubt.promise;
  }

  stopRenewing(): void {
    this.isOver = true;
    clearTimeout(this.timer);
    this.renewals.abort();
    this.listening.abort();
    this.stopWatching();
    this.doubt?.resolve();
  }

  lose(reason: LatchdError): void {
    this.stopRenewing();
    this.loss.abort(reason);
  }

  /** Tells the server that the work has ended, and gives up when the lease would have expired anyway. */
  async confirmStop(send: (options: CallOptions) => Promise<unknown>, options: CallOptions = {}): Promise<void> {
    const givingUp = new AbortController();
    const giveUp = (): void => givingUp.abort();
    const timer = setTimeout(giveUp, Math.min(Math.max(this.remainingMs, 1000), longestIntervalMs));
    options.signal?.addEventListener("abort", giveUp);
    await send({ retryMs: options.retryMs, signal: givingUp.signal }).catch(() => {});
    options.signal?.removeEventListener("abort", giveUp);
    clearTimeout(timer);
  }

  private async listen(): Promise<void> {
    const notice = await this.settings.listen?.(this.listening.signal, () => this.isOver || this.renewIn(0));
    if (notice && !this.isOver) this.lose(stopNoticeError(notice));
  }

  /** Checks for expiry and for a sleep. Only a renewal tells whether the server slept too, so a sleep triggers one. */
  private checkClock(): void {
    if (this.isOver) return;
    const sleptMs = sleptSinceMs(this.sentAtMs);
    if (sleptMs > this.sleptMs) {
      this.sleptMs = sleptMs;
      this.abandonRenewals();
      this.renewIn(0);
      this.onDoubt?.();
    }
    if (this.remainingAwakeMs <= this.marginMs)
      this.lose(new LatchdError("lease_expired", `the lease could not be renewed in time (${this.lastFailure})`));
  }

  private abandonRenewals(): void {
    this.renewals.abort();
    this.renewals = new AbortController();
  }

  private scheduleRenewal(): void {
    this.renewIn(this.sentAtMs + Math.min(this.settings.ttlMs / 4, longestIntervalMs) - performance.now());
  }

  private renewIn(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.renew(), Math.max(1, Math.min(delayMs, this.remainingAwakeMs - this.marginMs)));
  }

  /** Hedged requests: an unanswered renewal stays open beside the next, since its server may only be slow. */
  private async renew(): Promise<void> {
    if (!this.isActive) return;
    const { servers, ttlMs } = this.settings;
    const { signal } = this.renewals;
    if (this.unanswered++ > 0) servers.moveOn();
    this.renewIn(Math.min(ttlMs / 10, 500 * this.unanswered));
    try {
      const { sentAtMs } = await this.settings.renew({ signal, retryMs: 0 });
      // `isActive` comes first: it notices a sleep, and aborts a renewal that was sent before it.
      if (!this.isActive || signal.aborted) return;
      this.abandonRenewals();
      this.sentAtMs = sentAtMs;
      this.sleptMs = 0;
      this.lastFailure = "no answer";
      this.scheduleRenewal();
      this.onRenew();
      this.doubt?.resolve();
      this.doubt = undefined;
    } catch (error) {
      if (signal.aborted) return;
      this.lastFailure = messageOf(error);
      const cause = this.sleptMs > 0 ? "ended while this machine slept" : "was released or broken";
      if (error instanceof LatchdError && (error.members.stop_cause || error.members.stopped_by))
        this.lose(stopNoticeError(error.members));
      else if (isError(error, "lease_required") || isError(error, "lease_expired"))
        this.lose(new LatchdError("lease_expired", `the lease ${cause}`));
      else if (error instanceof LatchdError && !error.retryable && error.code !== "outcome_unknown") this.lose(error);
    } finally {
      this.unanswered--;
    }
  }
}
