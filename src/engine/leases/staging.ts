import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { KeyRecord } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { type Authorize, conflictError, type Transactions } from "../transactions/transactions.ts";
import { type KeyState, readKey, rowExtrasOf } from "./key-state.ts";
import type { DurableLease } from "./lease.ts";
import { type Leases, leaseExpired, leaseRequired } from "./leases.ts";
import type { RecordCache } from "./record-cache.ts";
import { stagedRecords } from "./records.ts";

/** How a call names the lease it works under. */
export interface LeaseRef {
  readonly leaseId: string;
  readonly namespace: string;
  readonly key: string;
  readonly fence?: number | undefined;
  readonly txnId?: string | undefined;
}

/** A key as its holder sees it. */
export interface KeyView extends KeyState {
  readonly isStaged: boolean;
}

/** Computes a write from the key's current state. `next` is the state to stage; without it nothing changes. */
export type StagedEdit<Result> = (view: KeyView) => Promise<{ next?: KeyState | undefined; result: Result }>;

export interface StagingOptions {
  store: Store;
  records: RecordCache;
  journal: Journal;
  locks: LockTable;
  leases: Leases;
  transactions: Transactions;
}

function checkFence(lease: DurableLease, fence: number | undefined): void {
  if (fence === undefined || fence === lease.claim.fence) return;
  throw new LatchdError(
    "fencing_mismatch",
    "fencing_token: it is not this lease's; leave it out, or pass the one that came with the lease",
  );
}

export function checkTxn(lease: DurableLease, txnId: string | undefined): void {
  if (txnId === undefined || txnId === lease.transaction.id) return;
  throw new LatchdError(
    "txn_mismatch",
    "txn_id: it is not this lease's; leave it out, or pass the one that came with the lease",
  );
}

/** Reads and writes under a lease. A write stages the key's whole next state, which a commit only has to publish. */
export class Staging {
  constructor(private readonly options: StagingOptions) {}

  /** The live lease that a call names. Throws if it has ended, was told to stop, or does not match the call. */
  requireLease({ leaseId, namespace, key, fence, txnId }: LeaseRef): DurableLease {
    const lease = this.options.leases.find(leaseId);
    if (lease?.target.namespace !== namespace || lease.target.family !== "lock" || !lease.target.names.includes(key)) {
      throw leaseRequired(this.options.leases.breakOf(leaseId));
    }
    if (!lease.isLive()) throw leaseExpired();
    lease.stop.refuseIfStopped();
    checkFence(lease, fence);
    checkTxn(lease, txnId);
    return lease;
  }

  read(lease: DurableLease, key: string): Promise<KeyView> {
    return this.options.transactions.runExclusive(lease.transaction, () => this.view(lease, key));
  }

  /** Runs the edit and stores what it stages. If anything fails, the lease and its earlier changes stay as they were. */
  write<Result>(lease: DurableLease, key: string, edit: StagedEdit<Result>): Promise<Result> {
    if (lease.target.shared) {
      return Promise.reject(
        new LatchdError("lease_required", "a shared lease cannot write; acquire the key without shared"),
      );
    }
    return this.options.transactions.runExclusive(lease.transaction, async () =>
      this.apply(lease, key, await this.view(lease, key), edit),
    );
  }

  /**
   * Runs the edit under an implicit lease, commits its transaction and frees the key. Any failure rolls it all back.
   * The edit must replace or remove the document: its view has no body, which would be fetched only to be dropped.
   */
  writeAndCommit<Result>(
    lease: DurableLease,
    key: string,
    fence: number | undefined,
    authorize: Authorize,
    edit: StagedEdit<Result>,
  ): Promise<Result> {
    const { transactions, locks } = this.options;
    const { transaction } = lease;
    // The mutex is held throughout, so that no other member commits or rolls back between the write and its commit.
    return transactions.runExclusive(transaction, async () => {
      try {
        checkFence(lease, fence);
        const record = await this.options.records.read(lease.target.namespace, key);
        checkLive(lease);
        const result = await this.apply(lease, key, { record, isStaged: false }, edit);
        if (transaction.members.size > 0 || transaction.rolledBack) await transactions.commit(transaction, authorize);
        return result;
      } catch (error) {
        transactions.rollBack(transaction, { isAsked: true });
        throw error;
      } finally {
        locks.end(lease.claim, "released");
      }
    });
  }

  private async apply<Result>(
    lease: DurableLease,
    key: string,
    view: KeyView,
    edit: StagedEdit<Result>,
  ): Promise<Result> {
    const { next, result } = await edit(view);
    if (next && addsData(view.record, next.record)) await this.options.journal.admitData(next.body?.length ?? 0);
    checkLive(lease);
    if (next) await this.stage(lease, key, next);
    return result;
  }

  private async view(lease: DurableLease, key: string): Promise<KeyView> {
    const staged = lease.staged?.get(key);
    const state = staged ?? (await readKey(this.options.store, lease.target.namespace, key));
    checkLive(lease);
    return { record: state.record, body: state.body, isStaged: staged !== undefined };
  }

  private async stage(lease: DurableLease, key: string, next: KeyState): Promise<void> {
    const { transactions, journal } = this.options;
    assert(lease.claim.state === "held" && !lease.target.shared, "only a held, exclusive lease stages a write");
    const { transaction, staged: before } = lease;
    const wasEnlisted = transaction.members.has(lease);
    const addedBytes = (next.body?.length ?? 0) - (before?.get(key)?.body?.length ?? 0);
    if (transaction.stagedBytes + addedBytes > limits.transactionBytes) {
      throw new LatchdError(
        "limit_exceeded",
        `a transaction stages at most ${limits.transactionBytes} bytes of small documents; commit it first`,
      );
    }
    // Enlisted first, so that a rollback during the write below takes the written row with it.
    transactions.enlist(transaction, lease);
    lease.staged = new Map(before).set(key, next);
    transaction.stagedBytes += addedBytes;
    if (!lease.isStored) return;
    lease.pin();
    try {
      await journal.commit([stagedRecords.put(lease.id, key, next.record, rowExtrasOf(next))]);
    } catch (error) {
      if (!transaction.rolledBack) lease.staged = before;
      transaction.stagedBytes -= addedBytes;
      if (!wasEnlisted) transaction.members.delete(lease);
      throw error;
    } finally {
      lease.unpin();
    }
    checkLive(lease);
  }
}

/** Whether a write brings a new document or attachment. One that only deletes may use the disk's reserve. */
function addsData(before: KeyRecord | undefined, after: KeyRecord): boolean {
  if (after.document && after.document.etag !== before?.document?.etag) return true;
  return (after.attachments?.length ?? 0) > (before?.attachments?.length ?? 0);
}

function checkLive(lease: DurableLease): void {
  if (lease.isLive()) return;
  throw lease.transaction.rolledBack && lease.claim.endReason === "released" ? conflictError() : leaseExpired();
}
