import { assert } from "../../lib/assert.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import type { CounterMap } from "../../lib/counter-map.ts";
import type { Deadlines } from "../../lib/deadlines.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { BacklogLoader } from "./backlog.ts";
import type { ClockConverter } from "./clock-converter.ts";
import { ConsumerLine, type WaitingConsumer } from "./consumers.ts";
import type { QueueContext } from "./context.ts";
import { FifoHeap } from "./fifo.ts";
import { HeadWatchers, type QueueWatcher } from "./head-watchers.ts";
import { Lanes } from "./lanes.ts";
import type { QueuedMessage } from "./message.ts";
import { type QueueName, type QueuePolicy, scopeOf } from "./records.ts";
import { StartLog } from "./start-log.ts";
import { nextState } from "./states.ts";

/** What all queues share. */
export interface QueueHost {
  readonly context: QueueContext;
  readonly clockConverter: ClockConverter;
  /** The deadlines of all delays and TTLs. */
  readonly timers: Deadlines<QueuedMessage>;
  /** How many consumers wait, by namespace, so that statistics can leave out namespaces that a caller may not read. */
  readonly consumers: CounterMap;
  queuedMessages: number;
  readonly isStopped: boolean;
  runTimers(): Promise<void>;
  onExpired(message: QueuedMessage): void;
  /** Called when a blocked job is loaded from the store. */
  onBlocked(message: QueuedMessage): void;
  /** Called when a job is removed. `failure` says why, as in "was cancelled", and is absent if the job is done. */
  onEnded(message: QueuedMessage, failure: string | undefined): void;
  onUnused(queue: Queue): void;
}

/**
 * Keeps the state of one queue's jobs, and decides which may start within the queue's policy. It writes nothing to the
 * store.
 */
export class Queue implements QueueName {
  readonly namespace: string;
  readonly name: string;
  readonly scope: string;
  readonly backlog: BacklogLoader;
  /** Serialises bulk work: purging, and requeuing or deleting dead letters. */
  readonly mutex = new Mutex();
  readonly starts: StartLog;
  policy: QueuePolicy | undefined;
  /** Every job that is not done or cancelled, by id. */
  readonly jobs = new Map<number, QueuedMessage>();
  /** The waiting jobs by state, oldest first. The order of delivery is in `lanes`. */
  readonly visible = new FifoHeap<QueuedMessage>();
  readonly delayed = new FifoHeap<QueuedMessage>();
  readonly blocked = new FifoHeap<QueuedMessage>();
  /** The waiting jobs that have a dedupe key. */
  readonly deduped = new Map<string, QueuedMessage>();
  /** Callbacks of the `queue_job` calls that wait for a job to end, by job id. */
  readonly followers = new Map<number, Set<() => void>>();
  /** Messages given to consumers and not yet requeued or removed. */
  inFlight = 0;
  deadLetters = 0;
  /** Internal work, such as a purge, that suspends delivery. A user's pause is in `policy`. */
  pauses = 0;
  private readonly consumers: ConsumerLine<QueuedMessage>;
  private readonly watchers = new HeadWatchers();
  private readonly lanes = new Lanes<QueuedMessage>();
  private changed: PromiseWithResolvers<void> | undefined;
  private cancelRateTimer: (() => void) | undefined;
  private users = 0;
  private isChanged = false;

  constructor(
    private readonly host: QueueHost,
    name: QueueName,
  ) {
    this.namespace = name.namespace;
    this.name = name.name;
    this.scope = scopeOf(name);
    this.backlog = new BacklogLoader(this, host.context, host.clockConverter, (message) => host.onBlocked(message));
    this.consumers = new ConsumerLine(this, host.consumers, host.context.clock);
    this.starts = new StartLog(host.context, this.scope);
  }

  /** The job to deliver next, unless the queue is paused or at its concurrency. Its rate may still hold it back. */
  get head(): QueuedMessage | undefined {
    return this.hasRoom ? this.lanes.head : undefined;
  }

  private get hasRoom(): boolean {
    const { policy } = this;
    return !policy || (!policy.isPaused && this.inFlight < (policy.concurrency ?? Number.POSITIVE_INFINITY));
  }

  get waitingConsumers(): number {
    return this.consumers.size;
  }

  get watcherCount(): number {
    return this.watchers.size;
  }

  get isEmpty(): boolean {
    return this.jobs.size === 0;
  }

