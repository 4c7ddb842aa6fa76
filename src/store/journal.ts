import { limits } from "../config/limits.ts";
import { assert } from "../lib/assert.ts";
import type { Clock } from "../lib/clock.ts";
import { messageOf } from "../lib/errors.ts";
import { Histogram } from "../lib/histogram.ts";
import type { Log } from "../lib/log.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import { isAuditType, type NewEvent } from "../protocol/events.ts";
import { probeRow } from "./records.ts";
import { ampleDiskBytes, type Change, logEvent, type RowChange, reserveReached, type Store } from "./store.ts";

interface JournalEntry {
  readonly changes: readonly Change[];
  /** When it was given, which is the time of its events. */
  readonly wallMs: number;
  /** Absent for a write-behind: nobody waits for it, and it is retried until it is stored. */
  readonly caller?: PromiseWithResolvers<void>;
  readonly onStored?: () => void;
  /** It starts no commit until `gatherMs` have passed. */
  readonly mayWait?: boolean;
}

export type TimedEvent = readonly [event: NewEvent, wallMs: number];

export interface PackedEvents {
  readonly row: RowChange;
  /** Called once the row is synced. If the commit is refused it is never called, and the ids are used again. */
  publish(): void;
}

/** Gives the events of one batch their ids, and packs them into one row. */
export interface EventSink {
  pack(events: readonly TimedEvent[]): PackedEvents;
}

export interface JournalOptions {
  events: EventSink;
  store: Store;
  clock: Clock;
  log: Log;
  /** Called with each batch once it is synced, before its commits resolve. */
  onStored?(changes: readonly RowChange[]): void;
  /** Memory may now differ from the store. The journal has stopped; its owner must stop serving from that memory. */
  onUncertain(error: LatchdError): void;
}

const retryMs = 250;
/** How long events that nobody waits for are gathered, so that a busy line of leases in memory does not sync without pause. */
const gatherMs = 20;
/** Bounds how long one batch can block the main thread, or delay the next batch. */
const changesPerBatch = 4000;

function bytesOf(changes: readonly Change[]): number {
  let bytes = 0;
  for (const change of changes) if (change.kind === "put") bytes += change.value.length + (change.body?.length ?? 0);
  return bytes;
}

function isActivityEvent(change: Change): boolean {
  return change.kind === "event" && !isAuditType(change.event.type);
}

/**
 * The only writer of the store. Changes are stored in the order they were given, by group commit: all that arrive while
 * one batch is being synced share the next sync.
 */
export class Journal {
  /** For the metrics: how long each group commit took to sync, and how many failed. */
  readonly commitMs = new Histogram([0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 1000, 2500, 10_000]);
  failedCommits = 0;
  private pending: JournalEntry[] = [];
  private pendingWriteBehinds = 0;
  /** The batch that the store is syncing. */
  private inFlight: readonly Change[] | undefined;
  private probing: Promise<void> | undefined;
  /** Events that were not stored, and that no `server.events_dropped` has counted yet. */
  private droppedEvents = 0;
  private isRefusingData = false;
  private isWriting = false;
  private failing = false;
  private stopped: LatchdError | undefined;
  /** Cancels the timer of the next try, or the one that ends the gathering of events. */
  private cancelStart: (() => void) | undefined;

  constructor(private readonly options: JournalOptions) {}

  /** Resolves once the changes, and every earlier write-behind, are synced. Rejects as `Store.commit` does. */
  commit(changes: readonly Change[]): Promise<void> {
    if (this.stopped) return Promise.reject(this.stopped);
    if (this.pending.length - this.pendingWriteBehinds >= limits.pendingCommits) {
      return Promise.reject(new LatchdError("throttled", "too many writes are waiting for the store; retry shortly"));
    }
    const caller = Promise.withResolvers<void>();
    this.pending.push({ changes, wallMs: this.options.clock.wallMs(), caller });
    this.start();
    return caller.promise;
  }

