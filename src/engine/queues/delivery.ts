import { assert } from "../../lib/assert.ts";
import type { Deadlines, Timed } from "../../lib/deadlines.ts";
import type { Change } from "../../store/store.ts";
import { publishKey } from "../leases/key-state.ts";
import type { DurableLease } from "../leases/lease.ts";
import { type StopCause, StopChannel } from "../leases/stop-channel.ts";
import type { Decision, Transaction, TransactionMember } from "../transactions/transactions.ts";
import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import type { QueuedMessage } from "./message.ts";
import {
  type DeadLetterReason,
  type DeliveryRecord,
  deliveryRecords,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  removeContents,
  sections,
} from "./records.ts";

export interface DeliveryHost {
  readonly context: QueueContext;
  readonly clockConverter: ClockConverter;
  readonly deadlines: Deadlines<Delivery>;
  onEnd(delivery: Delivery): void;
}

/** A consumer's request to return its message to the queue: a nack or a defer. */
export interface HandBack {
  readonly delayMs: number;
  /** True for a nack, false for a defer. */
  readonly isFailure: boolean;
  readonly reason?: string | undefined;
}

/**
 * One consumer's lease on one message. It is always a member of a transaction: a commit removes the message, and a
 * rollback requeues it.
 */
export class Delivery implements TransactionMember, Timed {
  deadlineMs = 0;
  heapIndex = -1;
  isOver = false;
  /** Set while its consumer is handing the message back. Then even a commit keeps the message. */
  returning: HandBack | undefined = undefined;
  /**
   * Where the last call of `changes` stored the message, so that `settle` can update memory to match. Absent if it was
   * removed.
   */
  outcome: { readonly visibleAtMs: number; readonly deadLetterReason: DeadLetterReason | undefined } | undefined =
    undefined;
  /** Shared with the state lease, so that breaking that lease also tells the consumer to stop. */
  readonly stop: StopChannel;
  /** While above 0 the delivery cannot time out, because a commit that involves it is under way. */
  private pins = 0;

  constructor(
    private readonly host: DeliveryHost,
    readonly leaseId: string,
    readonly message: QueuedMessage,
    public record: DeliveryRecord,
    readonly transaction: Transaction,
    readonly stateLease: DurableLease | undefined,
  ) {
    this.stop = stateLease?.stop ?? new StopChannel();
  }

  get stopCause(): StopCause | undefined {
    return this.stop.cause;
  }

  get namespace(): string {
    return this.message.queue.namespace;
  }

  /** Whether the transaction has members other than the message and its state lease. */
  get isShared(): boolean {
    return this.record.isJoined || this.transaction.users > (this.stateLease?.claim.state === "held" ? 2 : 1);
  }

  /** Starts, or restarts, the visibility timeout of the message and the TTL of its state lease. */
  startTimeout(): void {
    const { context, deadlines } = this.host;
    const { stateLease, record } = this;
    const hasState = stateLease && context.locks.renew(stateLease.claim, record.visibilityMs);
    this.deadlineMs = hasState ? stateLease.claim.deadlineMs : context.clock.nowMs() + record.visibilityMs;
    if (this.pins === 0) deadlines.set(this, this.deadlineMs);
  }

  isLive(): boolean {
    return !this.isOver && (this.pins > 0 || !this.hasLapsed());
  }

  pin(): void {
    this.pins++;
    this.host.deadlines.delete(this);
  }

  unpin(): void {
    assert(this.pins > 0, "a delivery is unpinned only after it was pinned");
    if (--this.pins === 0 && !this.isOver) this.host.deadlines.set(this, this.deadlineMs);
  }

  changes(decision: Decision): Change[] {
    const { message, stateLease } = this;
    const changes: Change[] = [deliveryRecords.remove("", this.leaseId)];
    // A state lease with staged writes is a transaction member itself, and supplies its own changes.
    if (stateLease && !stateLease.staged) changes.push(...stateLease.changes(decision));
    if (decision === "commit" && !this.returning) {
      this.outcome = undefined;
      return [...changes, ...removeContents(message.queue, message.id, this.record.message.hasState)];
    }
    const kept = decision === "commit" ? (stateLease?.staged ?? []) : [];
    for (const [key, state] of kept)
      changes.push(publishKey(this.namespace, key, state, this.host.context.clock.wallMs()));
    const visibleAtMs = this.host.clockConverter.nextVisibleAt(this.returning?.delayMs ?? 0);
    const record = this.recordAfter(visibleAtMs);
    this.outcome = { visibleAtMs, deadLetterReason: record.death };
    const key = (record.death ? sections.dead : sections.scheduled) + messageIdOf(message.id);
    return [...changes, messageRecords.put(message.queue.scope, key, record)];
  }

  settle(): void {
    const { message, outcome } = this;
    const { queue } = message;
    assert(!this.isOver, "a delivery is settled once");
    this.isOver = true;
    this.host.deadlines.delete(this);
    this.stateLease?.settle();
    this.host.onEnd(this);
    this.stop.notify();
    if (outcome?.deadLetterReason) {
      queue.deadLetters++;
      const fields = {
        namespace: queue.namespace,
        queue: queue.name,
        id: messageIdOf(message.id),
        cause: outcome.deadLetterReason,
      };
      this.host.context.log.warn("a message became a dead letter", fields);
    }
    if (!outcome || outcome.deadLetterReason) queue.endFlight();
    else {
      message.visibleAtMs = outcome.visibleAtMs;
      message.isFresh = false;
      queue.endFlight(message);
    }
  }

  private hasLapsed(): boolean {
    return this.host.context.clock.nowMs() >= this.deadlineMs;
  }

  private recordAfter(visibleAtMs: number): MessageRecord {
    const { context, clockConverter } = this.host;
    const { returning, leaseId } = this;
    const before = this.record.message;
    const failures = before.failures + (returning?.isFailure ? 1 : 0);
    let death: DeadLetterReason | undefined;
    if (failures >= before.maxAttempts) death = "max_attempts_exceeded";
    else if (before.attempts >= context.settings.maxDeliveries) death = "max_deliveries_exceeded";
    return {
      ...before,
      term: context.fences.start,
      visibleAtMs: death ? context.clock.wallMs() : clockConverter.wallOf(visibleAtMs),
      delayMs: returning?.delayMs || undefined,
      failures,
      reason: returning?.isFailure ? returning.reason : before.reason,
      lost: returning ? undefined : { leaseId, to: this.hasLapsed() ? "lapse" : "rollback" },
      death,
    };
  }
}
