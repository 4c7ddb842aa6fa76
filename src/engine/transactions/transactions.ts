import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import type { Clock } from "../../lib/clock.ts";
import { Mutex } from "../../lib/mutex.ts";
import type { Random } from "../../lib/random.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change, Store } from "../../store/store.ts";
import { rollbacks } from "./records.ts";

export type Decision = "commit" | "rollback";

/** Throws unless whoever asks for a commit may write in this namespace. */
export type Authorize = (namespace: string) => void;

/** A lease with staged changes, a delivery or a staged message. The members of a transaction all commit or all roll back. */
export interface TransactionMember {
  /** Where a commit needs the right to write. Empty if it needs none. */
  readonly namespace: string;
  /** Set once its holder has been told to stop. Then nothing of its transaction may commit. */
  readonly stopCause?: string | undefined;
  isLive(): boolean;
  /** From `pin` to `unpin` the member neither expires nor can be broken. */
  pin(): void;
  unpin(): void;
  /** A rollback that its holder did not ask for is about to happen. */
  warnOfRollback?(): void;
  /** What to store for the decision. It changes nothing in memory, since storing may fail. */
  changes(decision: Decision): Change[];
  /** Applies the decision in memory. */
  settle(decision: Decision): void;
}

export class Transaction {
  readonly members = new Set<TransactionMember>();
  /**
   * Serialises the transaction's reads, writes, commits and rollbacks. Only the rollback after an expiry or break skips
   * it.
   */
  readonly mutex = new Mutex();
  rolledBack = false;
  /** A commit, or a rollback that a caller asked for, is being stored. Every member is pinned meanwhile. */
  isCommitting = false;
  /** The bytes of staged documents that its leases keep in memory until the commit. */
  stagedBytes = 0;
  /** The leases and deliveries that carry its id, members or not. At 0 the transaction is forgotten. */
  users = 1;
  /** How many of `users` are only calls that stage messages in it. */
  senders = 0;

  constructor(
    readonly principalId: string,
    readonly id: string,
    /** Whether a caller may know the id, and so may come back with it after a rollback. */
    readonly isKnown: boolean,
  ) {}
}

export interface TransactionsOptions {
  store: Store;
  journal: Journal;
  clock: Clock;
  random: Random;
}

const lookupsAtOnce = 500;
const storeFailures = ["outcome_unknown", "storage_full", "unavailable"] as const;

export function conflictError(): LatchdError {
  return new LatchdError(
    "txn_conflict",
    "the transaction was rolled back, because a member expired or asked for it; start again with a new txn_id",
  );
}

/** Transactions by principal and id. Each `begin`, `join` and `resume` is paired with one `leave`. */
export class Transactions {
  private readonly open = new TransientMap<string, Transaction>();

  constructor(private readonly options: TransactionsOptions) {}

  begin(principalId: string, isKnown = true): Transaction {
    const digits = (): string => (this.options.random.int32() >>> 7).toString(32).padStart(5, "0");
    // A canonical xid has one bit in its last character.
    const id = `${digits()}${digits()}${digits()}${digits().slice(1)}${this.options.random.int32() & 1 ? "g" : "0"}`;
    const transaction = new Transaction(principalId, id, isKnown);
    // Nobody can look up an id that no caller knows.
    return isKnown ? this.add(transaction) : transaction;
  }

  /**
   * Enters the transaction that a caller names, and loads whether it was rolled back, so that no part of it commits
   * later.
   */
  async join(principalId: string, id: string): Promise<Transaction> {
    const transaction = this.resume(principalId, id);
    try {
      await this.loadOutcomes([transaction]);
      return transaction;
    } catch (error) {
      this.leave(transaction);
      throw error;
    }
  }

  /** Enters a transaction without asking the store: for one that is open, or a member that was stored as enlisted. */
  resume(principalId: string, id: string): Transaction {
    const transaction = this.open.get(`${id}${principalId}`);
    if (!transaction) return this.add(new Transaction(principalId, id, true));
    transaction.users++;
    return transaction;
  }

  /** Marks those of the transactions that the store records as rolled back. */
  async loadOutcomes(transactions: readonly Transaction[]): Promise<void> {
    const { journal, store } = this.options;
    await journal.flush();
    for (let from = 0; from < transactions.length; from += lookupsAtOnce) {
      const lookups = transactions.slice(from, from + lookupsAtOnce).map(async (transaction) => {
        if (await rollbacks.get(store, transaction.principalId, transaction.id)) transaction.rolledBack = true;
      });
      await Promise.all(lookups);
    }
  }

  /**
   * As `loadOutcomes`, for all the open transactions after a restart. Leases usually far outnumber rollbacks, and then
   * reading the rollbacks is cheaper than a lookup for each lease.
   */
  async restoreOutcomes(): Promise<void> {
    const { journal, store } = this.options;
    let rowsLeft = this.open.size;
    if (rowsLeft === 0) return;
    await journal.flush();
    for await (const { scope, key } of rollbacks.all(store)) {
      if (rowsLeft-- === 0) return this.loadOutcomes(this.open.values());
      const transaction = this.open.get(`${key}${scope}`);
      if (transaction) transaction.rolledBack = true;
    }
  }

