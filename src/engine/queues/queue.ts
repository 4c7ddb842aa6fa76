import { limits } from "../../config/limits.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import type { CounterMap } from "../../lib/counter-map.ts";
import type { Deadlines } from "../../lib/deadlines.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Core } from "../core.ts";
import { BacklogLoader } from "./backlog.ts";
import type { ClockConverter } from "./clock-converter.ts";
import { FifoHeap, type FifoItem } from "./heap.ts";
import type { QueuedMessage } from "./message.ts";
import { type QueueName, scopeOf } from "./records.ts";

/** What all the queues of a term share. */
export interface QueueHost {
  readonly core: Core;
  readonly timeline: ClockConverter;
  /** Ends delays and TTLs. */
  readonly timers: Deadlines<QueuedMessage>;
  /** Blocked consumers by namespace, so that a caller is told only of those it may see. */
  readonly consumers: CounterMap;
  queuedMessages: number;
  readonly isStopped: boolean;
  runTimers(): Promise<void>;
  onExpired(message: QueuedMessage): void;
  onUnused(queue: Queue): void;
}

/** A consumer's place in line, and how long it keeps it. */
export interface WaitingConsumer extends Omit<FifoItem, "position"> {
  /** May be infinite. */
  readonly untilMs: number;
  readonly signal: AbortSignal;
}

interface Consumer extends FifoItem {
  give(message: QueuedMessage): void;
}

/** Told the id of the next visible message, or 0 when there is none. */
export type QueueWatcher = (headId: number) => void;

/** Every MCP session watches the agent bus. */
const watchersPerTurn = 100;

/** One queue's two lines, of messages and of consumers, and the meeting of their heads. It stores nothing. */
export class Queue implements QueueName {
  readonly namespace: string;
  readonly name: string;
  readonly scope: string;
  readonly backlog: BacklogLoader;
  /** Work on many messages at once takes a turn here. */
  readonly turns = new Mutex();
  visible = new FifoHeap<QueuedMessage>();
  delayed = new FifoHeap<QueuedMessage>();
  /** Messages given to consumers and not yet back or gone. */
  inFlight = 0;
  deadLetters = 0;
  /** While above 0, no consumer is given anything. */
  pauses = 0;
  private readonly consumers = new FifoHeap<Consumer>();
  /** Each with the head that it last heard of. */
  private readonly watchers = new Map<QueueWatcher, number | undefined>();
  private users = 0;
  private isChanged = false;

  constructor(
    private readonly host: QueueHost,
    name: QueueName,
  ) {
    this.namespace = name.namespace;
    this.name = name.name;
    this.scope = scopeOf(name);
    this.backlog = new BacklogLoader(this, host.core, host.timeline);
  }

  get waitingConsumers(): number {
    return this.consumers.size;
  }

  get watcherCount(): number {
    return this.watchers.size;
  }

  get isEmpty(): boolean {
    return this.visible.size + this.delayed.size + this.inFlight + this.deadLetters === 0;
  }

  get isUnused(): boolean {
    return this.isEmpty && this.users === 0 && this.watchers.size === 0;
  }

  /** Keeps the queue in the directory while `work` runs. */
  async during<Result>(work: (queue: Queue) => Promise<Result>): Promise<Result> {
    this.users++;
    try {
      return await work(this);
    } finally {
      this.users--;
      this.changed();
    }
  }

  checkOpen(): void {
    if (this.host.isStopped) throw new LatchdError("unavailable", "the server has stopped; retry");
  }

  /** Queues the message, unless its TTL is over. */
  add(message: QueuedMessage): void {
    const { timeline, timers, core } = this.host;
    this.changed();
    if (message.expiryMs <= core.clock.nowMs()) {
      this.host.onExpired(message);
      return;
    }
    const isVisible = timeline.hasCome(message.visibleAtMs);
    (isVisible ? this.visible : this.delayed).add(message);
    this.host.queuedMessages++;
    const dueMs = isVisible ? message.expiryMs : Math.min(message.visibleAtMs, message.expiryMs);
    if (Number.isFinite(dueMs)) timers.set(message, dueMs);
  }

  /** Its delay or its TTL is over. */
  onDue(message: QueuedMessage): void {
    if (this.remove(message)) this.add(message);
  }

  /** Ends the flight of a message that `take` gave. With `message`, that one is queued again. */
  land(message?: QueuedMessage): void {
    this.inFlight--;
    if (message) this.add(message);
    this.changed();
  }

  /** Takes every queued message out at once. The caller must hand each to `forget`, and may then `add` it again. */
  takeAll(): FifoHeap<QueuedMessage>[] {
    const taken = [this.visible, this.delayed];
    this.visible = new FifoHeap();
    this.delayed = new FifoHeap();
    this.changed();
    return taken;
  }

