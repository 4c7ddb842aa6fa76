import { assert } from "../../lib/assert.ts";
import type { Deadlines, Timed } from "../../lib/deadlines.ts";
import { type Change, logEvent } from "../../store/store.ts";
import { publishKey } from "../leases/key-state.ts";
import type { DurableLease } from "../leases/lease.ts";
import { type StopCause, StopChannel } from "../leases/stop-channel.ts";
import type { SessionRenewal } from "../sessions/session.ts";
import type { Decision, Transaction, TransactionMember } from "../transactions/transactions.ts";
import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import type { QueuedMessage } from "./message.ts";
import { backoffMs } from "./policies.ts";
import {
  type DeadLetterReason,
  type DeliveryRecord,
  deliveryBatchRecords,
  deliveryRecords,
  type FinishedJob,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  removeContents,
  sections,
} from "./records.ts";
import { StagedMessage } from "./staged-messages.ts";
import { finishedJobOf, putEnvelope, type StoredMessage } from "./stored-message.ts";

export interface DeliveryHost {
  readonly context: QueueContext;
  readonly clockConverter: ClockConverter;
  readonly directory: QueueDirectory;
  readonly deadlines: Deadlines<Delivery>;
  onEnd(delivery: Delivery): void;
}

/** A consumer's request to return its message to the queue: a nack or a defer. */
export interface HandBack {
  /** Absent: none, or after a failure the backoff of the queue's policy. */
  readonly delayMs: number | undefined;
  /** True for a nack, false for a defer. */
  readonly isFailure: boolean;
  readonly reason?: string | undefined;
  readonly output?: string | undefined;
  readonly exitStatus?: number | undefined;
}

/** The row that the deliveries of one batch share. It is removed once none of them needs it. */
export interface DeliveryBatch {
  readonly key: string;
  members: number;
  isRemoved: boolean;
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
  /** Set while it is being acked or taken back. A rollback then does not wait for its consumer to stop. */
  isEnding = false;
  /** What its consumer gave with the ack that is under way. */
  result: string | undefined = undefined;
  /** Set while it is stored only in its batch's row, and so its message still has its own. */
  batch: DeliveryBatch | undefined = undefined;
  /** The contents of a compact message, which need a row of their own if the message outlives its present one. */
  compact: StoredMessage | undefined = undefined;
  /** Shared with the state lease, so that breaking that lease also tells the consumer to stop. */
  readonly stop: StopChannel;
  /** The latest renewal of the session that owns it. */
  sessionRenewal: SessionRenewal | undefined = undefined;
  /** While above 0 the delivery cannot time out, because a commit that involves it is under way. */
  private pins = 0;
  /** How long its message stays hidden after a rollback, unless its consumer confirms that it has stopped. */
  private stoppingMs = 0;

  constructor(
    private readonly host: DeliveryHost,
    readonly leaseId: string,
    readonly message: QueuedMessage,
    public record: DeliveryRecord,
    readonly transaction: Transaction,
    readonly stateLease: DurableLease | undefined,
  ) {
    this.stop = stateLease?.stop ?? new StopChannel();
    this.stop.listens ||= record.listens ?? false;
    this.noticeCancellation();
  }

  get stopCause(): StopCause | undefined {
    return this.stop.cause;
  }

  get namespace(): string {
    return this.message.queue.namespace;
  }

  /** A consumer that has extended it by another time than its session's has taken over its renewal. */
  get followsSession(): boolean {
    return this.record.followsSession === true && this.record.visibilityMs === this.sessionRenewal?.ttlMs;
  }

  /** Whether the transaction has members other than the message and its state lease. */
  get isShared(): boolean {
    const { users, members } = this.transaction;
    if (this.record.isJoined || users > (this.stateLease?.claim.state === "held" ? 2 : 1)) return true;
    return members.values().some((member) => member instanceof StagedMessage);
  }

  /** Tells the consumer to stop, if the record says that the job was cancelled. */
  noticeCancellation(): void {
    if (!this.record.cancellation) return;
    this.stop.cause ??= "cancelled";
    this.stop.notify();
  }

  /** Stores a new record, in a row of the delivery's own. The caller holds the transaction's mutex. */
  async update(record: DeliveryRecord, alongside: readonly Change[] = []): Promise<void> {
    const stored = { ...record, listens: this.stop.listens || undefined };
    this.pin();
    try {
      const changes = [...this.unpacking(), deliveryRecords.put("", this.leaseId, stored), ...alongside];
      await this.host.context.journal.commit(changes);
      // Another member of the transaction may have expired meanwhile.
      if (this.isOver) return;
      this.record = stored;
      this.leaveBatch();
    } finally {
      this.unpin();
    }
  }

