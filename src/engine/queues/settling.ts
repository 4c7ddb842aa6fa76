import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Change } from "../../store/store.ts";
import { type Authorize, conflictError } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import type { Deliveries } from "./deliveries.ts";
import type { Delivery, HandBack } from "./delivery.ts";
import {
  deliveryRecords,
  envelopes,
  isMessageId,
  messageIdOf,
  messageRecords,
  type QueueName,
  scopeOf,
  sections,
} from "./records.ts";

/** How a call names its delivery. What it leaves out is taken from the delivery. */
export interface DeliveryRef {
  readonly queue: QueueName;
  readonly messageId: string;
  readonly leaseId: string;
  readonly fence?: number | undefined;
  readonly txnId?: string | undefined;
  readonly etag?: string | undefined;
  readonly stateLeaseId?: string | undefined;
  readonly stateFence?: number | undefined;
}

function mismatch(field: string, remedy: string): LatchdError {
  return new LatchdError(
    "queue_message_lease_mismatch",
    `${field}: it is not of the message's current delivery; ${remedy}`,
  );
}

function checkRef(delivery: Delivery, ref: DeliveryRef): void {
  const { record, stateLease } = delivery;
  const claims = [
    ["fencing_token", ref.fence, record.message.fence],
    ["txn_id", ref.txnId, record.txnId],
    ["state_lease_id", ref.stateLeaseId, record.stateLeaseId],
    ["state_fencing_token", ref.stateFence, stateLease?.claim.fence ?? ref.stateFence],
  ] as const;
  for (const [field, given, actual] of claims)
    if (given !== undefined && given !== actual) throw mismatch(field, "leave it out");
}

/** Ack, nack, defer and extend: what a consumer can do with its delivery. */
export class Settling {
  constructor(
    private readonly context: QueueContext,
    private readonly deliveries: Deliveries,
  ) {}

  /** Commits the delivery's transaction, which removes the message. */
  ack(ref: DeliveryRef, authorize: Authorize): Promise<Delivery> {
    return this.withDelivery({ ...ref, etag: undefined }, true, ({ transaction }) =>
      this.context.transactions.commit(transaction, authorize),
    );
  }

  /**
   * Requeues the message. If the delivery is alone in its transaction, staged state is committed; otherwise the
   * transaction is rolled back.
   */
  handBack(ref: DeliveryRef, returning: HandBack, authorize: Authorize): Promise<Delivery> {
    const { transactions } = this.context;
    return this.withDelivery(ref, false, async (delivery) => {
      delivery.returning = returning;
      try {
        if (delivery.isShared || delivery.stopCause) await transactions.abort(delivery.transaction);
        else await transactions.commit(delivery.transaction, authorize, { isLast: true });
      } finally {
        delivery.returning = undefined;
      }
    });
  }

  /** Restarts the visibility timeout, with `visibilityMs` or else the previous length. */
  extend(ref: DeliveryRef, visibilityMs: number | undefined): Promise<Delivery> {
    const { journal, leaseStore, random } = this.context;
    return this.withDelivery(ref, true, async (delivery) => {
      delivery.stop.refuseIfStopped();
      const { record: before, leaseId } = delivery;
      const record = {
        ...before,
        message: { ...before.message, visibilityMs: visibilityMs ?? before.message.visibilityMs },
        visibilityMs: visibilityMs ?? before.visibilityMs,
        etag: randomHex(random, 16),
      };
      const stateLease = delivery.stateLease?.isLive() ? delivery.stateLease : undefined;
      if (delivery.isOver) throw await this.explainMissing(ref, true);
      const changes: Change[] = [deliveryRecords.put("", leaseId, record)];
      if (stateLease) changes.push(stateLease.store(record.visibilityMs));
      delivery.pin();
      stateLease?.pin();
      try {
        await journal.commit(changes);
        leaseStore.requireLead();
        // Another member may have expired meanwhile.
        if (delivery.isOver) throw conflictError();
        delivery.record = record;
        delivery.startTimeout();
      } finally {
        stateLease?.unpin();
        delivery.unpin();
      }
    });
  }

  /** Finds the live delivery that `ref` names, and runs `act` under its transaction's mutex. */
  private async withDelivery(
    ref: DeliveryRef,
    wantsCommit: boolean,
    act: (delivery: Delivery) => Promise<void>,
  ): Promise<Delivery> {
    const delivery = this.deliveries.find(ref.leaseId);
    if (delivery?.message.queue.scope !== scopeOf(ref.queue) || messageIdOf(delivery.message.id) !== ref.messageId)
      throw await this.explainMissing(ref, wantsCommit);
    checkRef(delivery, ref);
    return this.context.transactions.runExclusive(delivery.transaction, async () => {
      if (!delivery.isLive()) {
        if (!delivery.isOver) this.context.transactions.rollBack(delivery.transaction);
        throw await this.explainMissing(ref, wantsCommit);
      }
      if (ref.etag !== undefined && ref.etag !== delivery.record.etag)
        throw new LatchdError(
          "cas_mismatch",
          "meta_etag: queue_extend has given a newer one; pass that, or leave it out",
        );
      await act(delivery);
      return delivery;
    });
  }

  /** The error that says why `ref` names no live delivery. */
  private async explainMissing({ queue, messageId, leaseId }: DeliveryRef, wantsCommit: boolean): Promise<LatchdError> {
    const { store, journal, clock } = this.context;
    const scope = scopeOf(queue);
    const gone = (why: string): LatchdError =>
      new LatchdError("not_found", `message ${quoted(messageId)} is not in the queue ${quoted(queue.name)}; ${why}`);
    if (!isMessageId(messageId)) return gone("pass the message_id that queue_dequeue gave");
    await journal.flush();
    const [envelope, dead, queued] = await Promise.all([
      envelopes.get(store, scope, messageId),
      messageRecords.get(store, scope, sections.dead + messageId),
      messageRecords.get(store, scope, sections.scheduled + messageId),
    ]);
    const { lost, expiresAtMs = Number.POSITIVE_INFINITY } = queued?.value ?? {};
    if (dead) return gone("it is a dead letter, which queue_dead_list shows");
    if (!envelope || expiresAtMs <= clock.wallMs())
      return gone("an ack or its transaction's commit removed it, or it expired, or it is in another namespace");
    if (lost?.leaseId === leaseId && lost.to === "lapse") {
      const detail =
        "the delivery ran out of time and the message is back in its queue; call queue_extend during long work";
      return new LatchdError("lease_expired", detail);
    }
    if (lost?.leaseId === leaseId && wantsCommit) return conflictError();
    return mismatch("lease_id", "the message was handed back or delivered again, so dequeue reset");
  }
}
