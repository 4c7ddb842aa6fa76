import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { messageOf } from "../../lib/errors.ts";
import type { Store } from "../store.ts";
import { Pool } from "./pool.ts";
import { createPostgresStore } from "./postgres-store.ts";

/** The right to lead for one epoch. It renews itself until it ends, and never starts again. */
export interface LeaderLease {
  readonly epoch: number;
  /** Closed when the lease ends. A commit that is under way then has an unknown outcome. */
  readonly store: Store;
  /** Whether this server may grant. It only reads the clock, and once false it stays false. */
  isValid(): boolean;
  /** Resolves with the reason once the lease has ended. */
  readonly ended: Promise<string>;
  /** Ends the lease in this server only. Its row is left to lapse. */
  end(reason: string): void;
  /** Ends the lease, so that a standby can take over at once. It never rejects: a lease that cannot be given up lapses. */
  resign(): Promise<void>;
}

export interface LeaderLeaseOptions {
  url: string;
  clock: Clock;
  epoch: number;
  /** When the statement that won the lease was sent. */
  sentMs: number;
  /** Gives up the lease. */
  release(): Promise<void>;
}

const validForMs = limits.leaderLeaseMs - limits.leaderMarginMs;
const retryMs = 50;

export class RenewedLease implements LeaderLease {
  readonly epoch: number;
  readonly store: Store;
  private readonly ending = Promise.withResolvers<string>();
  readonly ended = this.ending.promise;
  private readonly clock: Clock;
  private readonly renewals: Pool;
  /** Counted from when the statement was sent, which is before the database started the lease. */
  private validUntilMs: number;
  private renewalFailure = "this process stalled, or the database did not answer";
  private cancelRenewal: () => void;
  private cancelWatch: (() => void) | undefined;
  private closed: Promise<unknown> | undefined;
  private resigned: Promise<void> | undefined;

  constructor(private readonly options: LeaderLeaseOptions) {
    this.epoch = options.epoch;
    this.clock = options.clock;
    this.validUntilMs = options.sentMs + validForMs;
    // A renewal that hangs is left to end the lease: the store's connections have probably gone the same way.
    this.renewals = new Pool(options.url, 1, limits.leaderLeaseMs);
    this.store = createPostgresStore(options.url, this);
    this.cancelRenewal = this.clock.after(0, () => void this.renew());
    this.watch();
  }

  isValid(): boolean {
    if (this.closed) return false;
    if (this.clock.nowMs() < this.validUntilMs) return true;
    this.end(`the leader's lease was not renewed in time: ${this.renewalFailure}`);
    return false;
  }

  end(reason: string): void {
    if (this.closed) return;
    this.closed = Promise.all([this.renewals.close(), this.store.close()]);
    this.cancelRenewal();
    this.cancelWatch?.();
    this.ending.resolve(reason);
  }

  resign(): Promise<void> {
    this.end("this server resigned");
    this.resigned ??= Promise.allSettled([this.closed, this.options.release()]).then(() => {});
    return this.resigned;
  }

  private watch(): void {
    if (this.isValid()) this.cancelWatch = this.clock.after(this.validUntilMs - this.clock.nowMs(), () => this.watch());
  }

  private async renew(): Promise<void> {
    if (!this.isValid()) return;
    const sentMs = this.clock.nowMs();
    let nextMs = sentMs + limits.leaderRenewalMs;
    try {
      const renewed = await this.renewals.query(
        `UPDATE latchd_leader SET expires_at = clock_timestamp() + interval '${limits.leaderLeaseMs} ms'
         WHERE epoch = $1 AND expires_at > clock_timestamp() RETURNING 1`,
        [this.epoch],
      );
      if (renewed.length === 0) this.end("the leader's lease lapsed, or another server took over");
      if (this.isValid()) this.validUntilMs = sentMs + validForMs;
    } catch (error) {
      this.renewalFailure = messageOf(error);
      nextMs = this.clock.nowMs() + retryMs;
    }
    if (this.isValid()) this.cancelRenewal = this.clock.after(nextMs - this.clock.nowMs(), () => void this.renew());
  }
}