  /** Starts, or restarts, the visibility timeout of the message and the TTL of its state lease. */
  startTimeout(): void {
    const { context, deadlines } = this.host;
    const { stateLease, record } = this;
    const notBeforeMs = (this.followsSession && this.sessionRenewal?.deadlineMs) || 0;
    const hasState = stateLease && context.locks.renew(stateLease.claim, record.visibilityMs, notBeforeMs);
    this.deadlineMs = hasState
      ? stateLease.claim.deadlineMs
      : Math.max(context.clock.nowMs() + record.visibilityMs, notBeforeMs);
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

  /** Rolls its transaction back, and requeues at once its own message and those of the members that are `isAlso`. */
  takeBack(isAlso: (member: Delivery) => boolean): void {
    if (this.isOver) return;
    for (const member of this.transaction.members)
      if (member instanceof Delivery && (member === this || isAlso(member))) member.isEnding = true;
    this.host.context.transactions.rollBack(this.transaction);
  }

  /** A consumer that listens is told to stop, and its message is requeued with the rest of its time as the delay. */
  warnOfRollback(): void {
    const nowMs = this.host.context.clock.nowMs();
    if (this.isEnding || this.hasLapsed() || this.stateLease?.claim.endReason || !this.stop.isListening(nowMs)) return;
    this.stop.cause ??= "rolled_back";
    this.stoppingMs = Math.ceil(this.deadlineMs - nowMs);
  }

  changes(decision: Decision): Change[] {
    const { message, stateLease, returning } = this;
    const { queue } = message;
    const { context, clockConverter, directory } = this.host;
    // A state lease with staged writes is a transaction member itself, and supplies its own changes.
    const changes: Change[] = stateLease && !stateLease.staged ? [...stateLease.changes(decision)] : [];
    const isDone = decision === "commit" && !returning;
    // Always after a rollback, which may overtake the commit that gives a batch's member its own row.
    if (!isDone) changes.push(deliveryRecords.remove("", this.leaseId));
    if (isDone || this.record.cancellation) {
      const job = this.finish(changes);
      return [...changes, ...directory.history.record(queue, [job])];
    }
    const kept = decision === "commit" ? (stateLease?.staged ?? []) : [];
    for (const [key, state] of kept) changes.push(publishKey(this.namespace, key, state, context.clock.wallMs()));
    const { policy } = queue;
    const delayMs =
      returning?.delayMs ??
      (returning?.isFailure && policy
        ? backoffMs(policy, this.record.message.failures + 1, context.random)
        : this.stoppingMs);
    const visibleAtMs = clockConverter.nextVisibleAt(delayMs);
    const record = this.recordAfter(visibleAtMs, delayMs);
    this.outcome = { visibleAtMs, deadLetterReason: record.death };
    const key = (record.death ? sections.dead : sections.scheduled) + messageIdOf(message.id);
    return [...changes, ...this.unpacking(), messageRecords.put(queue.scope, key, record), ...this.events(record)];
  }

  /** Adds the changes that remove the job to `changes`, and gives what to remember of it. */
  finish(changes: Change[]): FinishedJob {
    const { message, record } = this;
    const { queue, id } = message;
    this.outcome = undefined;
    changes.push(
      this.batch ? messageRecords.remove(queue.scope, message.key) : deliveryRecords.remove("", this.leaseId),
    );
    if (!this.compact) changes.push(...removeContents(queue, id, record.message.hasState));
    if (!record.cancellation)
      for (const release of this.host.directory.dependencies.releases(id)) changes.push(release);
    const nowMs = this.host.context.clock.wallMs();
    return finishedJobOf(id, record.message, record.origin, nowMs, record.cancellation, this.result);
  }

  settle(): void {
    const { message, outcome } = this;
    const { queue } = message;
    assert(!this.isOver, "a delivery is settled once");
    this.isOver = true;
    this.host.deadlines.delete(this);
    this.leaveBatch();
    this.stateLease?.settle();
    this.host.onEnd(this);
    this.stop.notify();
    if (!outcome) queue.end(message, this.record.cancellation && "was cancelled");
    else if (outcome.deadLetterReason) {
      queue.giveUp(message);
      const fields = {
        namespace: queue.namespace,
        queue: queue.name,
        id: messageIdOf(message.id),
        cause: outcome.deadLetterReason,
      };
      this.host.context.log.warn("a message became a dead letter", fields);
    } else {
      message.isFresh = false;
      if (this.stoppingMs > 0 && message.links) message.links.dedupe = undefined;
      queue.add(message, outcome.visibleAtMs);
    }
  }

  /** For a member of a batch, removes the row that its message kept, and saves the contents that were in it. */
  private unpacking(): Change[] {
    const { message, compact } = this;
    if (!this.batch) return [];
    const removal = messageRecords.remove(message.queue.scope, message.key);
    return compact ? [removal, putEnvelope(message.queue, message.id, compact.envelope, compact.payload)] : [removal];
  }

  private leaveBatch(): void {
    const { batch } = this;
    this.batch = this.compact = undefined;
    if (batch && --batch.members === 0 && !batch.isRemoved)
      this.host.context.journal.writeBehind([deliveryBatchRecords.remove("", batch.key)]);
  }

  /** A nack and a lapse are failures. A defer and a rollback are not. */
  private events({ death, lost, reason, attempts }: MessageRecord): Change[] {
    const { queue, id, principalId, message } = this.record;
    const about = { namespace: queue.namespace, queue: queue.name, message_id: messageIdOf(id), attempts };
    const by = { actor: principalId, owner: message.worker };
    const events: Change[] = [];
    if (this.returning?.isFailure || lost?.to === "lapse")
      events.push(logEvent({ type: "job.failed", ...about, ...by, reason: lost ? "the delivery lapsed" : reason }));
    if (death) events.push(logEvent({ type: "job.dead", ...about, ...by, reason: death }));
    return events;
  }

  private hasLapsed(): boolean {
    return this.host.context.clock.nowMs() >= this.deadlineMs;
  }

  private recordAfter(visibleAtMs: number, delayMs: number): MessageRecord {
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
      delayMs: delayMs || undefined,
      failures,
      reason: returning?.isFailure ? returning.reason : before.reason,
      failureOutput: returning?.isFailure ? returning.output : before.failureOutput,
      exitStatus: returning?.isFailure ? returning.exitStatus : before.exitStatus,
      after: undefined,
      // A sender could otherwise replace the job, and so end its delay while its consumer is still stopping.
      dedupe: this.stoppingMs > 0 ? undefined : before.dedupe,
      lost: returning ? undefined : { leaseId, to: this.hasLapsed() ? "lapse" : "rollback" },
      death,
    };
  }
}
