import { limits } from "../../config/limits.ts";
import { randomHex } from "../../lib/random.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import type { Change } from "../../store/store.ts";
import type { DurableLease } from "../leases/lease.ts";
import type { ClaimLabel } from "../locks/claim.ts";
import type { Session } from "../sessions/session.ts";
import { conflictError, type Transaction } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import { type Deliveries, deliveredRecord, memberRecord } from "./deliveries.ts";
import { Delivery } from "./delivery.ts";
import type { QueueDirectory } from "./directory.ts";
import type { QueuedMessage } from "./message.ts";
import type { Queue } from "./queue.ts";
import {
  type DeliveryBatchRecord,
  deliveryBatchRecords,
  deliveryRecords,
  messageRecords,
  type QueueName,
  stateKeyOf,
} from "./records.ts";
import { bindDelivery, waitInSession } from "./session-deliveries.ts";
import { lostMessage, putEnvelope, readRows, readStoredMessage, type StoredMessage } from "./stored-message.ts";

export interface DequeueRequest<Shown> {
  readonly queue: QueueName;
  readonly label: ClaimLabel;
  /** May be infinite. */
  readonly waitMs: number;
  readonly signal: AbortSignal;
  /** Absent: the message's own. */
  readonly visibilityMs?: number | undefined;
  readonly txnId?: string | undefined;
  readonly isStateful: boolean;
  /** Owns the wait and the delivery, and renews the delivery unless it has a `visibilityMs`. */
  readonly session?: Session | undefined;
  /** The consumer will listen for a stop notice. */
  readonly listens?: boolean | undefined;
  /**
   * Prepares the reply before the delivery is stored. If it throws, the message is requeued with no attempt counted.
   */
  present(stored: StoredMessage): Promise<Shown>;
}

/** The deliveries of a batch have no state, and each has a transaction of its own. */
export type BatchDequeueRequest<Shown> = Omit<DequeueRequest<Shown>, "txnId" | "isStateful" | "session"> & {
  readonly limit: number;
};

/** How long a message is delayed when somebody else has locked its state key. */
const stateRetryMs = 1000;

function tooManyDeliveries(): LatchdError {
  const detail = `${limits.deliveries} messages are delivered and not yet settled; ack some, or retry later`;
  return new LatchdError("queue_busy", detail);
}

/** The row that counts these deliveries towards their queue's rate, if it has one. */
function startsOf({ policy, starts }: Queue, messages: StoredMessage[]): Change[] {
  const { id, record } = messages[0] as StoredMessage;
  return policy?.rate ? [starts.record(policy.rate, id, record.fence, messages.length)] : [];
}

