import { limits } from "../../config/limits.ts";
import { messageOf } from "../../lib/errors.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { logEvent } from "../../store/store.ts";
import type { EngineContext } from "../context.ts";
import type { DroppedPrincipal, Feature, WriteCheck } from "../features.ts";
import type { Enqueuing } from "../queues/enqueuing.ts";
import type { QueueName } from "../queues/records.ts";
import { firstTickMs, nextTickMs } from "./cron.ts";
import { type StoredSchedule, scheduleRecords } from "./records.ts";

export type ScheduleRequest = Omit<StoredSchedule, "nextAtMs" | "plannedAtMs" | "lastAtMs">;

/** One name's place in memory. The payload stays in the store. */
interface ScheduleSlot {
  readonly namespace: string;
  readonly key: string;
  readonly mutex: Mutex;
  record: StoredSchedule | undefined;
  /** Tasks that hold or await the mutex. */
  users: number;
}

/** Ticks follow the system clock, which may jump, so no timer is longer than this. */
const longestSleepMs = 10_000;
const retryMs = 1000;
/** Ticks that are sent together, and so share a sync. */
const ticksAtOnce = 100;
/** The next tick of a schedule that has no more. */
const never = Number.MAX_SAFE_INTEGER;

/** After a smaller setback of the clock, a schedule waits, so that no tick repeats. A larger one corrects a wrong date. */
const correctionMs = 24 * 3600_000;

function isPlannedOnWrongDate({ plannedAtMs }: StoredSchedule, nowMs: number): boolean {
  return plannedAtMs - nowMs > correctionMs;
}

/** Sends a message at each tick of a cron expression. Ticks that were missed become one. */
export class Schedules implements Feature {
  private readonly slots = new Map<string, ScheduleSlot>();
  /** Absent until the principals are loaded. Nothing fires before that. */
  private mayWrite: WriteCheck | undefined;
  private cancelTimer: (() => void) | undefined;
  private timerAtMs = Number.POSITIVE_INFINITY;
  private isFiring = false;
  private isStopped = false;

  constructor(
    private readonly context: EngineContext,
    private readonly enqueuing: Enqueuing,
  ) {}

  async start(): Promise<void> {
    for await (const { scope, key, value } of scheduleRecords.all(this.context.store))
      this.slotOf(scope, key).record = value;
  }

  stop(): void {
    this.isStopped = true;
    this.cancelTimer?.();
  }

  async reviewRights(mayWrite: WriteCheck): Promise<void> {
    this.mayWrite = mayWrite;
    this.wakeIn(0);
    for (const slot of [...this.slots.values()])
      await this.withSlot(slot, () => this.endIfForbidden(slot)).catch((error) => this.logFailure(slot, error));
  }

  async dropNamespace(namespace: string): Promise<void> {
    for (const slot of [...this.slots.values()])
      if (slot.namespace === namespace) await this.withSlot(slot, () => this.drop(slot));
  }

  async dropPrincipal({ principalId }: DroppedPrincipal): Promise<void> {
    for (const slot of [...this.slots.values()])
      await this.withSlot(slot, async () => slot.record?.creator === principalId && this.end(slot, undefined));
  }

  /** Creates or replaces a schedule. With the same expression and zone it keeps its next tick, even a missed one. */
  put(namespace: string, request: ScheduleRequest, body: Uint8Array): Promise<StoredSchedule> {
    const { clock, journal, store } = this.context;
    const { queue, name, cron, timeZone, creator } = request;
    const nowMs = clock.wallMs();
    const firstMs = firstTickMs(cron, timeZone, nowMs);
    const slot = this.slotOf(namespace, `${queue}/${name}`);
    return this.withSlot(slot, async () => {
      const before = slot.record;
      if (!before && this.slots.size > limits.schedules)
        throw new LatchdError("limit_exceeded", `there are already ${limits.schedules} schedules; remove some`);
      const { nextAtMs, plannedAtMs } =
        before?.cron === cron && before.timeZone === timeZone ? before : { nextAtMs: firstMs, plannedAtMs: nowMs };
      const record = { ...request, nextAtMs, plannedAtMs, lastAtMs: before?.lastAtMs };
      if (Bun.deepEquals(record, before)) {
        const row = await scheduleRecords.get(store, namespace, slot.key);
        if (Buffer.from(body).equals(row?.body ?? Buffer.alloc(0))) return record;
      }
      await journal.admitData(body.length);
      await journal.commit([
        scheduleRecords.put(namespace, slot.key, record, { body }),
        logEvent({ type: "queue.scheduled", namespace, queue, schedule: name, actor: creator }),
      ]);
      slot.record = record;
      this.wakeIn(nextAtMs - clock.wallMs());
      return record;
    });
  }

  /** Gives whether there was such a schedule. */
  remove(namespace: string, queue: string, name: string, actor: string): Promise<boolean> {
    const slot = this.slotOf(namespace, `${queue}/${name}`);
    return this.withSlot(slot, () => this.end(slot, actor));
  }

  /** The queues that have a schedule. They may repeat. */
  queues(): QueueName[] {
    return [...this.slots.values()].flatMap(({ namespace, record }) =>
      record ? { namespace, name: record.queue } : [],
    );
  }

