import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import type { CounterMap } from "../../lib/counter-map.ts";
import type { Deadlines } from "../../lib/deadlines.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { BacklogLoader } from "./backlog.ts";
import type { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import { FifoHeap, type FifoItem, type QueuedMessage } from "./message.ts";
import { type QueueName, scopeOf } from "./records.ts";

/** What all queues share. */
export interface QueueHost {
  readonly context: QueueContext;
  readonly clockConverter: ClockConverter;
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

/** A consumer's position among those waiting, and when it gives up. */
export interface WaitingConsumer extends Omit<FifoItem, "position"> {
  /** May be infinite. */
  readonly untilMs: number;
  readonly signal: AbortSignal;
}

interface Consumer extends FifoItem {
  give(message: QueuedMessage): void;
}

/** Called with the id of the next visible message, or 0 when there is none. */
export type QueueWatcher = (headId: number) => void;

/** Watchers notified in one tick. There can be thousands, since every MCP session watches the agent bus. */
const watchersPerTick = 100;

/**
 * Matches one queue's ready messages to its waiting consumers, both first in, first out. It writes nothing to the
 * store.
 */
export class Queue implements QueueName {
  readonly namespace: string;
  readonly name: string;
  readonly scope: string;
  readonly backlog: BacklogLoader;
  /** Serialises bulk work: purging, and requeuing or deleting dead letters. */
  readonly mutex = new Mutex();
  visible = new FifoHeap<QueuedMessage>();
  delayed = new FifoHeap<QueuedMessage>();
  /** Messages given to consumers and not yet requeued or removed. */
  inFlight = 0;
  deadLetters = 0;
  /** While above 0, no consumer is given anything. */
  pauses = 0;
  private readonly consumers = new FifoHeap<Consumer>();
  /** Each watcher, with the id of the head that it was last told of. */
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
    this.backlog = new BacklogLoader(this, host.context, host.clockConverter);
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
  async retainDuring<Result>(work: (queue: Queue) => Promise<Result>): Promise<Result> {
    this.users++;
    try {
      return await work(this);
    } finally {
      this.users--;
      this.markChanged();
    }
  }

  checkOpen(): void {
    if (this.host.isStopped) throw new LatchdError("unavailable", "the server has stopped; retry");
  }

  /** Queues the message, unless its TTL is over. */
  add(message: QueuedMessage): void {
    assert(message.queue === this && message.position < 0, "a message is queued once, and only in its own queue");
    const { clockConverter, timers, context } = this.host;
    this.markChanged();
    if (message.expiryMs <= context.clock.nowMs()) {
      this.host.onExpired(message);
      return;
    }
    const isVisible = clockConverter.isVisibleNow(message.visibleAtMs);
    (isVisible ? this.visible : this.delayed).add(message);
    this.host.queuedMessages++;
    const dueMs = isVisible ? message.expiryMs : Math.min(message.visibleAtMs, message.expiryMs);
    if (Number.isFinite(dueMs)) timers.set(message, dueMs);
  }

  /** Called when the message's delay or TTL is over. */
  onDue(message: QueuedMessage): void {
    if (this.remove(message)) this.add(message);
  }

  /** Counts a message that `take` gave as no longer in flight. Pass `message` to requeue it. */
  endFlight(message?: QueuedMessage): void {
    assert(this.inFlight > 0, "a message that ends its flight was counted as in flight");
    this.inFlight--;
    if (message) this.add(message);
    this.markChanged();
  }

  /** Takes every queued message out at once. The caller must hand each to `forget`, and may then `add` it again. */
  takeAll(): FifoHeap<QueuedMessage>[] {
    const taken = [this.visible, this.delayed];
    this.visible = new FifoHeap();
    this.delayed = new FifoHeap();
    this.markChanged();
    return taken;
  }

  forget(message: QueuedMessage): void {
    this.host.timers.delete(message);
    assert(this.host.queuedMessages > 0, "a message that leaves its queue was counted as queued");
    this.host.queuedMessages--;
  }

  /** Resolves once the backlog is loaded and no due timer can change which message is first. */
  async untilHeadKnown(): Promise<void> {
    await this.backlog.load();
    while (!this.isHeadKnown()) await this.host.runTimers();
  }

  /** Waits for a message, which is then in flight until `endFlight`. Resolves to nothing on a timeout. */
  take({ id, visibleAtMs, untilMs, signal }: WaitingConsumer): Promise<QueuedMessage | undefined> {
    const { consumers: consumerCounts, context } = this.host;
    const waitMs = untilMs - context.clock.nowMs();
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
      // Before reporting no message, wait for the backlog and the due timers, which may yet supply one.
      const giveUp = (): void =>
        void this.untilHeadKnown().then(() => {
          this.dispatch();
          leave(() => resolve(undefined));
        }, fail);
      const consumer: Consumer = { id, visibleAtMs, position: -1, give: (message) => leave(() => resolve(message)) };

      signal.throwIfAborted();
      this.consumers.add(consumer);
      consumerCounts.add(this.namespace, 1);
      this.dispatch();
      this.markChanged();
      if (!this.consumers.has(consumer)) return;
      signal.addEventListener("abort", hangUp);
      if (waitMs <= 0) giveUp();
      else if (consumerCounts.total > limits.waitingConsumers) fail(tooManyConsumers());
      else if (Number.isFinite(waitMs)) cancelTimer = context.clock.after(waitMs, giveUp);
    });
  }

  /** Reports the head to the watcher soon, then at each change, until the returned function is called. */
  watch(watcher: QueueWatcher): () => void {
    if (this.watchers.size >= limits.queueWatchers)
      throw new LatchdError("queue_busy", `the queue has ${limits.queueWatchers} watchers already; retry later`);
    this.watchers.set(watcher, undefined);
    this.markChanged();
    return () => {
      this.watchers.delete(watcher);
      this.markChanged();
    };
  }

  /**
   * Serves consumers and notifies watchers in a microtask, so that they see a batch of changes once, and only whole.
   */
  markChanged(): void {
    if (this.isChanged) return;
    this.isChanged = true;
    queueMicrotask(() => {
      this.isChanged = false;
      this.dispatch();
      this.notifyWatchers();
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
    const { context } = this.host;
    const head = this.visible.first;
    const next = this.delayed.first;
    const headVisibleAtMs = head?.visibleAtMs ?? Number.POSITIVE_INFINITY;
    if (headVisibleAtMs > this.backlog.horizonMs || (head && head.expiryMs <= context.clock.nowMs())) return false;
    return !next || next.visibleAtMs > headVisibleAtMs || next.visibleAtMs > context.clock.nowMs();
  }

  private dispatch(): void {
    while (this.pauses === 0) {
      const consumer = this.consumers.first;
      const message = this.visible.first;
      if (!consumer || !message || !this.isHeadKnown()) return;
      this.remove(message);
      this.inFlight++;
      consumer.give(message);
      assert(!this.consumers.has(consumer), "a consumer that was given a message waits no longer");
    }
  }

  private notifyWatchers(): void {
    if (this.watchers.size === 0 || !this.isHeadKnown()) return;
    const headId = this.visible.first?.id ?? 0;
    let notified = 0;
    for (const [watcher, notifiedId] of this.watchers) {
      if (notifiedId === headId) continue;
      if (notified++ === watchersPerTick) {
        void yieldToEventLoop().then(() => this.markChanged());
        return;
      }
      // Move the watcher to the end of the map, so that a head that keeps changing starves none of them.
      this.watchers.delete(watcher);
      this.watchers.set(watcher, headId);
      watcher(headId);
    }
  }
}

function tooManyConsumers(): LatchdError {
  return new LatchdError("queue_busy", `${limits.waitingConsumers} consumers are waiting already; retry later`);
}