  leave(transaction: Transaction): void {
    assert(transaction.users > 0, "each leave of a transaction follows a begin, join or resume");
    if (--transaction.users > 0) return;
    if (transaction.isKnown) this.open.delete(`${transaction.id}${transaction.principalId}`);
    // Only staged messages can be left, and nobody can commit them now.
    if (transaction.members.size > 0) this.rollBack(transaction);
  }

  isOpen(principalId: string, id: string): boolean {
    return this.open.has(`${id}${principalId}`);
  }

  /**
   * Runs `task` under the transaction's mutex. An error that reveals a rollback is delayed until the rollback is
   * stored, since a restart could otherwise undo what the caller was told.
   */
  runExclusive<Result>(transaction: Transaction, task: () => Promise<Result>): Promise<Result> {
    return transaction.mutex.runExclusive(task).catch(async (error) => {
      const isStoreFailure = storeFailures.some((code) => isError(error, code));
      if (transaction.rolledBack && transaction.isKnown && !isStoreFailure) await this.options.journal.flush();
      throw error;
    });
  }

  enlist(transaction: Transaction, member: TransactionMember): void {
    if (transaction.rolledBack) throw conflictError();
    if (transaction.members.size >= limits.transactionMembers && !transaction.members.has(member)) {
      throw new LatchdError(
        "limit_exceeded",
        `a transaction has at most ${limits.transactionMembers} members; commit it first`,
      );
    }
    assert(!transaction.isCommitting, "no member joins a transaction while its commit is being stored");
    transaction.members.add(member);
  }

  /**
   * Stores every member's changes atomically. The caller holds the transaction's mutex. If the store refuses, the
   * members stay as they were. With `isLast`, later use of the transaction's id fails as after a rollback.
   */
  async commit(transaction: Transaction, authorize: Authorize, { isLast = false } = {}): Promise<void> {
    assert(!transaction.isCommitting, "a transaction stores one decision at a time");
    const members = [...transaction.members];
    for (const member of members)
      if (!transaction.rolledBack && (!member.isLive() || member.stopCause)) this.rollBack(transaction);
    if (transaction.rolledBack) throw conflictError();
    for (const member of members) if (member.namespace) authorize(member.namespace);
    for (const member of members) member.pin();
    transaction.isCommitting = true;
    try {
      const changes = members.flatMap((member) => member.changes("commit"));
      if (isLast) changes.push(this.recordRollback(transaction));
      await this.options.journal.commit(changes);
      transaction.rolledBack = isLast;
      transaction.members.clear();
      transaction.stagedBytes = 0;
      for (const member of members) member.settle("commit");
    } finally {
      transaction.isCommitting = false;
      for (const member of members) member.unpin();
    }
  }

  /**
   * A rollback that a caller asks for: it is stored, with `extraChanges`, before it takes effect, so a refusal changes
   * nothing. The caller holds the transaction's mutex.
   */
  async abort(transaction: Transaction, extraChanges: readonly Change[] = []): Promise<void> {
    assert(!transaction.isCommitting, "a transaction stores one decision at a time");
    const members = [...transaction.members];
    for (const member of members) member.pin();
    transaction.isCommitting = true;
    try {
      const changes = members.flatMap((member) => member.changes("rollback"));
      if (transaction.isKnown) changes.push(this.recordRollback(transaction));
      await this.options.journal.commit([...changes, ...extraChanges]);
      transaction.rolledBack = true;
      transaction.members.clear();
      for (const member of members) member.settle("rollback");
    } finally {
      transaction.isCommitting = false;
      for (const member of members) member.unpin();
    }
  }

  /**
   * A rollback that cannot be refused, as after an expiry: it takes effect at once and is stored by write-behind. Await
   * `journal.confirm()` before reporting it to a caller. `isAsked` says that the transaction's own user caused it.
   */
  rollBack(transaction: Transaction, { isAsked = false } = {}): void {
    if (transaction.rolledBack) return;
    assert(!transaction.isCommitting, "a transaction is not rolled back while its commit is being stored");
    transaction.rolledBack = true;
    const members = [...transaction.members];
    transaction.members.clear();
    if (!isAsked) for (const member of members) member.warnOfRollback?.();
    const changes = members.flatMap((member) => member.changes("rollback"));
    if (transaction.isKnown) changes.push(this.recordRollback(transaction));
    if (changes.length > 0) this.options.journal.writeBehind(changes);
    // Pinned, so that no key passes on before every member is settled.
    for (const member of members) member.pin();
    for (const member of members) member.settle("rollback");
    for (const member of members) member.unpin();
  }

  private recordRollback({ principalId, id }: Transaction): Change {
    return rollbacks.put(principalId, id, true, { expiresAtMs: this.options.clock.wallMs() + limits.outcomeMs });
  }

  private add(transaction: Transaction): Transaction {
    this.open.set(`${transaction.id}${transaction.principalId}`, transaction);
    return transaction;
  }
}
