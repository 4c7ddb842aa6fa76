import { limits } from "../../config/limits.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import { CounterMap } from "../../lib/counter-map.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import { messageOf } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { ClockConverter } from "./clock-converter.ts";
import type { QueueContext } from "./context.ts";
import { Dependencies } from "./dependencies.ts";
import { EarlyStarts } from "./early-starts.ts";
import { JobHistory } from "./history.ts";
import type { QueuedMessage } from "./message.ts";
import { slices } from "./message.ts";
import { Queue, type QueueHost } from "./queue.ts";
import { RecentMessages } from "./recent-messages.ts";
import { lastKey, messageRecords, type QueueName, queueNameOf, scopeOf } from "./records.ts";
import { Sweeper } from "./sweeper.ts";

const retryMs = 1000;
const queuesPerTick = 1000;

/** The queues in memory, by name. Stored queues are loaded one by one in the background, or at once on first use. */
export class QueueDirectory implements QueueHost {
  readonly clockConverter: ClockConverter;
  readonly timers: Deadlines<QueuedMessage>;
  readonly sweeper: Sweeper;
  readonly dependencies: Dependencies;
  readonly history: JobHistory;
  readonly recent = new RecentMessages();
  readonly earlyStarts: EarlyStarts;
  readonly consumers = new CounterMap();
  queuedMessages = 0;
  isStopped = false;
  private readonly byScope = new Map<string, Queue>();
  /** True once every stored queue is in memory. From then on, a queue that is not in memory has no rows. */
  private isComplete = false;
  private isStarted = false;
  private loading: Promise<void> | undefined;
  private timerRun: Promise<void> | undefined;
  private cancelRetry: (() => void) | undefined;

  constructor(readonly context: QueueContext) {
    this.clockConverter = new ClockConverter(context.clock);
    this.timers = new Deadlines(context.clock, (message) => message.queue.onDue(message), slices.messagesPerSlice);
    this.earlyStarts = new EarlyStarts(context.journal, this.recent);
    this.sweeper = new Sweeper(context);
    this.dependencies = new Dependencies(context);
    this.history = new JobHistory(context, (scope) => this.byScope.get(scope)?.policy);
  }

  /** Loads every queue in the background, until that has succeeded. */
  start(): void {
    this.isStarted = true;
    this.load().catch((error) => {
      if (this.isStopped) return;
      this.context.log.warn("could not load the queues yet", { cause: messageOf(error) });
      this.cancelRetry = this.context.clock.after(retryMs, () => this.start());
    });
  }

  stop(): void {
    this.isStopped = true;
    this.cancelRetry?.();
    this.timers.stop();
    this.sweeper.stop();
    this.history.stop();
  }

  find(name: QueueName): Queue | undefined {
    return this.byScope.get(scopeOf(name));
  }

  /**
   * Finds or creates the queue. It stays in memory only while it has messages or watchers, or within `retainDuring`.
   */
  open(name: QueueName): Queue {
    let queue = this.byScope.get(scopeOf(name));
    if (queue) return queue;
    queue = new Queue(this, name);
    this.byScope.set(queue.scope, queue);
    if (this.isComplete) queue.backlog.skip();
    // A failure is ignored here: a caller that needs the whole backlog calls `load` again and gets the error.
    else if (this.isStarted) queue.backlog.load().catch(() => {});
    queue.markChanged();
    return queue;
  }

  /** Like `open`, but enforces the limit on queues. For callers that add a message, a consumer or a watcher. */
  admit(name: QueueName): Queue {
    if (this.byScope.size < limits.queues || this.byScope.has(scopeOf(name))) return this.open(name);
    throw new LatchdError("limit_exceeded", `the server has ${limits.queues} queues in use; empty some, or use those`);
  }

  checkRoom(count = 1): void {
    if (this.queuedMessages + count <= limits.queuedMessages) return;
    const detail = `the server holds ${limits.queuedMessages} messages, which is all it may; consume or purge some`;
    throw new LatchdError("limit_exceeded", detail);
  }