  /**
   * Stores what has already happened in memory, such as an expiry. No later commit is stored without these changes.
   * With `mayWait`, they start no commit of their own for a moment.
   */
  writeBehind(changes: readonly Change[], { mayWait = false } = {}): void {
    if (this.stopped) return;
    // Leases in memory go on while the store is down, so their events have no other bound.
    if (this.pendingWriteBehinds >= limits.pendingEvents && changes.every(isActivityEvent)) {
      this.droppedEvents += changes.length;
      return;
    }
    this.pendingWriteBehinds++;
    this.pending.push({ changes, wallMs: this.options.clock.wallMs(), mayWait });
    if (mayWait) this.startAfter(gatherMs);
    else this.start();
  }

  /** Whether every write-behind so far is stored. */
  get isFlushed(): boolean {
    return this.pendingWriteBehinds === 0;
  }

  /** Resolves once every write-behind so far can be read from the store. */
  flush(): Promise<void> {
    return this.pendingWriteBehinds > 0 || this.stopped ? this.commit([]) : Promise.resolve();
  }

  /** Calls `task` once every write-behind so far is stored, which may be at once. */
  whenFlushed(task: () => void): void {
    if (this.isFlushed) task();
    else if (!this.stopped) {
      this.pendingWriteBehinds++;
      this.pending.push({ changes: [], wallMs: 0, onStored: task });
      if (!this.failing) this.start();
    }
  }

  /** Like `commit([])`, after an action that has taken effect in memory. Its error says so, not "nothing was changed". */
  confirm(): Promise<void> {
    return this.commit([]).catch((error) => {
      if (!isError(error, "storage_full") && !isError(error, "unavailable")) throw error;
      const cause = error.code === "storage_full" ? "the server's disk is full" : "the store is unavailable";
      throw new LatchdError(
        error.code,
        `${cause}, so this has taken effect but is not stored. Until it is, what it freed passes to nobody, and a restart undoes it; mend the store, then retry`,
      );
    });
  }

  /** A real write that leaves no row. It rejects while the store refuses writes. */
  probe(): Promise<void> {
    this.probing ??= this.commit([
      { kind: "put", ...probeRow, value: "0" },
      { kind: "remove", ...probeRow },
    ]).finally(() => {
      this.probing = undefined;
    });
    return this.probing;
  }

  /**
   * Refuses `bytes` of new data if they would eat into the disk's reserve. Commit them straight after it, so that the
   * next caller counts them. Renewals, releases and deletions skip this check, and so may use the reserve.
   */
  async admitData(bytes: number): Promise<void> {
    const hasRoom = await this.hasRoom(bytes + limits.reservedDiskBytes);
    if (!hasRoom && !this.isRefusingData) this.options.log.warn("the disk is nearly full, so new data is refused");
    this.isRefusingData = !hasRoom;
    if (!hasRoom) throw reserveReached();
  }

  /** Refuses a new lease when only the end of the reserve is left, which is kept for the leases already held. */
  async admitLease(): Promise<void> {
    if (!(await this.hasRoom(limits.lastDiskBytes))) throw reserveReached();
  }

  /** Rejects when a new lease could not be stored. */
  async checkReady(): Promise<void> {
    if (this.failing || this.stopped) await this.probe();
    await this.admitLease();
  }

  /** Tries to store the pending changes, then refuses new ones. */
  async close(): Promise<void> {
    if (this.isWriting || this.pending.length > 0) await this.commit([]).catch(() => {});
    this.stop(new LatchdError("unavailable", "the server has stopped; retry"));
  }

  /** Refuses everything that has not been sent to the store yet. */
  stop(reason: LatchdError): void {
    this.stopped ??= reason;
    this.cancelStart?.();
    for (const { caller } of this.pending.splice(0)) caller?.reject(reason);
  }

  private async hasRoom(neededBytes: number): Promise<boolean> {
    const spareBytes = (await this.options.store.spareBytes?.()) ?? Number.POSITIVE_INFINITY;
    if (spareBytes - neededBytes > ampleDiskBytes) return true;
    const queuedBytes = this.pending.reduce((sum, { changes }) => sum + bytesOf(changes), bytesOf(this.inFlight ?? []));
    return spareBytes - queuedBytes >= neededBytes;
  }