  forget(message: QueuedMessage): void {
    this.host.timers.delete(message);
    this.host.queuedMessages--;
  }

  /** Resolves once the backlog is loaded and the timers have caught up with the head. */
  async flush(): Promise<void> {
    await this.backlog.load();
    while (!this.isHeadKnown()) await this.host.runTimers();
  }

  /** Waits in line for a message, which is then in flight until `land`. */
  take({ id, visibleAtMs, untilMs, signal }: WaitingConsumer): Promise<QueuedMessage | undefined> {
    const { consumers: consumerCounts, core } = this.host;
    const waitMs = untilMs - core.clock.nowMs();
    return new Promise((resolve, reject) => {
      let cancelTimer: (() => void) | undefined;
      const leave = (answer: () => void): void => {
        if (!this.consumers.delete(consumer)) return;
        consumerCounts.add(this.namespace, -1);
        cancelTimer?.();
        signal.removeEventListener("abort", hangUp);
        answer();
      };
      const fail = (error: unknown): void => leave(() => reject(error));
      const hangUp = (): void => fail(signal.reason);
      // Only a queue that is known in full can be called empty.
      const giveUp = (): void =>
        void this.flush().then(() => {
          this.serve();
          leave(() => resolve(undefined));
        }, fail);
      const consumer: Consumer = { id, visibleAtMs, position: -1, give: (message) => leave(() => resolve(message)) };

      signal.throwIfAborted();
      this.consumers.add(consumer);
      consumerCounts.add(this.namespace, 1);
      this.serve();
      this.changed();
      if (!this.consumers.has(consumer)) return;
      signal.addEventListener("abort", hangUp);
      if (waitMs <= 0) giveUp();
      else if (consumerCounts.total > limits.waitingConsumers) fail(tooManyConsumers());
      else if (Number.isFinite(waitMs)) cancelTimer = core.clock.after(waitMs, giveUp);
    });
  }

  /** Tells the watcher of the head soon, then of each change, until the returned function is called. */
  watch(watcher: QueueWatcher): () => void {
    if (this.watchers.size >= limits.queueWatchers)
      throw new LatchdError("queue_busy", `the queue has ${limits.queueWatchers} watchers already; retry later`);
    this.watchers.set(watcher, undefined);
    this.changed();
    return () => {
      this.watchers.delete(watcher);
      this.changed();
    };
  }

  /** Consumers and watchers hear once of all that changes in one step, and never in the middle of it. */
  changed(): void {
    if (this.isChanged) return;
    this.isChanged = true;
    queueMicrotask(() => {
      this.isChanged = false;
      this.serve();
      this.tellWatchers();
      if (this.isUnused) this.host.onUnused(this);
    });
  }

  private remove(message: QueuedMessage): boolean {
    const wasQueued = this.visible.delete(message) || this.delayed.delete(message);
    if (wasQueued) this.forget(message);
    return wasQueued;
  }

  /** False while the backlog, or a timer that is due, may yet put another message first. */
  private isHeadKnown(): boolean {
    const { core } = this.host;
    const head = this.visible.first;
    const next = this.delayed.first;
    const headPlaceMs = head?.visibleAtMs ?? Number.POSITIVE_INFINITY;
    if (headPlaceMs > this.backlog.horizonMs || (head && head.expiryMs <= core.clock.nowMs())) return false;
    return !next || next.visibleAtMs > headPlaceMs || next.visibleAtMs > core.clock.nowMs();
  }

  private serve(): void {
    while (this.pauses === 0) {
      const consumer = this.consumers.first;
      const message = this.visible.first;
      if (!consumer || !message || !this.isHeadKnown()) return;
      this.remove(message);
      this.inFlight++;
      consumer.give(message);
    }
  }

  private tellWatchers(): void {
    if (this.watchers.size === 0 || !this.isHeadKnown()) return;
    const headId = this.visible.first?.id ?? 0;
    let told = 0;
    for (const [watcher, heardId] of this.watchers) {
      if (heardId === headId) continue;
      if (told++ === watchersPerTurn) {
        void yieldToEventLoop().then(() => this.changed());
        return;
      }
      // It moves to the back, so that a head that keeps changing starves nobody.
      this.watchers.delete(watcher);
      this.watchers.set(watcher, headId);
      watcher(headId);
    }
  }
}

function tooManyConsumers(): LatchdError {
  return new LatchdError("queue_busy", `${limits.waitingConsumers} consumers are waiting already; retry later`);
}