  /** Every queue, or those of one namespace, fully loaded. It yields to the event loop between slices. */
  async *each(namespace?: string): AsyncGenerator<Queue> {
    if (!this.isComplete) await (namespace ? this.loadScopes(scopeOf({ namespace, name: "" })) : this.load());
    let seen = 0;
    for (const queue of [...this.byScope.values()]) {
      if (++seen % queuesPerTick === 0) await yieldToEventLoop();
      if (queue.namespace === (namespace ?? queue.namespace)) yield queue;
    }
  }

  /** The jobs with these ids that have not finished, in this queue or another of its namespace. */
  async findJobs(near: Queue, ids: ReadonlySet<number>): Promise<Map<number, QueuedMessage>> {
    const found = new Map<number, QueuedMessage>();
    const missing = new Set(ids);
    const search = ({ jobs }: Queue): void => {
      for (const id of jobs.size < missing.size ? jobs.keys() : missing) {
        const job = jobs.get(id);
        if (job && missing.delete(id)) found.set(id, job);
      }
    };
    search(near);
    if (missing.size > 0) for await (const queue of this.each(near.namespace)) search(queue);
    return found;
  }

  /** Runs one slice of due delays and TTLs on the next tick. Concurrent callers share that run. */
  runTimers(): Promise<void> {
    this.timerRun ??= yieldToEventLoop().then(() => {
      this.timerRun = undefined;
      this.timers.runDue(this.context.clock.nowMs());
    });
    return this.timerRun;
  }

  onExpired(message: QueuedMessage): void {
    this.sweeper.add(message);
  }

  onBlocked(message: QueuedMessage): void {
    this.dependencies.link(message);
  }

  onEnded(message: QueuedMessage, failure: string | undefined): void {
    this.recent.take(message.id);
    this.dependencies.unlink(message);
    this.dependencies.resolve(message.id, failure);
  }

  onUnused(queue: Queue): void {
    // Until all queues are loaded, a queue dropped here could be loaded a second time.
    if (this.isComplete && this.byScope.get(queue.scope) === queue) this.byScope.delete(queue.scope);
  }

  private load(): Promise<void> {
    this.loading ??= this.loadAll().catch((error) => {
      this.loading = undefined;
      throw error;
    });
    return this.loading;
  }

  private async loadAll(): Promise<void> {
    await this.loadScopes("");
    await this.resolveEndedParents();
    this.isComplete = true;
    for (const queue of this.byScope.values()) if (queue.isUnused) this.onUnused(queue);
  }

  /** Settles the dependencies on parents that ended before their children were loaded, or just before a crash. */
  private async resolveEndedParents(): Promise<void> {
    for (const [namespace, edges] of Map.groupBy(this.dependencies.awaited(), ([, child]) => child.queue.namespace)) {
      const ids = new Set(edges.map(([id]) => id));
      const live = await this.findJobs((edges[0] as [number, QueuedMessage])[1].queue, ids);
      const ended = ids.difference(live);
      const failed = new Set(await Array.fromAsync(this.history.withoutSuccess(namespace, ended)));
      for (const id of ended)
        this.dependencies.resolve(id, failed.has(id) ? "was cancelled, deleted or dropped" : undefined);
    }
  }

  private async loadScopes(prefix: string): Promise<void> {
    for (let after = { scope: prefix, key: "" }; ; ) {
      const [row] = await messageRecords.page(this.context.store, { after, limit: 1 });
      if (!row?.scope.startsWith(prefix)) break;
      await this.open(queueNameOf(row.scope)).backlog.load();
      after = { scope: row.scope, key: lastKey };
    }
    // Callers may have opened other queues meanwhile, whose load may have failed.
    for (const queue of this.byScope.values()) if (queue.scope.startsWith(prefix)) await queue.backlog.load();
  }
}
