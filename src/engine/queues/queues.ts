import { yieldToEventLoop } from "../../lib/clock.ts";
import type { Feature, LeaseSelection } from "../features.ts";
import type { QueueContext } from "./context.ts";
import { DeadLetters } from "./dead-letters.ts";
import { Deliveries } from "./deliveries.ts";
import { Dequeuing } from "./dequeuing.ts";
import { QueueDirectory } from "./directory.ts";
import { Enqueuing } from "./enqueuing.ts";
import { slices } from "./message.ts";
import type { Queue } from "./queue.ts";
import type { QueueName } from "./records.ts";
import { Settling } from "./settling.ts";
import { readContents } from "./stored-message.ts";

/** Durable queues. The store has the messages; memory has their order, their timers and who holds or awaits them. */
export class Queues implements Feature {
  readonly directory: QueueDirectory;
  readonly deliveries: Deliveries;
  readonly enqueuing: Enqueuing;
  readonly dequeuing: Dequeuing;
  readonly settling: Settling;
  readonly deadLetters: DeadLetters;

  constructor(private readonly context: QueueContext) {
    this.directory = new QueueDirectory(context);
    this.deliveries = new Deliveries(context, this.directory);
    this.enqueuing = new Enqueuing(context, this.directory);
    this.dequeuing = new Dequeuing(context, this.directory, this.deliveries);
    this.settling = new Settling(context, this.deliveries);
    this.deadLetters = new DeadLetters(context, this.directory);
  }

  /** Needs the leases restored. It waits for the deliveries only; messages are loaded in the background. */
  async start(): Promise<void> {
    await this.deliveries.restore();
    this.directory.start();
  }

  /** Takes back every message that a principal holds, and rolls back the transactions that they are in. */
  async revokeLeases({ principalId }: LeaseSelection): Promise<void> {
    if (principalId) await this.deliveries.free(({ record }) => record.principalId === principalId);
  }

  /** A message's envelope and payload, or nothing if the message is gone. */
  peek(queue: QueueName, id: number): ReturnType<typeof readContents> {
    return readContents(this.context, queue, id);
  }

  /** Drops the messages that wait in a queue, and resolves to how many. If it fails, those not yet dropped stay. */
  purge(name: QueueName): Promise<number> {
    return this.directory.open(name).retainDuring((queue) => queue.mutex.runExclusive(() => this.dropQueued(queue)));
  }

  /** Drops every message and dead letter of a namespace, the delivered ones too. */
  async dropNamespace(namespace: string): Promise<void> {
    for await (const name of this.directory.each(namespace))
      await this.directory.open(name).retainDuring((queue) => this.empty(queue));
  }

  stop(): void {
    this.directory.stop();
    this.deliveries.deadlines.stop();
  }

  private async empty(queue: Queue): Promise<void> {
    queue.pauses++;
    try {
      // A message in mid hand-over is not a delivery yet. Within a commit or two it is one, or is requeued.
      for (; queue.inFlight > 0; await yieldToEventLoop())
        await this.deliveries.free(({ message }) => message.queue === queue);
      await this.purge(queue);
      await this.deadLetters.delete(queue);
      this.directory.sweeper.counts.delete(queue.scope);
    } finally {
      queue.pauses--;
    }
  }

  private async dropQueued(queue: Queue): Promise<number> {
    await queue.backlog.load();
    let count = 0;
    let failure: unknown;
    for (const taken of queue.takeAll()) {
      while (taken.size > 0) {
        const slice = taken.takeSome(slices.messagesPerSlice);
        for (const message of slice) queue.forget(message);
        try {
          if (failure) throw failure;
          await this.context.journal.commit(slice.flatMap((message) => message.removal()));
          count += slice.length;
        } catch (error) {
          failure = error;
          for (const message of slice) queue.add(message);
          await yieldToEventLoop();
        }
      }
    }
    if (failure) throw failure;
    return count;
  }
}