  get isUnused(): boolean {
    return this.isEmpty && !this.policy && this.users === 0 && this.watchers.size === 0;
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

  async setPolicy(policy: QueuePolicy | undefined): Promise<void> {
    this.policy = policy;
    this.pauses++;
    try {
      await this.lanes.limitGroups(policy?.groupConcurrency);
      await this.starts.load(policy?.rate);
    } finally {
      this.pauses--;
      this.markChanged();
    }
  }

  /** Adds a new or loaded job to `jobs`. It can be delivered only after `add`. */
  register(message: QueuedMessage): void {
    assert(!this.jobs.has(message.id), "a job is in memory once");
    this.jobs.set(message.id, message);
  }

  /** Makes a new, held, running or dead job ready, delayed or blocked. If its TTL is over, it is ended instead. */
  add(message: QueuedMessage, visibleAtMs = message.visibleAtMs): void {
    assert(message.queue === this && !message.isQueued, "a message is queued once, and only in its own queue");
    const { clockConverter, timers, context } = this.host;
    if (message.expiryMs <= context.clock.nowMs()) {
      this.end(message, "expired");
      this.host.onExpired(message);
      return;
    }
    this.leaveState(message);
    message.visibleAtMs = visibleAtMs;
    message.state = nextState(message.state, "wait", message.isBlocked, !clockConverter.isVisibleNow(visibleAtMs));
    this.heapOf(message).add(message);
    this.lanes.add(message);
    this.host.queuedMessages++;
    const dedupe = message.links?.dedupe;
    if (dedupe && !this.deduped.has(dedupe)) this.deduped.set(dedupe, message);
    const dueMs = message.state === "delayed" ? Math.min(visibleAtMs, message.expiryMs) : message.expiryMs;
    if (Number.isFinite(dueMs)) timers.set(message, dueMs);
  }

  /** Suspends the delivery and expiry of a waiting job while its rows change. Follow it with `add` or `end`. */
  hold(message: QueuedMessage): void {
    this.dequeue(message);
    // It stays in its lane, so that with a group concurrency of 1 no later job of its group overtakes it.
    this.lanes.add(message);
  }

  /** Called when the message's delay or TTL is over. */
  onDue(message: QueuedMessage): void {
    this.hold(message);
    this.add(message);
  }

  /** Called when the last of a job's parents is done. It goes behind those that are already ready. */
  unblock(message: QueuedMessage): void {
    if (!message.isQueued) return;
    this.hold(message);
    this.add(message, Math.max(message.visibleAtMs, this.host.clockConverter.nextVisibleAt(0)));
  }

  /** Marks a job as running: the head, an early start, or one whose delivery is being restored. */
  startFlight(message: QueuedMessage): void {
    if (message.isQueued) this.dequeue(message);
    this.forgetDedupe(message);
    this.lanes.start(message);
    message.state = nextState(message.state, "deliver");
    this.inFlight++;
    this.noteChange();
  }

  /** Makes the job a dead letter. Jobs that depend on it stay blocked. */
  giveUp(message: QueuedMessage): void {
    this.leaveState(message);
    message.state = nextState(message.state, "give_up");
    message.isFresh = false;
    this.deadLetters++;
    this.tellFollowers(message);
  }

  /** Removes a job that is not queued. It counts as done, or as cancelled if given a `failure`, such as "was purged". */
  end(message: QueuedMessage, failure?: string): void {
    assert(!message.isQueued, "a waiting job is held before it is ended");
    this.leaveState(message);
    message.state = nextState(message.state, failure ? "cancel" : "complete");
    this.jobs.delete(message.id);
    this.forgetDedupe(message);
    this.tellFollowers(message);
    this.host.onEnded(message, failure);
  }

  /** Resolves after the next change to any of the queue's jobs. */
  nextChange(): Promise<void> {
    this.changed ??= Promise.withResolvers();
    return this.changed.promise;
  }

  /** Starts the next job, if one may be delivered now. The caller must be first among the waiting consumers. */
  startHead(): QueuedMessage | undefined {
    const { head } = this;
    if (!head || this.pauses > 0 || !this.isHeadKnown() || !this.chargeRate()) return undefined;
    this.startFlight(head);
    return head;
  }

  /**
   * Whether a consumer waits, and this new job would be the next to start: no other is ready, held or being enqueued,
   * and the policy has room. A true answer counts towards the rate, so follow it with `startEarly`.
   */
  mayStartEarly(message: QueuedMessage): boolean {
    if (this.consumers.size === 0 || this.pauses > 0 || !this.hasRoom) return false;
    if (message.group && this.policy?.groupConcurrency) return false;
    const outOfLine = this.inFlight + this.deadLetters + this.delayed.size + this.blocked.size;
    return this.jobs.size === outOfLine + 1 && this.isHeadKnown() && this.starts.charge() === 0;
  }

  /** Gives a job to the first waiting consumer without queuing it. See `EarlyStarts`. */
  startEarly(message: QueuedMessage): void {
    this.startFlight(message);
    this.consumers.giveToFirst(message);
  }

  /** Starts the next job, if one may be delivered now and no consumer waits for it. */
  takeNow(): QueuedMessage | undefined {
    return this.consumers.size === 0 ? this.startHead() : undefined;
  }

  /** Resolves once the backlog is loaded and no due timer can change which message is first. */
  async untilHeadKnown(): Promise<void> {
    await this.backlog.load();
    while (!this.isHeadKnown()) await this.host.runTimers();
  }

  /** Waits for a message, which is then running until `add`, `giveUp` or `end`. Resolves to nothing on a timeout. */
  take(consumer: WaitingConsumer): Promise<QueuedMessage | undefined> {
    return this.consumers.wait(consumer);
  }

  /** Reports the head to the watcher soon, then at each change, until the returned function is called. */
  watch(watcher: QueueWatcher): () => void {
    this.watchers.add(watcher);
    this.markChanged();
    return () => {
      this.watchers.delete(watcher);
      this.markChanged();
    };
  }

  /** Schedules one microtask that serves consumers and notifies watchers, so that neither sees half of a batch. */
  markChanged(): void {
    if (this.isChanged) return;
    this.isChanged = true;
    queueMicrotask(() => {
      this.isChanged = false;
      this.changed?.resolve();
      this.changed = undefined;
      this.consumers.dispatch();
      this.notifyWatchers();
      if (this.isUnused) this.host.onUnused(this);
    });
  }

  /** Makes dashboards reload. Reads must not call it, or each reload would cause another. */
  noteChange(): void {
    this.host.context.changes.note("job", this.namespace);
  }

  private heapOf({ state }: QueuedMessage): FifoHeap<QueuedMessage> {
    if (state === "ready") return this.visible;
    return state === "delayed" ? this.delayed : this.blocked;
  }

  private dequeue(message: QueuedMessage): void {
    assert(this.heapOf(message).delete(message), "a message that leaves its queue was counted as queued");
    this.host.timers.delete(message);
    this.host.queuedMessages--;
  }

  /** Removes a job that is not queued from its lane and from its state's count, before its state changes. */
  private leaveState(message: QueuedMessage): void {
    if (message.state === "running") {
      assert(this.inFlight > 0, "a message that ends its flight was counted as in flight");
      this.inFlight--;
      this.lanes.finish(message);
    } else if (message.state === "dead") this.deadLetters--;
    else if (message.lanePosition >= 0) this.lanes.delete(message);
    this.markChanged();
    this.noteChange();
  }

  private forgetDedupe(message: QueuedMessage): void {
    const dedupe = message.links?.dedupe;
    if (dedupe && this.deduped.get(dedupe) === message) this.deduped.delete(dedupe);
  }

  private tellFollowers({ id }: QueuedMessage): void {
    if (this.followers.size > 0) for (const wake of this.followers.get(id) ?? []) wake();
  }

  /** False while a job that is not loaded yet, or whose timer is due and has not run, may come before the head. */
  private isHeadKnown(): boolean {
    const { clock } = this.host.context;
    const { head } = this.lanes;
    if (!this.backlog.allows(head, head !== undefined && this.lanes.isStrict(head.group))) return false;
    if (head && Number.isFinite(head.expiryMs) && head.expiryMs <= clock.nowMs()) return false;
    const next = this.delayed.first;
    if (!next || next.visibleAtMs > clock.nowMs()) return true;
    return head !== undefined && next.visibleAtMs > head.visibleAtMs && next.priority <= head.priority;
  }

  /** Counts one delivery towards the rate. If there is no room, it arranges a dispatch for when there is. */
  private chargeRate(): boolean {
    const waitMs = this.starts.charge();
    if (waitMs > 0) {
      this.cancelRateTimer?.();
      this.cancelRateTimer = this.host.context.clock.after(waitMs, () => this.markChanged());
    }
    return waitMs === 0;
  }

  private notifyWatchers(): void {
    if (this.watchers.size === 0 || !this.isHeadKnown()) return;
    if (this.watchers.notifySome(this.head?.id ?? 0)) void yieldToEventLoop().then(() => this.markChanged());
  }
}
