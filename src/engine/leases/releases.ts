import { limits } from "../../config/limits.ts";
import { inSlices } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import { type Claim, countEntries, entriesPerTick } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { type Authorize, conflictError, type Transactions } from "../transactions/transactions.ts";
import { visitResources } from "./claim-reports.ts";
import type { DurableLease } from "./lease.ts";
import { leaseExpired } from "./leases.ts";
import { outcomes } from "./records.ts";
import { breakers, type StopActor, type StopCause } from "./stop-channel.ts";
import type { Stops } from "./stops.ts";

export interface ReleaseResult {
  /** Whether the lease was still the caller's when it ended. */
  readonly held: boolean;
  readonly committed: boolean;
}

export interface ReleasesOptions {
  store: Store;
  journal: Journal;
  locks: LockTable;
  transactions: Transactions;
  stops: Stops;
}

/** The ways a lease ends other than by expiry. */
export class Releases {
  constructor(private readonly options: ReleasesOptions) {}

  /** Commits what the lease has staged, or rolls its transaction back, and frees its keys. */
  release(lease: DurableLease, rollback: boolean, authorize: Authorize): Promise<ReleaseResult> {
    const { journal, locks, transactions } = this.options;
    const { transaction } = lease;
    return transactions.runExclusive(transaction, async () => {
      // After a stop notice, a release is the holder's confirmation that its work has ended.
      if (lease.stopCause) {
        locks.end(lease.claim, "broken");
        await journal.confirm();
      }
      if (!lease.isLive()) return this.loadOutcome(lease.id, rollback, () => true);
      // The last lease of a transaction also commits the messages that were staged in it.
      const isLastUser = transaction.users - transaction.senders === 1 && transaction.members.size > 0;
      if ((lease.staged || isLastUser) && !rollback) {
        transaction.members.add(lease);
        await transactions.commit(transaction, authorize).catch((error) => {
          // The commit found another member lost. This holder's work has ended, so it is not waited for.
          if (transaction.rolledBack) locks.end(lease.claim, "broken");
          throw error;
        });
        return { held: true, committed: true };
      }
      // Stored before the key passes on, so that a refused release leaves the lease and its waiters as they were.
      lease.wantsRollback = rollback;
      lease.isReleasing = true;
      lease.pin();
      try {
        const removal = transaction.members.has(lease) ? [] : lease.changes("rollback");
        await (rollback ? transactions.abort(transaction, removal) : journal.commit(removal));
        lease.settle();
      } finally {
        lease.wantsRollback = lease.isReleasing = false;
        lease.unpin();
      }
      return { held: true, committed: false };
    });
  }

  /**
   * The result of releasing a lease that has already ended, from its stored outcome. Throws if staged changes were
   * discarded, so that their loss is always reported.
   */
  async loadOutcome(
    leaseId: string,
    rollback: boolean,
    mayWrite: (namespace: string) => boolean,
  ): Promise<ReleaseResult> {
    const { journal, store } = this.options;
    await journal.flush();
    const entry = /^[0-9a-f]{32}$/.test(leaseId) ? await outcomes.get(store, "", leaseId) : undefined;
    const outcome = entry && mayWrite(entry.value.namespace) ? entry.value.outcome : undefined;
    if (outcome === "committed" && rollback) {
      throw new LatchdError("txn_conflict", "the transaction has already been committed; write again to undo it");
    }
    if (outcome === "expired" && !rollback) throw leaseExpired();
    if (outcome === "conflict" && !rollback) throw conflictError();
    return { held: outcome === "committed" || outcome === "rolled_back", committed: outcome === "committed" };
  }

  /**
   * A safe break: sends a stop notice to the holders that listen, and ends the other leases at once. Resolves to the
   * claims that are still held after `breakWaitMs`, or when `signal` fires.
   */
  async stop(claims: readonly Claim[], cause: StopCause, signal?: AbortSignal, actor?: StopActor): Promise<Claim[]> {
    const { stops } = this.options;
    let notified: DurableLease[] = [];
    let forced = claims;
    // Repeated, because another holder may begin to listen while a round of notices is being stored.
    for (;;) {
      const leases = await stops.request(forced, cause, actor);
      if (leases.length === 0) break;
      const spared = new Set(leases.map(({ claim }) => claim));
      notified = notified.concat(leases);
      forced = forced.filter((claim) => !spared.has(claim));
    }
    if (forced.length > 0 || notified.length === 0) await this.force(forced, actor);
    return (await stops.awaitEnd(notified, limits.breakWaitMs, signal)).map(({ claim }) => claim);
  }

  /**
   * Ends leases at once, whatever their holders are doing. A lease pinned by a commit ends when the store has answered.
   */
  async force(claims: Iterable<Claim>, actor?: StopActor): Promise<void> {
    await inSlices(claims, entriesPerTick, (claim) => {
      if (actor && !claim.endReason) breakers.set(claim, actor);
      this.options.locks.end(claim, "broken");
      return countEntries(claim);
    });
    await this.options.journal.confirm();
    // A lease that was pinned has ended only now, so its removal needs a second confirmation.
    await this.options.journal.confirm();
  }

  /** Breaks every lease that a principal holds, through any transport, or that anyone holds in `namespace`. */
  async forceAll(principalId: string | undefined, namespace?: string, actor?: StopActor): Promise<void> {
    const claims = new Set<Claim>();
    await visitResources(
      this.options.locks,
      ["lock", "semaphore", "path", "pool"],
      () => true,
      (resource) => {
        for (const { claim } of resource.holders()) {
          if (claim.claimant.label.principal === principalId || resource.space.namespace === namespace)
            claims.add(claim);
        }
      },
    );
    await this.stop([...claims], "reset", undefined, actor);
  }
}
