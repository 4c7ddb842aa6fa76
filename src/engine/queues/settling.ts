import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type Authorize, conflictError } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import type { Deliveries } from "./deliveries.ts";
import type { Delivery, HandBack } from "./delivery.ts";
import { isLone, type LoneAck, LoneAcks } from "./lone-acks.ts";
import { isMessageId, messageIdOf, messageRecords, type QueueName, scopeOf, sections } from "./records.ts";
import { readContents, readStoredMessage } from "./stored-message.ts";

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

/** One delivery of a call that settles many. `note` is its result, or its progress. */
export interface BatchItem {
  readonly messageId: string;
  readonly leaseId: string;
  readonly note?: string | undefined;
}

type SettlingIntent = "ack" | "hand back" | "extend";

/** Waits for every item's own call. Gives each refusal at its item's position. */
async function refusalsOf(calls: (Promise<unknown> | undefined)[]): Promise<(LatchdError | undefined)[]> {
  return (await Promise.allSettled(calls)).map((call) => {
    if (call.status === "fulfilled") return undefined;
    if (call.reason instanceof LatchdError) return call.reason;
    throw call.reason;
  });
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
  private readonly loneAcks: LoneAcks;

  constructor(
    private readonly context: QueueContext,
    private readonly deliveries: Deliveries,
  ) {
    this.loneAcks = new LoneAcks(context, deliveries.directory.history);
  }

  /** Commits the delivery's transaction, which removes the message. */
  async ack(ref: DeliveryRef, authorize: Authorize, result?: string): Promise<Delivery> {
    const found = this.findNamed(scopeOf(ref.queue), ref);
    if (found && isLone(found)) {
      checkRef(found, ref);
      const ack = { result, authorize, isDone: false };
      await this.loneAcks.commitWithOthers(found, ack);
      if (ack.isDone) return found;
    }
    return this.withDelivery({ ...ref, etag: undefined }, "ack", async (delivery) => {
      delivery.result = result;
      delivery.isEnding = true;
      try {
        await this.context.transactions.commit(delivery.transaction, authorize);
      } finally {
        delivery.result = undefined;
        delivery.isEnding = false;
      }
    });
  }

  /** Acks each item. Those alone in their transactions share one commit; if that fails, nothing is acked. */
  async ackAll(
    queue: QueueName,
    items: readonly BatchItem[],
    authorize: Authorize,
  ): Promise<(LatchdError | undefined)[]> {
    const scope = scopeOf(queue);
    const lone = new Map<Delivery, LoneAck>();
    const acks = items.map((item) => {
      const ack = { result: item.note, authorize, isDone: false };
      const delivery = this.findNamed(scope, item);
      if (delivery && isLone(delivery) && !lone.has(delivery)) lone.set(delivery, ack);
      return ack;
    });
    await this.loneAcks.commit(queue, lone);
    if (lone.size === items.length) return [];
    return refusalsOf(
      items.map((item, at) => (acks[at]?.isDone ? undefined : this.ack({ ...item, queue }, authorize, item.note))),
    );
  }

  /**
   * Extends each item. One with no new length and no progress needs no write, since a restart gives every delivery its
   * full time again.
   */
  extendAll(
    queue: QueueName,
    items: readonly BatchItem[],
    visibilityMs: number | undefined,
  ): Promise<(LatchdError | undefined)[]> {
    const scope = scopeOf(queue);
    this.context.leaseStore.requireLead();
    const calls = items.map((item) => {
      const delivery = this.findNamed(scope, item);
      const isSame =
        item.note === undefined && (visibilityMs ?? delivery?.record.visibilityMs) === delivery?.record.visibilityMs;
      if (!delivery || !isSame || !isLone(delivery)) return this.extend({ ...item, queue }, visibilityMs, item.note);
      delivery.startTimeout();
      return undefined;
    });
    return refusalsOf(calls);
  }

  /**
   * Requeues the message. If the delivery is alone in its transaction, staged state is committed; otherwise the
   * transaction is rolled back.
   */
  handBack(ref: DeliveryRef, returning: HandBack, authorize: Authorize): Promise<Delivery> {
    const { transactions, journal } = this.context;
    return this.withDelivery(ref, "hand back", async (delivery) => {
      delivery.returning = returning;
      try {
        if (delivery.stopCause) {
          // This confirms the stop, so it takes effect even if the store refuses.
          transactions.rollBack(delivery.transaction, { isAsked: true });
          await journal.confirm();
        } else if (delivery.isShared) await transactions.abort(delivery.transaction);
        else await transactions.commit(delivery.transaction, authorize, { isLast: true });
      } finally {
        delivery.returning = undefined;
      }
    });
  }

  /** Restarts the visibility timeout, with `visibilityMs` or else the previous length. */
  extend(ref: DeliveryRef, visibilityMs: number | undefined, progress?: string): Promise<Delivery> {
    const { leaseStore, random } = this.context;
    return this.withDelivery(ref, "extend", async (delivery) => {
      delivery.stop.refuseIfStopped();
      const { record: before } = delivery;
      const record = {
        ...before,
        message: {
          ...before.message,
          visibilityMs: visibilityMs ?? before.message.visibilityMs,
          progress: progress ?? before.message.progress,
        },
        visibilityMs: visibilityMs ?? before.visibilityMs,
        etag: randomHex(random, 16),
      };
      const stateLease = delivery.stateLease?.isLive() ? delivery.stateLease : undefined;
      if (delivery.isOver) throw await this.explainMissing(ref, "extend");
      const changes = stateLease ? [stateLease.store(record.visibilityMs)] : [];
      delivery.pin();
      stateLease?.pin();
      try {
        await delivery.update(record, changes);
        this.context.changes.note("job", ref.queue.namespace);
        leaseStore.requireLead();
        // Another member may have expired meanwhile.
        if (delivery.isOver) throw conflictError();
        delivery.startTimeout();
      } finally {
        stateLease?.unpin();
        delivery.unpin();
      }
    });
  }

  private findNamed(scope: string, { leaseId, messageId }: BatchItem): Delivery | undefined {
    const delivery = this.deliveries.find(leaseId);
    return delivery?.message.queue.scope === scope && messageIdOf(delivery.message.id) === messageId
      ? delivery
      : undefined;
  }

  /** Finds the live delivery that `ref` names, and runs `act` under its transaction's mutex. */
  private async withDelivery(
    ref: DeliveryRef,
    intent: SettlingIntent,
    act: (delivery: Delivery) => Promise<void>,
  ): Promise<Delivery> {
    const delivery = this.findNamed(scopeOf(ref.queue), ref);
    if (!delivery) throw await this.explainMissing(ref, intent);
    checkRef(delivery, ref);
    return this.context.transactions.runExclusive(delivery.transaction, async () => {
      if (!delivery.isLive()) {
        if (!delivery.isOver) this.context.transactions.rollBack(delivery.transaction);
        throw await this.explainMissing(ref, intent);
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

  /** Ends the delay that a rollback gave the message, now that its consumer has stopped. See `warnOfRollback`. */
  private confirmStop(name: QueueName, id: number, leaseId: string): Promise<void> {
    const { journal, fences } = this.context;
    const { directory, clockConverter } = this.deliveries;
    return directory.open(name).retainDuring(async (queue) => {
      if (!queue.jobs.has(id)) await queue.backlog.load();
      const message = queue.jobs.get(id);
      if (message?.state !== "delayed" || !message.isQueued) return;
      let { visibleAtMs } = message;
      queue.hold(message);
      try {
        const { record } = await readStoredMessage(this.context, queue, message.key, id);
        if (record.lost?.leaseId !== leaseId) return;
        const nowMs = clockConverter.nextVisibleAt(0);
        const ready = { ...record, term: fences.start, visibleAtMs: clockConverter.wallOf(nowMs), delayMs: undefined };
        await journal.commit([messageRecords.put(queue.scope, message.key, ready)]);
        visibleAtMs = nowMs;
      } finally {
        queue.add(message, visibleAtMs);
      }
    });
  }

  /** The error that says why `ref` names no live delivery. After a rollback, settling also confirms the stop. */
  private async explainMissing(
    { queue, messageId, leaseId }: DeliveryRef,
    intent: SettlingIntent,
  ): Promise<LatchdError> {
    const { store, journal, clock } = this.context;
    const scope = scopeOf(queue);
    const gone = (why: string): LatchdError =>
      new LatchdError("not_found", `message ${quoted(messageId)} is not in the queue ${quoted(queue.name)}; ${why}`);
    if (!isMessageId(messageId)) return gone("pass the message_id that queue_dequeue gave");
    const id = Number.parseInt(messageId, 16);
    await journal.flush();
    const [envelope, dead, queued] = await Promise.all([
      readContents(this.context, queue, id),
      messageRecords.get(store, scope, sections.dead + messageId),
      messageRecords.get(store, scope, sections.scheduled + messageId),
    ]);
    const { lost, delayMs, expiresAtMs = Number.POSITIVE_INFINITY } = queued?.value ?? {};
    if (dead) return gone("it is a dead letter, which queue_dead_list shows");
    if (!envelope || expiresAtMs <= clock.wallMs())
      return gone(
        "an ack or its transaction's commit removed it, or it expired or was cancelled, or it is in another namespace",
      );
    if (lost?.leaseId === leaseId && lost.to === "lapse") {
      const detail =
        "the delivery ran out of time and the message is back in its queue; call queue_extend during long work";
      return new LatchdError("lease_expired", detail);
    }
    if (lost?.leaseId === leaseId) {
      const isStopping = delayMs !== undefined;
      if (isStopping && intent === "extend")
        return new LatchdError("txn_conflict", conflictError().message, { stop_cause: "rolled_back" });
      if (isStopping) await this.confirmStop(queue, id, leaseId);
      if (intent !== "hand back") return conflictError();
    }
    return mismatch("lease_id", "the message was handed back or delivered again, so dequeue again");
  }
}
