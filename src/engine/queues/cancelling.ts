import { yieldToEventLoop } from "../../lib/clock.ts";
import { Mutex } from "../../lib/mutex.ts";
import { type Change, logEvent } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import type { Deliveries } from "./deliveries.ts";
import type { Delivery } from "./delivery.ts";
import type { QueueDirectory } from "./directory.ts";
import { type QueuedMessage, slices } from "./message.ts";
import { type Cancellation, type FinishedJob, messageIdOf, type QueueName } from "./records.ts";
import { finishedJobOf, readStoredMessage } from "./stored-message.ts";

const retryMs = 1000;

/** Cancels jobs: those that a caller names, and those whose parent can never succeed. */
export class Cancelling {
  /** Blocked jobs that are still to be cancelled, each with why. */
  private readonly orphans = new Map<QueuedMessage, string>();
  private readonly sweeping = new Mutex();
  private isSweepPlanned = false;
  private cancelRetry: (() => void) | undefined;

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
    private readonly deliveries: Deliveries,
  ) {
    directory.dependencies.onOrphaned = (child, reason) => {
      this.orphans.set(child, reason);
      this.planSweep(0);
    };
  }

  /**
   * Resolves to false if the job had already finished, or is unknown. A running job keeps its place under the queue's
   * limits until its worker confirms or its delivery lapses, and is cancelled then.
   */
  async cancel(name: QueueName, id: number, cancellation: Cancellation): Promise<boolean> {
    const isCancelled = await this.directory.open(name).retainDuring(async (queue) => {
      if (!queue.jobs.has(id)) await queue.backlog.load();
      for (let message = queue.jobs.get(id); message && message.state !== "staged"; message = queue.jobs.get(id)) {
        const delivery = this.deliveries.ofMessage(id);
        if (delivery) {
          if (await this.stopDelivery(delivery, cancellation)) return true;
        } else if (message.state === "dead") {
          const dead = message;
          if (await queue.mutex.runExclusive(() => dead.state === "dead" && this.drop([[dead, cancellation]])))
            return true;
        } else if (message.isQueued) return this.drop([[message, cancellation]]);
        // It is being handed over, replaced or purged.
        else await queue.nextChange();
      }
      return false;
    });
    await this.sweep();
    return isCancelled;
  }

  /** Cancels the orphans so far, and theirs in turn. What fails is tried again in the background. */
  sweep(): Promise<void> {
    return this.sweeping.runExclusive(async () => {
      while (this.orphans.size > 0 && !this.directory.isStopped) {
        const slice: [QueuedMessage, Cancellation][] = [];
        for (const [child, reason] of this.orphans) {
          if (child.state === "cancelled") this.orphans.delete(child);
          else if (child.isQueued && slice.push([child, { reason }]) === slices.messagesPerSlice) break;
        }
        if (slice.length === 0 || !(await this.drop(slice).catch(() => false))) break;
        await yieldToEventLoop();
      }
      if (this.orphans.size > 0) this.planSweep(retryMs);
    });
  }

  stop(): void {
    this.cancelRetry?.();
  }

  private planSweep(delayMs: number): void {
    if (this.directory.isStopped) return;
    if (delayMs > 0) {
      this.cancelRetry?.();
      this.cancelRetry = this.context.clock.after(delayMs, () => void this.sweep());
    } else if (!this.isSweepPlanned) {
      this.isSweepPlanned = true;
      queueMicrotask(() => {
        this.isSweepPlanned = false;
        void this.sweep();
      });
    }
  }

  /** Cancels waiting jobs or dead letters in one commit. If it fails, they are as they were. */
  private async drop(chosen: [QueuedMessage, Cancellation][]): Promise<true> {
    const { journal, clock } = this.context;
    const held = chosen.flatMap(([message]) => (message.isQueued ? [message] : []));
    for (const message of held) message.queue.hold(message);
    try {
      const changes: Change[] = [];
      const reads = chosen.map(async ([message, cancellation]): Promise<[QueuedMessage, FinishedJob]> => {
        const { queue, key, id } = message;
        const { record, envelope } = await readStoredMessage(this.context, queue, key, id);
        changes.push(...message.removal(), cancelEvent(message, cancellation));
        return [message, finishedJobOf(id, record, envelope, clock.wallMs(), cancellation)];
      });
      for (const [queue, jobs] of Map.groupBy(await Promise.all(reads), ([message]) => message.queue))
        changes.push(
          ...this.directory.history.record(
            queue,
            jobs.map(([, job]) => job),
          ),
        );
      await journal.commit(changes);
    } catch (error) {
      for (const message of held) message.queue.add(message);
      throw error;
    }
    for (const [message] of chosen) message.queue.end(message, "was cancelled");
    return true;
  }

  /** Stores the stop notice, then tells the worker. Resolves to false if the delivery ended first. */
  private stopDelivery(delivery: Delivery, cancellation: Cancellation): Promise<boolean> {
    return delivery.transaction.mutex.runExclusive(async () => {
      if (delivery.isOver) return false;
      if (delivery.record.cancellation) return true;
      const record = { ...delivery.record, cancellation };
      await delivery.update(record, [cancelEvent(delivery.message, cancellation)]);
      if (!delivery.isOver) delivery.noticeCancellation();
      return !delivery.isOver;
    });
  }
}

function cancelEvent({ queue, id }: QueuedMessage, { actor, reason }: Cancellation): Change {
  const { namespace, name } = queue;
  return logEvent({ type: "job.cancelled", namespace, queue: name, message_id: messageIdOf(id), actor, reason });
}
