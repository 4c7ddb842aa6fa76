import { LatchdError } from "../../protocol/errors.ts";
import type { Store } from "../store.ts";
import type { RunStatement } from "./connection.ts";
import type { LeaderLease } from "./leader-lease.ts";
import { createPostgresStore } from "./postgres-store.ts";

/**
 * A standby's bid to lead the next epoch. It lets the standby read the store while the leader's row lapses.
 *
 * Every write advances the database's write count before it changes anything. The candidacy begins with a count that was
 * read while no write was under way, and is withdrawn if the count differs after any read, or after the campaign is won.
 * So all that it read is what the new leader would read. Until it is confirmed, its store's writes wait.
 */
export class Candidacy {
  readonly store: Store;
  private readonly confirming = Promise.withResolvers<void>();
  /** Resolves once it is confirmed, and rejects if it is withdrawn first. */
  readonly elected = this.confirming.promise;
  isWithdrawn = false;
  private lease: LeaderLease | undefined;

  constructor(
    url: string,
    /** The epoch that it expects to win. */
    readonly epoch: number,
    private readonly writeCount: string,
  ) {
    this.elected.catch(() => {});
    this.store = createPostgresStore(url, {
      epoch,
      isValid: () => this.lease?.isValid() ?? !this.isWithdrawn,
      end: (reason) => this.lease?.end(reason),
      beforeWrite: () => this.elected,
      afterRead: (query) => (this.lease ? undefined : this.checkUnchanged(query)),
    });
  }

  /** Whether this server may grant. */
  isValid(): boolean {
    return this.lease?.isValid() ?? false;
  }

  /** Joins the store to a lease that was just won, unless anything was written. `writeCount` was read after the win. */
  confirm(lease: LeaderLease, writeCount: string): void {
    if (this.isWithdrawn || lease.epoch !== this.epoch || writeCount !== this.writeCount) {
      void this.resign();
      return;
    }
    this.lease = lease;
    void lease.ended.then(() => this.store.close());
    this.confirming.resolve();
  }

  /** Gives up the lease, or before there is one, withdraws. */
  resign(): Promise<void> {
    if (this.lease) return this.lease.resign();
    this.isWithdrawn = true;
    this.confirming.reject(new LatchdError("unavailable", "this server does not lead; retry shortly"));
    return this.store.close();
  }

  /** Checking each read keeps rows of different moments, which may contradict each other, from the engine. */
  private async checkUnchanged(query: RunStatement): Promise<void> {
    const [row] = await query<[string]>("SELECT latchd_write_count()");
    // If it was confirmed meanwhile, the writes are its own.
    if (row?.[0] !== this.writeCount && !this.lease) await this.resign();
  }
}
