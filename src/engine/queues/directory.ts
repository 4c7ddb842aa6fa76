import { limits } from "../../config/limits.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import { CounterMap } from "../../lib/counter-map.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import { messageOf } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Core } from "../core.ts";
import { ClockConverter } from "./clock-converter.ts";
import type { QueuedMessage } from "./message.ts";
import { Queue, type QueueHost } from "./queue.ts";
import { lastKey, messageRecords, type QueueName, queueNameOf, scopeOf } from "./records.ts";
import { Sweeper } from "./sweeper.ts";

const retryMs = 1000;
const queuesPerTurn = 1000;

/** The queues that are in use. Stored ones are loaded one after another, and at once when somebody asks for one. */
export class QueueDirectory implements QueueHost {
  readonly timeline: ClockConverter;
  readonly timers: Deadlines<QueuedMessage>;
  readonly sweeper: Sweeper;
  readonly consumers = new CounterMap();
  queuedMessages = 0;
  isStopped = false;
  private readonly byScope = new Map<string, Queue>();
  /** Every stored queue is in memory, so one that is not has no rows. */
  private isComplete = false;
  private loading: Promise<void> | undefined;
  private timerRun: Promise<void> | undefined;
  private cancelRetry: (() => void) | undefined;

  constructor(readonly core: Core) {
    this.timeline = new ClockConverter(core.clock);
    this.timers = new Deadlines(core.clock, (message) => message.queue.onDue(message), limits.messagesPerSlice);
    this.sweeper = new Sweeper(core);
  }

  /** Loads every queue in the background, until that has succeeded. */
  start(): void {
    this.load().catch((error) => {
      if (this.isStopped) return;
      this.core.log.warn("could not load the queues yet", { cause: messageOf(error) });
      this.cancelRetry = this.core.clock.after(retryMs, () => this.start());
    });
  }

  stop(): void {
    this.isStopped = true;
    this.cancelRetry?.();
    this.timers.stop();
    this.sweeper.stop();
  }

  /** The queue stays only while it holds something or is watched, or `during` some work. */
  open(name: QueueName): Queue {
    let queue = this.byScope.get(scopeOf(name));
    if (queue) return queue;
    queue = new Queue(this, name);
    this.byScope.set(queue.scope, queue);
    if (this.isComplete) queue.backlog.skip();
    // Whoever needs the whole backlog asks again, and hears of the failure then.
    else queue.backlog.load().catch(() => {});
    queue.changed();
    return queue;
  }

  /** As `open`, for a caller who would make the queue stay. */
  admit(name: QueueName): Queue {
    if (this.byScope.size < limits.queues || this.byScope.has(scopeOf(name))) return this.open(name);
    throw new LatchdError("limit_exceeded", `the server has ${limits.queues} queues in use; empty some, or use those`);
  }

  checkRoom(): void {
    if (this.queuedMessages < limits.queuedMessages) return;
    const detail = `the server holds ${limits.queuedMessages} messages, which is all it may; consume or purge some`;
    throw new LatchdError("limit_exceeded", detail);
  }

  /** Every queue, or those of one namespace, fully loaded. It pauses for other work. */
  async *each(namespace?: string): AsyncGenerator<Queue> {
    if (!this.isComplete) await (namespace ? this.loadScopes(scopeOf({ namespace, name: "" })) : this.load());
    let seen = 0;
    for (const queue of [...this.byScope.values()]) {
      if (++seen % queuesPerTurn === 0) await yieldToEventLoop();
      if (queue.namespace === (namespace ?? queue.namespace)) yield queue;
    }
  }

  /** Deals with one slice of what is due, however many callers ask for that. */
  runTimers(): Promise<void> {
    this.timerRun ??= yieldToEventLoop().then(() => {
      this.timerRun = undefined;
      this.timers.runDue(this.core.clock.nowMs());
    });
    return this.timerRun;
  }

  onExpired(message: QueuedMessage): void {
    this.sweeper.add(message);
  }

  onUnused(queue: Queue): void {
    // Any sooner, it could be loaded a second time.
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
    this.isComplete = true;
    for (const queue of this.byScope.values()) if (queue.isUnused) this.onUnused(queue);
  }

  private async loadScopes(prefix: string): Promise<void> {
    for (let after = { scope: prefix, key: "" }; ; ) {
      const [row] = await messageRecords.page(this.core.store, { after, limit: 1 });
      if (!row?.scope.startsWith(prefix)) break;
      await this.open(queueNameOf(row.scope)).backlog.load();
      after = { scope: row.scope, key: lastKey };
    }
    // Others were opened by callers, and perhaps failed to load.
    for (const queue of this.byScope.values()) if (queue.scope.startsWith(prefix)) await queue.backlog.load();
  }
}
