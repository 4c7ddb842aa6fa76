import { limits } from "../../config/limits.ts";
import { randomHex } from "../../lib/random.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import type { DurableLease } from "../leases/lease.ts";
import type { ClaimLabel } from "../locks/claim.ts";
import { conflictError, type Transaction } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import type { Deliveries } from "./deliveries.ts";
import { Delivery } from "./delivery.ts";
import type { QueueDirectory } from "./directory.ts";
import type { QueuedMessage } from "./message.ts";
import { deliveryRecords, messageRecords, type QueueName, stateKeyOf } from "./records.ts";
import { readStoredMessage, type StoredMessage } from "./stored-message.ts";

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
  /** The consumer will listen for a stop notice. */
  readonly listens?: boolean | undefined;
  /**
   * Prepares the reply before the delivery is stored. If it throws, the message is requeued with no attempt counted.
   */
  present(stored: StoredMessage): Promise<Shown>;
}

/** How long a message is delayed when somebody else has locked its state key. */
const stateRetryMs = 1000;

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
  async dequeue<Shown>(request: DequeueRequest<Shown>): Promise<[Delivery, Shown] | undefined> {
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

  /** Turns an in-flight message into a delivery. On any other outcome the message is back in its queue. */
  private async deliver<Shown>(
    message: QueuedMessage,
    transaction: Transaction,
    request: DequeueRequest<Shown>,
  ): Promise<[Delivery, Shown] | undefined> {
    try {
      if (this.deliveries.size + ++this.handOvers > limits.deliveries) {
        const detail = `${limits.deliveries} messages are delivered and not yet settled; ack some, or retry later`;
        throw new LatchdError("queue_busy", detail);
      }
      // Under the transaction's mutex, so that another member's commit cannot remove a message that was never seen.
      return await transaction.mutex.runExclusive(() => this.handOver(message, transaction, request));
    } catch (error) {
      const isStateLocked = isError(error, "waiting");
      if (isStateLocked) message.visibleAtMs = this.directory.clockConverter.nextVisibleAt(stateRetryMs);
      message.queue.endFlight(message);
      if (isStateLocked) return undefined;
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
    const stored = await readStoredMessage(this.context, queue, key, id);
    const before = stored.record;
    const visibilityMs = request.visibilityMs ?? before.visibilityMs;
    const leaseId = randomHex(random, 32);
    const stateLease = request.isStateful
      ? await this.leaseState(message, visibilityMs, transaction, request)
      : undefined;
    const record = {
      queue: { namespace: queue.namespace, name: queue.name },
      id,
      message: {
        ...before,
        attempts: before.attempts + 1,
        fence: before.fence + 1,
        hasState: before.hasState || request.isStateful || undefined,
      },
      principalId: transaction.principalId,
      txnId: transaction.id,
      isJoined: request.txnId !== undefined,
      stateLeaseId: stateLease?.id,
      visibilityMs,
      etag: randomHex(random, 16),
    };
    stateLease?.pin();
    let isStored = false;
    try {
      const shown = await request.present(stored);
      request.signal.throwIfAborted();
      const changes = [messageRecords.remove(queue.scope, key), deliveryRecords.put("", leaseId, record)];
      await journal.commit(stateLease ? [...changes, stateLease.store()] : changes);
      isStored = true;
      request.signal.throwIfAborted();
      const delivery = new Delivery(this.deliveries, leaseId, message, record, transaction, stateLease);
      delivery.stop.listens ||= request.listens ?? false;
      transactions.enlist(transaction, delivery);
      transactions.resume(transaction.principalId, transaction.id);
      this.deliveries.add(delivery);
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
