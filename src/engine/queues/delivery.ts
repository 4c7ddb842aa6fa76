import type { Deadlines, Timed } from "../../lib/deadlines.ts";
import type { Change } from "../../store/store.ts";
import type { Core } from "../core.ts";
import { publishKey } from "../leases/key-state.ts";
import type { DurableLease } from "../leases/lease.ts";
import { type StopCause, StopChannel } from "../leases/stop-channel.ts";
import type { Decision, Transaction, TransactionMember } from "../transactions/transactions.ts";
import type { ClockConverter } from "./clock-converter.ts";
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
  readonly core: Core;
  readonly timeline: ClockConverter;
  readonly deadlines: Deadlines<Delivery>;
  onEnd(delivery: Delivery): void;
}

/** A consumer's wish to hand its message back. */
export interface HandBack {
  readonly delayMs: number;
  /** True for a nack, false for a defer. */
  readonly isFailure: boolean;
  readonly reason?: string | undefined;
}

/** One consumer's hold on one message. It is a member of a transaction from start to end. */
export class Delivery implements TransactionMember, Timed {
  deadlineMs = 0;
  heapIndex = -1;
  isOver = false;
  /** Set while its consumer is handing the message back. Then even a commit keeps the message. */
  returning: HandBack | undefined = undefined;
  /** Where the last `changes` put the message, for `settle` to follow. Absent: nowhere. */
  fate: { readonly visibleAtMs: number; readonly death: DeadLetterReason | undefined } | undefined = undefined;
  /** Shared with its state lease, so that breaking that stops the consumer. */
  readonly stop: StopChannel;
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

  /** Whether anything but the message and its state has a part in its transaction. */
  get isShared(): boolean {
    return this.record.isJoined || this.transaction.users > (this.stateLease?.claim.state === "held" ? 2 : 1);
  }

  /** Gives the message and its state their time, from now. */
  startClock(): void {
    const { core, deadlines } = this.host;
    const { stateLease, record } = this;
    const hasState = stateLease && core.locks.renew(stateLease.claim, record.visibilityMs);
    this.deadlineMs = hasState ? stateLease.claim.deadlineMs : core.clock.nowMs() + record.visibilityMs;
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
    if (--this.pins === 0 && !this.isOver) this.host.deadlines.set(this, this.deadlineMs);
  }

  changes(decision: Decision): Change[] {
    const { message, stateLease } = this;
    const changes = [deliveryRecords.remove("", this.leaseId)];
    // With something staged it is a member itself.
    if (stateLease && !stateLease.staged) changes.push(...stateLease.changes(decision));
    if (decision === "commit" && !this.returning) {
      this.fate = undefined;
      return [...changes, ...removeContents(message.queue, message.id, this.record.message.hasState)];
    }
    const kept = decision === "commit" ? (stateLease?.staged ?? []) : [];
    for (const [key, state] of kept)
      changes.push(publishKey(this.namespace, key, state, this.host.core.clock.wallMs()));
    const visibleAtMs = this.host.timeline.place(this.returning?.delayMs ?? 0);
    const record = this.recordAfter(visibleAtMs);
    this.fate = { visibleAtMs, death: record.death };
    const key = (record.death ? sections.dead : sections.scheduled) + messageIdOf(message.id);
    return [...changes, messageRecords.put(message.queue.scope, key, record)];
  }

  settle(): void {
    const { message, fate } = this;
    const { queue } = message;
    this.isOver = true;
    this.host.deadlines.delete(this);
    this.stateLease?.settle();
    this.host.onEnd(this);
    this.stop.notify();
    if (fate?.death) {
      queue.deadLetters++;
      const fields = { namespace: queue.namespace, queue: queue.name, id: messageIdOf(message.id), cause: fate.death };
      this.host.core.log.warn("a message became a dead letter", fields);
    }
    if (!fate || fate.death) queue.land();
    else {
      message.visibleAtMs = fate.visibleAtMs;
      message.isFresh = false;
      queue.land(message);
    }
  }

  private hasLapsed(): boolean {
    return this.host.core.clock.nowMs() >= this.deadlineMs;
  }

  private recordAfter(visibleAtMs: number): MessageRecord {
    const { core, timeline } = this.host;
    const { returning, leaseId } = this;
    const before = this.record.message;
    const failures = before.failures + (returning?.isFailure ? 1 : 0);
    let death: DeadLetterReason | undefined;
    if (failures >= before.maxAttempts) death = "max_attempts_exceeded";
    else if (before.attempts >= core.settings.maxDeliveries) death = "max_deliveries_exceeded";
    return {
      ...before,
      term: core.fences.start,
      visibleAtMs: death ? core.clock.wallMs() : timeline.wallOf(visibleAtMs),
      delayMs: returning?.delayMs || undefined,
      failures,
      reason: returning?.isFailure ? returning.reason : before.reason,
      lost: returning ? undefined : { leaseId, to: this.hasLapsed() ? "lapse" : "rollback" },
      death,
    };
  }
}