/** Waits for a message on a consumer's behalf, then stores the delivery. */
export class Dequeuing {
  private lastOrder = 0;
  private handOvers = 0;

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
    private readonly deliveries: Deliveries,
  ) {}

  /** Resolves to nothing when no message came in time. */
  dequeue<Shown>(request: DequeueRequest<Shown>): Promise<[Delivery, Shown] | undefined> {
    const { session, queue, signal } = request;
    if (!session) return this.waitAndDeliver(request);
    return waitInSession(session, queue, signal, (signal) => this.waitAndDeliver({ ...request, signal }));
  }

  private async waitAndDeliver<Shown>(request: DequeueRequest<Shown>): Promise<[Delivery, Shown] | undefined> {
    const { transactions, clock } = this.context;
    const { label, txnId, signal } = request;
    const nowMs = clock.nowMs();
    const consumer = { id: ++this.lastOrder, visibleAtMs: nowMs, untilMs: nowMs + request.waitMs, signal };
    const transaction = txnId ? await transactions.join(label.principal, txnId) : transactions.begin(label.principal);
    try {
      if (transaction.rolledBack) throw conflictError();
      return await this.directory.admit(request.queue).retainDuring(async (queue) => {
        for (let message = await queue.take(consumer); message; message = await queue.take(consumer)) {
          const delivered = await this.deliver(message, transaction, request);
          if (delivered) return delivered;
        }
        return undefined;
      });
    } finally {
      transactions.leave(transaction);
    }
  }

  /** Waits for one message, then takes as many more as are ready, in one commit. */
  dequeueBatch<Shown>(request: BatchDequeueRequest<Shown>): Promise<[Delivery, Shown][]> {
    const nowMs = this.context.clock.nowMs();
    const { waitMs, signal } = request;
    const consumer = { id: ++this.lastOrder, visibleAtMs: nowMs, untilMs: nowMs + waitMs, signal };
    return this.directory.admit(request.queue).retainDuring(async (queue) => {
      for (let first = await queue.take(consumer); first; first = await queue.take(consumer)) {
        const delivered = await this.deliverBatch(first, request);
        if (delivered) return delivered;
      }
      return [];
    });
  }

  /** As `deliver`, for an in-flight message and those that are ready behind it. */
  private async deliverBatch<Shown>(
    first: QueuedMessage,
    request: BatchDequeueRequest<Shown>,
  ): Promise<[Delivery, Shown][] | undefined> {
    const { queue } = first;
    const room = limits.deliveries - this.deliveries.size - this.handOvers;
    const messages: QueuedMessage[] = [];
    let next: QueuedMessage | undefined = first;
    while (next && messages.push(next) < Math.min(request.limit, room)) next = queue.takeNow();
    let delivered: [Delivery, Shown][] = [];
    this.handOvers += messages.length;
    try {
      if (room <= 0) throw tooManyDeliveries();
      delivered = await this.handOverBatch(queue, messages, request);
      return delivered;
    } catch (error) {
      if (await this.directory.earlyStarts.putBack(first)) throw error;
      return undefined;
    } finally {
      this.handOvers -= messages.length;
      for (const message of messages.slice(delivered.length || 1)) queue.add(message);
    }
  }

  /** Delivers the first of the messages, as many as fit in one reply. */
  private async handOverBatch<Shown>(
    queue: Queue,
    messages: QueuedMessage[],
    { label, visibilityMs, listens, signal, present }: BatchDequeueRequest<Shown>,
  ): Promise<[Delivery, Shown][]> {
    const { journal, transactions, random, clock, settings } = this.context;
    const keys = messages.map(({ key }) => key);
    const { recent, earlyStarts } = this.directory;
    if (!messages.every(({ id }) => recent.has(id))) await journal.flush();
    const rows = await Promise.all(
      messages.map(({ id }, at) => recent.take(id) ?? readRows(this.context, queue, keys[at] as string, id)),
    );
    const taken: StoredMessage[] = [];
    for (let bytes = 0; taken.length < rows.length && bytes < limits.batchReplyBytes; ) {
      const stored = rows[taken.length];
      if (!stored) throw lostMessage(queue, (messages[taken.length] as QueuedMessage).id);
      if (stored.payload.bytes <= settings.inlineMaxBytes) bytes += stored.payload.bytes;
      if (stored.envelope.attributes) bytes += JSON.stringify(stored.envelope.attributes).length;
      taken.push(stored);
    }
    const shown = await Promise.all(taken.map(present));
    signal.throwIfAborted();
    const begun = taken.map(() => transactions.begin(label.principal));
    const leaseIds = randomHex(random, 32 * taken.length);
    const record: DeliveryBatchRecord = {
      queue: { namespace: queue.namespace, name: queue.name },
      principalId: label.principal,
      worker: label.owner,
      startedAtMs: clock.wallMs(),
      visibilityMs,
      etag: randomHex(random, 16),
      listens,
      members: taken.map(({ record: { fence } }, at) => {
        return [keys[at] as string, fence, leaseIds.slice(32 * at, 32 * at + 32), (begun[at] as Transaction).id];
      }),
    };
    const batch = { key: record.etag, members: taken.length, isRemoved: false };
    try {
      earlyStarts.requireEnqueue(messages[0] as QueuedMessage);
      await journal.commit([deliveryBatchRecords.put("", batch.key, record), ...startsOf(queue, taken)]);
      if (signal.aborted) journal.writeBehind([deliveryBatchRecords.remove("", batch.key)]);
      signal.throwIfAborted();
    } catch (error) {
      for (const transaction of begun) transactions.leave(transaction);
      throw error;
    }
    return record.members.map(([, , leaseId, txnId], at) => {
      const [stored, transaction] = [taken[at] as StoredMessage, begun[at] as Transaction];
      const member = memberRecord(record, stored, txnId);
      const delivery = new Delivery(
        this.deliveries,
        leaseId,
        messages[at] as QueuedMessage,
        member,
        transaction,
        undefined,
      );
      delivery.batch = batch;
      if (stored.isCompact) delivery.compact = stored;
      transaction.members.add(delivery);
      this.deliveries.add(delivery);
      return [delivery, shown[at] as Shown];
    });
  }

  /** Turns an in-flight message into a delivery. Otherwise it is back in its queue; `undefined` means to wait for another. */
  private async deliver<Shown>(
    message: QueuedMessage,
    transaction: Transaction,
    request: DequeueRequest<Shown>,
  ): Promise<[Delivery, Shown] | undefined> {
    try {
      if (this.deliveries.size + ++this.handOvers > limits.deliveries) throw tooManyDeliveries();
      // Under the transaction's mutex, so that another member's commit cannot remove a message that was never seen.
      return await transaction.mutex.runExclusive(() => this.handOver(message, transaction, request));
    } catch (error) {
      const isStateLocked = isError(error, "waiting");
      const { clockConverter, earlyStarts } = this.directory;
      const visibleAtMs = isStateLocked ? clockConverter.nextVisibleAt(stateRetryMs) : undefined;
      if (!(await earlyStarts.putBack(message, visibleAtMs)) || isStateLocked) return undefined;
      throw error;
    } finally {
      this.handOvers--;
    }
  }

  private async handOver<Shown>(
    message: QueuedMessage,
    transaction: Transaction,
    request: DequeueRequest<Shown>,
  ): Promise<[Delivery, Shown]> {
    const { journal, transactions, random, fences } = this.context;
    const { queue, id, key } = message;
    const stored = this.directory.recent.take(id) ?? (await readStoredMessage(this.context, queue, key, id));
    const before = stored.record;
    const visibilityMs = request.visibilityMs ?? request.session?.ttlMs ?? before.visibilityMs;
    const leaseId = randomHex(random, 32);
    const stateLease = request.isStateful
      ? await this.leaseState(message, visibilityMs, transaction, request)
      : undefined;
    const record = {
      queue: { namespace: queue.namespace, name: queue.name },
      id,
      message: {
        ...deliveredRecord(before, request.label.owner, this.context.clock.wallMs()),
        hasState: before.hasState || request.isStateful || undefined,
      },
      principalId: transaction.principalId,
      txnId: transaction.id,
      isJoined: request.txnId !== undefined,
      stateLeaseId: stateLease?.id,
      visibilityMs,
      etag: randomHex(random, 16),
      origin: { enqueuedAtMs: stored.envelope.enqueuedAtMs, sender: stored.envelope.sender },
      listens: request.listens,
      sessionId: request.session?.id,
      followsSession: (request.session && request.visibilityMs === undefined) || undefined,
    };
    stateLease?.pin();
    let isStored = false;
    try {
      const shown = await request.present(stored);
      request.signal.throwIfAborted();
      const changes = [
        messageRecords.remove(queue.scope, key),
        deliveryRecords.put("", leaseId, record),
        ...startsOf(queue, [stored]),
      ];
      if (stored.isCompact) changes.push(putEnvelope(queue, id, stored.envelope, stored.payload));
      this.directory.earlyStarts.requireEnqueue(message);
      await journal.commit(stateLease ? [...changes, stateLease.store()] : changes);
      isStored = true;
      request.signal.throwIfAborted();
      const { session } = request;
      session?.renew();
      const delivery = new Delivery(this.deliveries, leaseId, message, record, transaction, stateLease);
      transactions.enlist(transaction, delivery);
      transactions.resume(transaction.principalId, transaction.id);
      // The renewal may have had time to spare, and no keepalive may succeed after the delivery has lapsed.
      delivery.sessionRenewal = session && { ttlMs: session.ttlMs, deadlineMs: session.root.deadlineMs };
      this.deliveries.add(delivery);
      if (session) bindDelivery(this.deliveries, delivery, session);
      return [delivery, shown];
    } catch (error) {
      if (isStored) {
        const undoing = messageRecords.put(queue.scope, key, { ...before, term: fences.start });
        journal.writeBehind([deliveryRecords.remove("", leaseId), undoing, ...(stateLease?.changes("rollback") ?? [])]);
      }
      stateLease?.settle();
      throw error;
    } finally {
      stateLease?.unpin();
    }
  }

  private leaseState(
    { queue, id }: QueuedMessage,
    ttlMs: number,
    transaction: Transaction,
    { label, signal, listens }: DequeueRequest<unknown>,
  ): Promise<DurableLease> {
    const target = { namespace: queue.namespace, family: "lock", names: [stateKeyOf(queue, id)] } as const;
    return this.context.leases.take(
      { target, label, ttlMs, waitMs: 0, signal, forMessage: true, listens },
      transaction,
    );
  }
}
