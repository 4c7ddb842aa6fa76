import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import type { Clock } from "../../lib/clock.ts";
import type { CounterMap } from "../../lib/counter-map.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { FifoHeap, type FifoItem } from "./fifo.ts";

/** A consumer's position among those waiting, and when it gives up. */
export interface WaitingConsumer extends Omit<FifoItem, "position"> {
  /** May be infinite. */
  readonly untilMs: number;
  readonly signal: AbortSignal;
}

/** What the line needs of its queue. */
interface MessageSupply<Job> {
  readonly namespace: string;
  startHead(): Job | undefined;
  untilHeadKnown(): Promise<void>;
  markChanged(): void;
  noteChange(): void;
}

interface Consumer<Job> extends FifoItem {
  give(message: Job): void;
}

/** The consumers that wait on one queue, served first come, first served. */
export class ConsumerLine<Job> {
  private readonly line = new FifoHeap<Consumer<Job>>();

  constructor(
    private readonly queue: MessageSupply<Job>,
    /** Of all queues, by namespace. */
    private readonly consumerCounts: CounterMap,
    private readonly clock: Clock,
  ) {}

  get size(): number {
    return this.line.size;
  }

  /** Waits for a message, which is then running. Resolves to nothing on a timeout. */
  wait({ id, visibleAtMs, untilMs, signal }: WaitingConsumer): Promise<Job | undefined> {
    const { queue, consumerCounts, clock } = this;
    const waitMs = untilMs - clock.nowMs();
    return new Promise((resolve, reject) => {
      let cancelTimer: (() => void) | undefined;
      const leave = (answer: () => void): void => {
        if (!this.line.delete(consumer)) return;
        consumerCounts.add(queue.namespace, -1);
        queue.noteChange();
        cancelTimer?.();
        signal.removeEventListener("abort", hangUp);
        answer();
      };
      const fail = (error: unknown): void => leave(() => reject(error));
      const hangUp = (): void => fail(signal.reason);
      // Before reporting no message, wait for the backlog and the due timers, which may yet supply one.
      const giveUp = (): void =>
        void queue.untilHeadKnown().then(() => {
          this.dispatch();
          leave(() => resolve(undefined));
        }, fail);
      const consumer: Consumer<Job> = {
        id,
        visibleAtMs,
        position: -1,
        give: (message) => leave(() => resolve(message)),
      };

      signal.throwIfAborted();
      this.line.add(consumer);
      consumerCounts.add(queue.namespace, 1);
      queue.noteChange();
      this.dispatch();
      queue.markChanged();
      if (!this.line.has(consumer)) return;
      signal.addEventListener("abort", hangUp);
      if (waitMs <= 0) giveUp();
      else if (consumerCounts.total > limits.waitingConsumers) fail(tooManyConsumers());
      else if (Number.isFinite(waitMs)) cancelTimer = clock.after(waitMs, giveUp);
    });
  }

  /** Gives a running message to the consumer that has waited longest. */
  giveToFirst(message: Job): void {
    const consumer = this.line.first;
    assert(consumer !== undefined, "a message is started only for a consumer");
    consumer.give(message);
  }

  /** Gives each consumer a message, for as long as the queue has one to start. */
  dispatch(): void {
    for (let consumer = this.line.first; consumer; consumer = this.line.first) {
      const message = this.queue.startHead();
      if (!message) return;
      consumer.give(message);
      assert(!this.line.has(consumer), "a consumer that was given a message waits no longer");
    }
  }
}

function tooManyConsumers(): LatchdError {
  return new LatchdError("queue_busy", `${limits.waitingConsumers} consumers are waiting already; retry later`);
}
