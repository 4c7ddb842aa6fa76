import { assert } from "../../lib/assert.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import { Delivery, type DeliveryHost } from "./delivery.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
import {
  type DeliveryBatchRecord,
  type DeliveryRecord,
  deliveryBatchRecords,
  deliveryRecords,
  idOfKey,
  type MessageRecord,
  sections,
} from "./records.ts";
import { readRows, type StoredMessage } from "./stored-message.ts";

/** Deliveries ended in one tick. It is low because each costs several times as much as ending a delay. */
const endedPerTick = 50;

/** The record of a message that is being delivered. */
export function deliveredRecord(before: MessageRecord, worker: string, startedAtMs: number): MessageRecord {
  return {
    ...before,
    attempts: before.attempts + 1,
    fence: before.fence + 1,
    worker,
    startedAtMs,
    progress: undefined,
  };
}

/** The record that one member of a batch would have by itself. */
export function memberRecord(batch: DeliveryBatchRecord, stored: StoredMessage, txnId: string): DeliveryRecord {
  const { id, record, envelope } = stored;
  return {
    queue: batch.queue,
    id,
    message: deliveredRecord(record, batch.worker, batch.startedAtMs),
    principalId: batch.principalId,
    txnId,
    isJoined: false,
    visibilityMs: batch.visibilityMs ?? record.visibilityMs,
    etag: batch.etag,
    origin: { enqueuedAtMs: envelope.enqueuedAtMs, sender: envelope.sender },
    listens: batch.listens,
  };
}

/** The deliveries in flight. Restores them at the start, and rolls back those whose visibility timeout ends. */
export class Deliveries implements DeliveryHost {
  readonly clockConverter: ClockConverter;
  readonly deadlines: Deadlines<Delivery>;
  private readonly byLeaseId = new TransientMap<string, Delivery>();
  private readonly byMessageId = new TransientMap<number, Delivery>();

  constructor(
    readonly context: QueueContext,
    readonly directory: QueueDirectory,
  ) {
    this.clockConverter = directory.clockConverter;
    const lapse = ({ transaction }: Delivery): void => context.transactions.rollBack(transaction);
    this.deadlines = new Deadlines(context.clock, lapse, endedPerTick);
  }

  get size(): number {
    return this.byLeaseId.size;
  }

  /** Restores the stored deliveries. As with leases, each gets its full visibility timeout again. */
  async restore(): Promise<void> {
    const { store, journal, leases, transactions } = this.context;
    const restored: Delivery[] = [];
    for (const { key, value } of await Array.fromAsync(deliveryRecords.all(store))) {
      const message = this.restoreMessage(value, false);
      const transaction = transactions.resume(value.principalId, value.txnId);
      const stateLease = value.stateLeaseId === undefined ? undefined : leases.find(value.stateLeaseId);
      restored.push(new Delivery(this, key, message, value, transaction, stateLease));
    }
    for (const { key, value } of await Array.fromAsync(deliveryBatchRecords.all(store)))
      restored.push(...(await this.restoreBatch(key, value)));
    // A transaction that the consumer joined may have been rolled back while the delivery was being stored.
    await transactions.loadOutcomes(
      restored.filter(({ record }) => record.isJoined).map(({ transaction }) => transaction),
    );
    for (const delivery of restored) {
      this.add(delivery);
      if (!delivery.transaction.rolledBack) delivery.transaction.members.add(delivery);
      else {
        journal.writeBehind(delivery.changes("rollback"));
        delivery.settle();
      }
    }
  }

  private restoreMessage({ queue: name, id, message: record }: DeliveryRecord, isFresh: boolean): QueuedMessage {
    const queue = this.directory.open(name);
    const message = new QueuedMessage(queue, id, 0, this.clockConverter.expiryOf(record), isFresh, record);
    queue.register(message);
    queue.backlog.restored.add(id);
    queue.startFlight(message);
    return message;
  }

