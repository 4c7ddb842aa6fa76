import { yieldToEventLoop } from "../../lib/clock.ts";
import { logEvent } from "../../store/store.ts";
import type { Feature, LeaseSelection } from "../features.ts";
import { Cancelling } from "./cancelling.ts";
import type { QueueContext } from "./context.ts";
import { DeadLetters } from "./dead-letters.ts";
import { Deliveries } from "./deliveries.ts";
import { Dequeuing } from "./dequeuing.ts";
import { QueueDirectory } from "./directory.ts";
import { Enqueuing } from "./enqueuing.ts";
import { Following } from "./following.ts";
import { type QueuedMessage, slices } from "./message.ts";
import { QueuePolicies } from "./policies.ts";
import type { Queue } from "./queue.ts";
import type { QueueName } from "./records.ts";
import { Settling } from "./settling.ts";
import { StagedMessages } from "./staged-messages.ts";
import { readContents } from "./stored-message.ts";

/** Durable queues. The store has the messages; memory has their order, their timers and who holds or awaits them. */
export class Queues implements Feature {
  readonly directory: QueueDirectory;
  readonly deliveries: Deliveries;
  readonly enqueuing: Enqueuing;
  readonly dequeuing: Dequeuing;
  readonly settling: Settling;
  readonly deadLetters: DeadLetters;
  readonly policies: QueuePolicies;
  readonly cancelling: Cancelling;
  readonly following: Following;
  private readonly staged: StagedMessages;

  constructor(private readonly context: QueueContext) {
    this.directory = new QueueDirectory(context);
    this.deliveries = new Deliveries(context, this.directory);
    this.staged = new StagedMessages(context, this.directory);
    this.policies = new QueuePolicies(context, this.directory);
    this.cancelling = new Cancelling(context, this.directory, this.deliveries);
    this.following = new Following(context, this.directory, this.deliveries);
    this.enqueuing = new Enqueuing(context, this.directory, this.staged);
    this.dequeuing = new Dequeuing(context, this.directory, this.deliveries);
    this.settling = new Settling(context, this.deliveries);
    this.deadLetters = new DeadLetters(context, this.directory);
  }

  /** Needs the leases restored. It waits for policies and open transactions only; messages are loaded in the background. */
  async start(): Promise<void> {
    await this.policies.restore();
    await this.deliveries.restore();
    await this.staged.restore();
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
  async purge(name: QueueName, actor?: string): Promise<number> {
    const count = await this.directory
      .open(name)
      .retainDuring((queue) => queue.mutex.runExclusive(() => this.dropQueued(queue, actor)));
    await this.cancelling.sweep();
    return count;
  }

  /** Drops every job, dead letter and policy of a namespace, the delivered jobs too. */
  async dropNamespace(namespace: string): Promise<void> {
    await this.staged.dropNamespace(namespace);
    for await (const name of this.directory.each(namespace))
      await this.directory.open(name).retainDuring((queue) => this.empty(queue));
    await this.cancelling.sweep();
    await this.directory.history.dropNamespace(namespace);
  }

  stop(): void {
    this.directory.stop();
    this.deliveries.deadlines.stop();
    this.cancelling.stop();
  }

  private async empty(queue: Queue): Promise<void> {
    queue.pauses++;
    try {
      // A message in mid hand-over is not a delivery yet. Within a commit or two it is one, or is requeued.
      for (; queue.inFlight > 0; await yieldToEventLoop())
        await this.deliveries.free(({ message }) => message.queue === queue);
      await this.purge(queue);
      await this.deadLetters.delete(queue);
      await this.policies.drop(queue);
      this.directory.sweeper.counts.delete(queue.scope);
    } finally {
      queue.pauses--;
    }
  }

  /** Delivery stops meanwhile. Each slice has its own event, so that the log is true even if the purge fails. */
  private async dropQueued(queue: Queue, actor: string | undefined): Promise<number> {
    await queue.backlog.load();
    const { namespace, name } = queue;
    // Newest first, so that children go before their parents, and are purged and not cancelled.
    const doomed = [...queue.jobs.values()].filter(({ state }) => state !== "staged");
    let count = 0;
    queue.pauses++;
    try {
      while (doomed.length > 0) {
        const slice: QueuedMessage[] = doomed.splice(-slices.messagesPerSlice).filter(({ isQueued }) => isQueued);
        if (slice.length === 0) continue;
        for (const message of slice) queue.hold(message);
        const changes = slice.flatMap((message) => message.removal());
        if (actor) changes.push(logEvent({ type: "queue.purged", namespace, queue: name, actor, count: slice.length }));
        await this.context.journal.commit(changes).catch((error) => {
          for (const message of slice) queue.add(message);
          throw error;
        });
        for (const message of slice) queue.end(message, "was purged");
        count += slice.length;
      }
    } finally {
      queue.pauses--;
    }
    return count;
  }
}