  /** The schedules of the chosen namespaces, by namespace, queue and name. */
  list(isChosen: (namespace: string) => boolean): { namespace: string; record: StoredSchedule }[] {
    const precedes = (one: ScheduleSlot, other: ScheduleSlot): boolean =>
      one.namespace === other.namespace ? one.key < other.key : one.namespace < other.namespace;
    return [...this.slots.values()]
      .filter(({ namespace }) => isChosen(namespace))
      .sort((one, other) => (precedes(one, other) ? -1 : 1))
      .flatMap(({ namespace, record }) => (record ? { namespace, record } : []));
  }

  private slotOf(namespace: string, key: string): ScheduleSlot {
    const id = `${namespace}/${key}`;
    const slot = this.slots.get(id) ?? { namespace, key, mutex: new Mutex(), record: undefined, users: 0 };
    this.slots.set(id, slot);
    return slot;
  }

  private async withSlot<Result>(slot: ScheduleSlot, task: () => Promise<Result>): Promise<Result> {
    const id = `${slot.namespace}/${slot.key}`;
    slot.users++;
    try {
      return await slot.mutex.runExclusive(task);
    } finally {
      if (--slot.users === 0 && !slot.record && this.slots.get(id) === slot) this.slots.delete(id);
    }
  }

  private async drop(slot: ScheduleSlot): Promise<void> {
    if (slot.record) await this.context.journal.commit([scheduleRecords.remove(slot.namespace, slot.key)]);
    slot.record = undefined;
  }

  /** Without an `actor`, it ends because its creator may no longer send. */
  private async end(slot: ScheduleSlot, actor: string | undefined): Promise<boolean> {
    const { namespace, key, record } = slot;
    if (!record) return false;
    await this.context.journal.commit([
      scheduleRecords.remove(namespace, key),
      logEvent({ type: "queue.unscheduled", namespace, queue: record.queue, schedule: record.name, actor }),
    ]);
    slot.record = undefined;
    return true;
  }

  private async endIfForbidden(slot: ScheduleSlot): Promise<void> {
    const { record, namespace } = slot;
    if (record && !(await this.mayWrite?.(record.creator, record.clientId, namespace))) await this.end(slot, undefined);
  }

  private logFailure({ namespace, key }: ScheduleSlot, error: unknown): void {
    if (!this.isStopped) this.context.log.warn("a schedule must wait", { namespace, key, cause: messageOf(error) });
  }

  /** Brings the timer forward, if need be. */
  private wakeIn(wantedMs: number): void {
    const { clock } = this.context;
    const delayMs = Math.max(0, Math.min(wantedMs, longestSleepMs));
    if (this.isStopped || this.isFiring || !this.mayWrite || this.slots.size === 0) return;
    if (clock.nowMs() + delayMs >= this.timerAtMs) return;
    this.cancelTimer?.();
    this.timerAtMs = clock.nowMs() + delayMs;
    this.cancelTimer = clock.after(delayMs, () => void this.fireDue());
  }

  private async fireDue(): Promise<void> {
    const { clock } = this.context;
    const nowMs = clock.wallMs();
    const due = [...this.slots.values()].filter(
      ({ record }) => record && (record.nextAtMs <= nowMs || isPlannedOnWrongDate(record, nowMs)),
    );
    let pauseMs = 0;
    this.isFiring = true;
    while (due.length > 0 && !this.isStopped) {
      const ticks = due.splice(0, ticksAtOnce).map((slot) =>
        this.withSlot(slot, () => this.fire(slot)).catch((error) => {
          if (pauseMs === 0) this.logFailure(slot, error);
          pauseMs = retryMs;
        }),
      );
      await Promise.all(ticks);
    }
    this.isFiring = false;
    this.timerAtMs = Number.POSITIVE_INFINITY;
    const nextMs = this.slots.values().reduce((least, { record }) => Math.min(least, record?.nextAtMs ?? never), never);
    this.wakeIn(Math.max(pauseMs, nextMs - clock.wallMs()));
  }

  private async fire(slot: ScheduleSlot): Promise<void> {
    const { clock, store, journal } = this.context;
    await this.endIfForbidden(slot);
    const { namespace, key, record } = slot;
    const nowMs = clock.wallMs();
    if (!record || (record.nextAtMs > nowMs && !isPlannedOnWrongDate(record, nowMs))) return;
    const body = (await scheduleRecords.get(store, namespace, key))?.body ?? Buffer.alloc(0);
    const { name, cron, timeZone, contentType, priority, group, maxAttempts } = record;
    const planned = { ...record, nextAtMs: nextTickMs(cron, timeZone, nowMs) ?? never, plannedAtMs: nowMs };
    if (record.nextAtMs > nowMs) {
      await journal.commit([scheduleRecords.put(namespace, key, planned, { body })]);
      slot.record = planned;
      return;
    }
    const moved = { ...planned, lastAtMs: record.nextAtMs };
    const attributes = { schedule: name, tick_unix: record.nextAtMs / 1000 };
    const options = { contentType, attributes, priority, group, maxAttempts, delayMs: 0 };
    await this.enqueuing.enqueueAll({
      queue: { namespace, name: record.queue },
      sender: record.creator,
      messages: [{ options, payload: { bytes: body.length, body } }],
      alongside: [scheduleRecords.put(namespace, key, moved, { body })],
    });
    slot.record = moved;
  }
}
