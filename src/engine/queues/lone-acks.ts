import type { Change } from "../../store/store.ts";
import type { Authorize } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import type { Delivery, DeliveryBatch } from "./delivery.ts";
import type { JobHistory } from "./history.ts";
import type { Queue } from "./queue.ts";
import { deliveryBatchRecords, type QueueName } from "./records.ts";

export interface LoneAck {
  readonly result: string | undefined;
  readonly authorize: Authorize;
  /** Set once it is stored. An ack that is left out must go through its transaction, which reports why. */
  isDone: boolean;
}

/** The single acks of one queue that arrive in one tick. */
interface AckGroup {
  readonly acks: Map<Delivery, LoneAck>;
  readonly stored: Promise<void>;
}

/** Whether committing the delivery's transaction would remove this one message, and do nothing else. */
export function isLone(delivery: Delivery): boolean {
  const { users, members } = delivery.transaction;
  return users === 1 && members.size === 1 && !delivery.stateLease && !delivery.stopCause && delivery.isLive();
}

function isAllowed({ authorize }: LoneAck, namespace: string): boolean {
  try {
    authorize(namespace);
    return true;
  } catch {
    return false;
  }
}

/** Takes the mutex of each delivery's transaction. All are asked for at once, so two callers cannot deadlock. */
function lockAll(deliveries: readonly Delivery[]): Promise<() => void> {
  const unlocked = Promise.withResolvers<void>();
  const locked = Promise.withResolvers<() => void>();
  let missing = deliveries.length;
  const enter = (): Promise<void> => {
    if (--missing === 0) locked.resolve(unlocked.resolve);
    return unlocked.promise;
  };
  if (missing === 0) locked.resolve(unlocked.resolve);
  for (const { transaction } of deliveries) void transaction.mutex.runExclusive(enter);
  return locked.promise;
}

/** Acks many deliveries, each alone in its transaction, in one commit. Their jobs then share rows of the history. */
export class LoneAcks {
  private gathering: Map<Queue, AckGroup> | undefined;

  constructor(
    private readonly context: QueueContext,
    private readonly history: JobHistory,
  ) {}

  /** Commits an ack together with the others of its queue that arrive in this tick. */
  commitWithOthers(delivery: Delivery, ack: LoneAck): Promise<void> {
    const { queue } = delivery.message;
    this.gathering ??= new Map();
    let group = this.gathering.get(queue);
    if (!group) {
      const acks = new Map<Delivery, LoneAck>();
      // As in the journal, only a store on disk is worth the wait for the end of the tick.
      const defer = this.context.store.location ? setImmediate : queueMicrotask;
      const stored = new Promise<void>((resolve) =>
        defer(() => {
          this.gathering = undefined;
          resolve(this.commit(queue, acks));
        }),
      );
      group = { acks, stored };
      this.gathering.set(queue, group);
    }
    if (!group.acks.has(delivery)) group.acks.set(delivery, ack);
    return group.stored;
  }

  /** Removes from `acks` those that are no longer lone or allowed, and commits the rest, all or none. */
  async commit(queue: QueueName, acks: Map<Delivery, LoneAck>): Promise<void> {
    const unlock = await lockAll([...acks.keys()]);
    try {
      for (const [delivery, ack] of acks)
        if (!isLone(delivery) || !isAllowed(ack, queue.namespace)) acks.delete(delivery);
      if (acks.size > 0) await this.store(queue, acks);
    } finally {
      unlock();
    }
  }

  private async store(queue: QueueName, acks: Map<Delivery, LoneAck>): Promise<void> {
    const changes: Change[] = [];
    const leaving = new Map<DeliveryBatch, number>();
    const jobs = Array.from(acks, ([delivery, { result }]) => {
      delivery.pin();
      delivery.transaction.isCommitting = true;
      delivery.result = result;
      if (delivery.batch) leaving.set(delivery.batch, (leaving.get(delivery.batch) ?? 0) + 1);
      return delivery.finish(changes);
    });
    const emptied = [...leaving].flatMap(([batch, count]) => (batch.members === count ? [batch] : []));
    for (const { key } of emptied) changes.push(deliveryBatchRecords.remove("", key));
    try {
      await this.context.journal.commit(changes.concat(this.history.record(queue, jobs)));
      for (const batch of emptied) batch.isRemoved = true;
      for (const [delivery, ack] of acks) {
        delivery.transaction.members.clear();
        delivery.settle();
        ack.isDone = true;
      }
    } finally {
      for (const delivery of acks.keys()) {
        delivery.transaction.isCommitting = false;
        delivery.result = undefined;
        delivery.unpin();
      }
    }
  }
}
