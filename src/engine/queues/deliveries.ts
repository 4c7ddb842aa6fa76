import { yieldToEventLoop } from "../../lib/clock.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import type { Core } from "../core.ts";
import type { ClockConverter } from "./clock-converter.ts";
import { Delivery, type DeliveryHost } from "./delivery.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
import { deliveryRecords } from "./records.ts";

/** Ending a delivery is several times the work of ending a delay. */
const endedPerTurn = 50;

/** The deliveries that are under way, and the ways they end without their consumers. */
export class Deliveries implements DeliveryHost {
  readonly timeline: ClockConverter;
  readonly deadlines: Deadlines<Delivery>;
  private readonly byLeaseId = new Map<string, Delivery>();

  constructor(
    readonly core: Core,
    private readonly directory: QueueDirectory,
  ) {
    this.timeline = directory.timeline;
    const lapse = ({ transaction }: Delivery): void => core.transactions.rollBack(transaction);
    this.deadlines = new Deadlines(core.clock, lapse, endedPerTurn);
  }

  get size(): number {
    return this.byLeaseId.size;
  }

  /** Brings back the stored deliveries. As with leases, each runs its time afresh. */
  async restore(): Promise<void> {
    const { store, journal, leases, transactions } = this.core;
    const restored: Delivery[] = [];
    for (const { key, value } of await Array.fromAsync(deliveryRecords.all(store))) {
      const queue = this.directory.open(value.queue);
      const message = new QueuedMessage(queue, value.id, 0, this.timeline.expiryOf(value.message), false);
      const transaction = transactions.resume(value.principalId, value.txnId);
      const stateLease = value.stateLeaseId === undefined ? undefined : leases.find(value.stateLeaseId);
      queue.inFlight++;
      restored.push(new Delivery(this, key, message, value, transaction, stateLease));
    }
    // Its transaction may have been rolled back while a message was being handed over, which only a joined one can.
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

  /** Starts the delivery's time. The caller has entered its transaction for it. */
  add(delivery: Delivery): void {
    this.byLeaseId.set(delivery.leaseId, delivery);
    delivery.startClock();
  }

  /** The delivery with this lease id, until it is over. */
  find(leaseId: string): Delivery | undefined {
    return this.byLeaseId.get(leaseId);
  }

  all(): Delivery[] {
    return [...this.byLeaseId.values()];
  }

  /** Ends the chosen deliveries as a lapse would. One whose commit has been accepted goes the way of that commit. */
  async free(isChosen: (delivery: Delivery) => boolean): Promise<void> {
    const { journal, transactions } = this.core;
    let seen = 0;
    for (const delivery of [...this.byLeaseId.values()]) {
      if (++seen % endedPerTurn === 0) await yieldToEventLoop();
      if (!isChosen(delivery)) continue;
      await delivery.transaction.mutex.runExclusive(() => {
        if (!delivery.isOver) transactions.rollBack(delivery.transaction);
      });
    }
    await journal.confirm();
  }

  onEnd(delivery: Delivery): void {
    this.byLeaseId.delete(delivery.leaseId);
    this.core.transactions.leave(delivery.transaction);
  }
}
