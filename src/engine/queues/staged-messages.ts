import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Change } from "../../store/store.ts";
import type { Decision, Transaction, TransactionMember } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
import {
  dependencyRecords,
  dependencyScopeOf,
  messageIdOf,
  messageRecords,
  type StagedMessageRecord,
  stagedMessageRecords,
} from "./records.ts";

/**
 * A message that is enqueued if and only if its transaction commits. It does not keep the transaction open: when the
 * last lease or delivery leaves without a commit, it is rolled back.
 */
export class StagedMessage implements TransactionMember {
  constructor(
    private readonly staged: StagedMessages,
    readonly message: QueuedMessage,
    private readonly record: StagedMessageRecord,
    readonly transaction: Transaction,
  ) {}

  /** Empty for a message to another's inbox, whose sender needs no right in that namespace. */
  get namespace(): string {
    return this.record.isSendOnly ? "" : this.message.queue.namespace;
  }

  isLive(): boolean {
    return true;
  }

  pin(): void {}

  unpin(): void {}

  /** The row that stages it. */
  store(): Change {
    return stagedMessageRecords.put("", messageIdOf(this.message.id), this.record);
  }

  changes(decision: Decision): Change[] {
    const { message } = this;
    const removal = stagedMessageRecords.remove("", messageIdOf(message.id));
    if (decision === "rollback") return [removal, ...message.removal()];
    const { context, directory } = this.staged;
    message.visibleAtMs = Math.max(message.visibleAtMs, directory.clockConverter.nextVisibleAt(0));
    const visibleAtMs = directory.clockConverter.wallOf(message.visibleAtMs);
    const record = { ...this.record.message, term: context.fences.start, visibleAtMs };
    return [removal, messageRecords.put(message.queue.scope, message.key, record)];
  }

  settle(decision: Decision): void {
    const { message } = this;
    this.staged.all.delete(this);
    if (decision === "commit") message.queue.add(message);
    else message.queue.end(message, "was rolled back");
  }
}

/** The messages that wait for their transactions. */
export class StagedMessages {
  readonly all = new Set<StagedMessage>();

  constructor(
    readonly context: QueueContext,
    readonly directory: QueueDirectory,
  ) {}

  /** Needs the leases and deliveries restored, which keep the transactions open. */
  async restore(): Promise<void> {
    const { store, transactions, journal } = this.context;
    const { clockConverter, dependencies } = this.directory;
    const restored: StagedMessage[] = [];
    for await (const { value } of stagedMessageRecords.all(store)) {
      const { id, message: record } = value;
      const queue = this.directory.open(value.queue);
      const edges = record.after && dependencyRecords.all(store, { scope: dependencyScopeOf(queue, id) });
      const parents = edges && (await Array.fromAsync(edges, ({ key }) => Number.parseInt(key, 16)));
      const times = [clockConverter.visibleAtOf(record), clockConverter.expiryOf(record)] as const;
      const message = new QueuedMessage(queue, id, ...times, false, record, parents);
      queue.register(message);
      dependencies.link(message);
      restored.push(new StagedMessage(this, message, value, transactions.resume(value.principalId, value.txnId)));
    }
    await transactions.loadOutcomes(restored.map(({ transaction }) => transaction));
    for (const member of restored) {
      if (member.transaction.rolledBack) {
        journal.writeBehind(member.changes("rollback"));
        member.settle("rollback");
      } else this.add(member);
      transactions.leave(member.transaction);
    }
  }

  /** Runs `stage` under the mutex of the named transaction, which must be open and have room for `count` members. */
  async within<Result>(
    principalId: string,
    txnId: string,
    count: number,
    stage: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const { transactions } = this.context;
    if (!transactions.isOpen(principalId, txnId)) throw notOpen();
    const transaction = transactions.resume(principalId, txnId);
    transaction.senders++;
    try {
      return await transactions.runExclusive(transaction, async () => {
        if (transaction.rolledBack || transaction.users === transaction.senders) throw notOpen();
        if (transaction.members.size + count <= limits.transactionMembers) return stage(transaction);
        const detail = `a transaction has at most ${limits.transactionMembers} members; commit it first`;
        throw new LatchdError("limit_exceeded", detail);
      });
    } finally {
      transaction.senders--;
      transactions.leave(transaction);
    }
  }

  add(member: StagedMessage): void {
    this.all.add(member);
    member.transaction.members.add(member);
  }

  /** Rolls back the transactions that would enqueue into a namespace. */
  async dropNamespace(namespace: string): Promise<void> {
    for (const member of [...this.all]) {
      if (member.message.queue.namespace !== namespace) continue;
      await member.transaction.mutex.runExclusive(() => {
        if (this.all.has(member)) this.context.transactions.rollBack(member.transaction);
      });
    }
  }
}

function notOpen(): LatchdError {
  return new LatchdError(
    "txn_conflict",
    "txn_id: the transaction has ended, or never began; pass the txn_id of a delivery or a lease that you still hold",
  );
}
