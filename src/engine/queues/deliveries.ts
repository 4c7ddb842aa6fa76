import { assert } from "../../lib/assert.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import { Delivery, type DeliveryHost } from "./delivery.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
import { deliveryRecords } from "./records.ts";

/** Deliveries ended in one tick. It is low because each costs several times as much as ending a delay. */
const endedPerTick = 50;

/** The deliveries in flight. Restores them at the start, and rolls back those whose visibility timeout ends. */
export class Deliveries implements DeliveryHost {
  readonly clockConverter: ClockConverter;
  readonly deadlines: Deadlines<Delivery>;
  private readonly byLeaseId = new Map<string, Delivery>();

  constructor(
    readonly context: QueueContext,
    private readonly directory: QueueDirectory,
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
      const queue = this.directory.open(value.queue);
      const message = new QueuedMessage(queue, value.id, 0, this.clockConverter.expiryOf(value.message), false);
      const transaction = transactions.resume(value.principalId, value.txnId);
      const stateLease = value.stateLeaseId === undefined ? undefined : leases.find(value.stateLeaseId);
      queue.inFlight++;
      restored.push(new Delivery(this, key, message, value, transaction, stateLease));
    }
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

  /**
   * Registers the delivery and starts its visibility timeout. The caller has already counted it as a user of its
   * transaction.
   */
  add(delivery: Delivery): void {
    assert(!this.byLeaseId.has(delivery.leaseId), "no two deliveries have the same lease id");
    assert(delivery.message.position < 0, "a delivered message is not also waiting in its queue");
    this.byLeaseId.set(delivery.leaseId, delivery);
    delivery.startTimeout();
  }

  /** The delivery with this lease id, until it is over. */
  find(leaseId: string): Delivery | undefined {
    return this.byLeaseId.get(leaseId);
  }

  all(): Delivery[] {
    return [...this.byLeaseId.values()];
  }

  /**
   * Rolls back the chosen deliveries, as a timeout would. One whose commit is already under way follows that commit.
   */
  async free(isChosen: (delivery: Delivery) => boolean): Promise<void> {
    const { journal, transactions } = this.context;
    let seen = 0;
    for (const delivery of [...this.byLeaseId.values()]) {
      if (++seen % endedPerTick === 0) await yieldToEventLoop();
      if (!isChosen(delivery)) continue;
      await delivery.transaction.mutex.runExclusive(() => {
        if (!delivery.isOver) transactions.rollBack(delivery.transaction);
      });
    }
    await journal.confirm();
  }

  onEnd(delivery: Delivery): void {
    this.byLeaseId.delete(delivery.leaseId);
    this.context.transactions.leave(delivery.transaction);
  }
}