  private startAfter(delayMs: number): void {
    this.cancelStart ??= this.options.clock.after(delayMs, () => {
      this.cancelStart = undefined;
      this.start();
    });
  }

  private start(): void {
    if (this.isWriting) return;
    this.isWriting = true;
    this.cancelStart?.();
    this.cancelStart = undefined;
    // A sync costs far more than a row, so a store on disk gets the writes of all the requests in this tick at once.
    const defer = this.options.store.location ? setImmediate : queueMicrotask;
    defer(() => void this.writeBatches());
  }

  private async writeBatches(): Promise<void> {
    while (this.pending.length > 0) {
      const batch = this.takeBatch();
      const { changes, packed } = this.rowsOf(batch);
      assert(!this.inFlight, "the journal sends the store one batch at a time");
      assert(!this.stopped, "a stopped journal sends nothing to the store");
      this.inFlight = changes;
      const sentMs = this.options.clock.nowMs();
      try {
        await this.options.store.commit(changes);
      } catch (error) {
        this.fail(batch, error);
        break;
      } finally {
        this.inFlight = undefined;
      }
      this.commitMs.observe(this.options.clock.nowMs() - sentMs);
      if (this.failing) this.options.log.info("the store accepts writes again");
      this.failing = false;
      packed?.publish();
      this.options.onStored?.(changes);
      for (const { caller, onStored } of batch) {
        if (caller) caller.resolve();
        else this.pendingWriteBehinds--;
        assert(this.pendingWriteBehinds >= 0, "each write-behind is stored once");
        onStored?.();
      }
      if (this.droppedEvents > 0) {
        this.writeBehind([logEvent({ type: "server.events_dropped", count: this.droppedEvents })]);
        this.droppedEvents = 0;
      }
      if (this.cancelStart && this.pending.every(({ mayWait }) => mayWait)) break;
    }
    assert(
      this.stopped || this.pending.length === this.pendingWriteBehinds,
      "an idle journal has answered every commit and lost no write-behind",
    );
    this.isWriting = false;
  }

  private rowsOf(batch: JournalEntry[]): { changes: RowChange[]; packed: PackedEvents | undefined } {
    const changes: RowChange[] = [];
    const events: TimedEvent[] = [];
    for (const entry of batch) {
      for (const change of entry.changes) {
        if (change.kind !== "event") changes.push(change);
        else events.push([change.event, change.event.time_ms ?? entry.wallMs]);
      }
    }
    const packed = events.length > 0 ? this.options.events.pack(events) : undefined;
    if (packed) changes.push(packed.row);
    return { changes, packed };
  }

  private takeBatch(): JournalEntry[] {
    let count = 0;
    for (let changes = 0; count < this.pending.length && changes < changesPerBatch; count++) {
      changes += (this.pending[count] as JournalEntry).changes.length;
    }
    return this.pending.splice(0, count);
  }

  private fail(batch: JournalEntry[], cause: unknown): void {
    const { log, onUncertain } = this.options;
    if (!this.failing) log.error("the store refused a write", { cause: messageOf(cause) });
    this.failing = true;
    this.failedCommits++;
    if (!isError(cause, "unavailable") && !isError(cause, "storage_full")) {
      const error = new LatchdError(
        "outcome_unknown",
        "the store did not confirm the write; check before repeating it",
      );
      for (const { caller } of batch) caller?.reject(error);
      this.stop(new LatchdError("unavailable", "the server lost its store; retry shortly"));
      onUncertain(error);
      return;
    }
    // Commits queued behind the batch may build on it, so they fail with it.
    const unsent = [...batch, ...this.pending];
    for (const { caller } of unsent) caller?.reject(cause);
    this.pending = this.stopped ? [] : unsent.filter(({ caller }) => !caller);
    if (this.pending.length > 0) this.startAfter(retryMs);
  }
}