  private async restoreBatch(key: string, value: DeliveryBatchRecord): Promise<Delivery[]> {
    const { journal, transactions } = this.context;
    const reads = value.members.map(([rowKey]) => readRows(this.context, value.queue, rowKey, idOfKey(rowKey)));
    const messages = await Promise.all(reads);
    const batch = { key, members: 0, isRemoved: false };
    const restored = value.members.flatMap(([rowKey, fence, leaseId, txnId], index) => {
      const stored = messages[index];
      if (stored?.record.fence !== fence) return [];
      const record = memberRecord(value, stored, txnId);
      const message = this.restoreMessage(record, rowKey.startsWith(sections.fresh));
      const transaction = transactions.resume(value.principalId, txnId);
      const delivery = new Delivery(this, leaseId, message, record, transaction, undefined);
      delivery.batch = batch;
      delivery.compact = stored.isCompact ? stored : undefined;
      return [delivery];
    });
    batch.members = restored.length;
    if (batch.members === 0) journal.writeBehind([deliveryBatchRecords.remove("", key)]);
    return restored;
  }

  /**
   * Registers the delivery and starts its visibility timeout. The caller has already counted it as a user of its
   * transaction.
   */
  add(delivery: Delivery): void {
    assert(!this.byLeaseId.has(delivery.leaseId), "no two deliveries have the same lease id");
    assert(!delivery.message.isQueued, "a delivered message is not also waiting in its queue");
    this.byLeaseId.set(delivery.leaseId, delivery);
    this.byMessageId.set(delivery.message.id, delivery);
    delivery.message.queue.markChanged();
    delivery.startTimeout();
  }

  /** The delivery with this lease id, until it is over. */
  find(leaseId: string): Delivery | undefined {
    return this.byLeaseId.get(leaseId);
  }

  ofMessage(id: number): Delivery | undefined {
    return this.byMessageId.get(id);
  }

  /** Resolves when one of these deliveries must stop or has ended, after `waitMs`, or when `signal` fires. */
  async watch(watched: readonly Delivery[], waitMs: number, signal: AbortSignal): Promise<void> {
    for (const { stop } of watched) {
      stop.listens = true;
      stop.hungUpAtMs = undefined;
    }
    if (waitMs <= 0 || signal.aborted || watched.some((delivery) => delivery.stopCause || !delivery.isLive())) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (): void => resolve();
    const cleanUps = watched.map(({ stop }) => stop.observe(wake));
    if (Number.isFinite(waitMs)) cleanUps.push(this.context.clock.after(waitMs, wake));
    signal.addEventListener("abort", wake);
    for (const { stop } of watched) stop.openWatches++;
    await promise;
    // As in `Stops.watch`, a drain is no hang-up.
    const hasHungUp = signal.reason instanceof LatchdError && signal.reason.status < 500;
    for (const { stop } of watched)
      if (--stop.openWatches === 0 && hasHungUp) stop.hungUpAtMs = this.context.clock.nowMs();
    signal.removeEventListener("abort", wake);
    for (const cleanUp of cleanUps) cleanUp();
  }

  all(): Delivery[] {
    return this.byLeaseId.values();
  }

  /**
   * Rolls back the chosen deliveries, as a timeout would. One whose commit is already under way follows that commit.
   */
  async free(isChosen: (delivery: Delivery) => boolean): Promise<void> {
    let seen = 0;
    for (const delivery of this.byLeaseId.values()) {
      if (++seen % endedPerTick === 0) await yieldToEventLoop();
      if (!isChosen(delivery)) continue;
      await delivery.transaction.mutex.runExclusive(() => delivery.takeBack(isChosen));
    }
    await this.context.journal.confirm();
  }

  onEnd(delivery: Delivery): void {
    this.byLeaseId.delete(delivery.leaseId);
    this.byMessageId.delete(delivery.message.id);
    this.context.transactions.leave(delivery.transaction);
  }
}
