import { limits } from "../config/limits.ts";
import type { Clock } from "../lib/clock.ts";
import { messageOf } from "../lib/errors.ts";
import type { Log } from "../lib/log.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import { probeRow } from "./records.ts";
import { type Change, reserveReached, type Store } from "./store.ts";

interface Pending {
  readonly changes: readonly Change[];
  /** Absent for changes that are owed: nobody waits for them, and they are tried until they are stored. */
  readonly caller?: PromiseWithResolvers<void>;
  readonly onStored?: () => void;
}

export interface JournalOptions {
  store: Store;
  clock: Clock;
  log: Log;
  /** Sees each batch once it is synced, before its callers do. */
  onStored?(changes: readonly Change[]): void;
  /** Memory may now differ from the store. The journal has stopped; its owner must stop serving from that memory. */
  onUncertain(error: LatchdError): void;
}

const retryMs = 250;
/** Keeps one batch from holding up this thread, or the next batch, for long. */
const changesPerBatch = 4000;

function bytesOf(changes: readonly Change[]): number {
  let bytes = 0;
  for (const change of changes) if (change.kind === "put") bytes += change.value.length + (change.body?.length ?? 0);
  return bytes;
}

/**
 * The one way to write. Changes reach the store in the order they were given, and all that arrive while one batch is
 * being synced share the next sync.
 */
export class Journal {
  private pending: Pending[] = [];
  private pendingWriteBehinds = 0;
  private inFlight: readonly Change[] = [];
  private probing: Promise<void> | undefined;
  private isRefusingData = false;
  private busy = false;
  private failing = false;
  private stopped: LatchdError | undefined;
  private cancelRetry: (() => void) | undefined;

  constructor(private readonly options: JournalOptions) {}

  /** Resolves once the changes, and all owed before them, are synced. Rejects as `Store.commit` does. */
  commit(changes: readonly Change[]): Promise<void> {
    if (this.stopped) return Promise.reject(this.stopped);
    if (this.pending.length - this.pendingWriteBehinds >= limits.pendingCommits) {
      return Promise.reject(new LatchdError("throttled", "too many writes are waiting for the store; retry shortly"));
    }
    const caller = Promise.withResolvers<void>();
    this.pending.push({ changes, caller });
    this.start();
    return caller.promise;
  }

  /** For what has already happened in memory, such as an expiry. No later commit is stored without it. */
  writeBehind(changes: readonly Change[]): void {
    if (this.stopped) return;
    this.pendingWriteBehinds++;
    this.pending.push({ changes });
    this.start();
  }

  /** Resolves once everything owed so far can be read from the store. */
  flush(): Promise<void> {
    return this.pendingWriteBehinds > 0 || this.stopped ? this.commit([]) : Promise.resolve();
  }

  /** Calls `task` once everything owed so far is stored, which may be at once. */
  whenCaughtUp(task: () => void): void {
    if (this.pendingWriteBehinds === 0) task();
    else if (!this.stopped) {
      this.pendingWriteBehinds++;
      this.pending.push({ changes: [], onStored: task });
    }
  }

  /** As `commit([])`, for a caller whose act has already taken effect in memory: a refusal must not deny that. */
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
   * next caller counts them. What renews, ends or deletes something does not ask, and so may use the reserve.
   */
  async admitData(bytes: number): Promise<void> {
    const hasRoom = await this.hasRoom(bytes + limits.reservedDiskBytes);
    if (!hasRoom && !this.isRefusingData) this.options.log.warn("the disk is nearly full, so new data is refused");
    this.isRefusingData = !hasRoom;
    if (!hasRoom) throw reserveReached();
  }

  /** Refuses a new lease on the last of the reserve, which is kept for those that are held. */
  async admitLease(): Promise<void> {
    if (!(await this.hasRoom(limits.lastDiskBytes))) throw reserveReached();
  }

  /** Rejects when a new lease could not be stored. */
  async checkReady(): Promise<void> {
    if (this.failing || this.stopped) await this.probe();
    await this.admitLease();
  }

  /** Stores what it can of what is pending, then refuses more. */
  async close(): Promise<void> {
    if (this.busy || this.pending.length > 0) await this.commit([]).catch(() => {});
    this.stop(new LatchdError("unavailable", "the server has stopped; retry"));
  }

  /** Refuses everything that has not been sent to the store yet. */
  stop(reason: LatchdError): void {
    this.stopped ??= reason;
    this.cancelRetry?.();
    for (const { caller } of this.pending.splice(0)) caller?.reject(reason);
  }

  private async hasRoom(neededBytes: number): Promise<boolean> {
    const spareBytes = (await this.options.store.spareBytes?.()) ?? Number.POSITIVE_INFINITY;
    if (spareBytes - neededBytes > limits.ampleDiskBytes) return true;
    const queuedBytes = this.pending.reduce((sum, { changes }) => sum + bytesOf(changes), bytesOf(this.inFlight));
    return spareBytes - queuedBytes >= neededBytes;
  }

  private start(): void {
    if (this.busy) return;
    this.busy = true;
    this.cancelRetry?.();
    queueMicrotask(() => void this.drain());
  }

  private async drain(): Promise<void> {
    while (this.pending.length > 0) {
      const batch = this.takeBatch();
      const changes = batch.flatMap((entry) => entry.changes);
      this.inFlight = changes;
      try {
        await this.options.store.commit(changes);
      } catch (error) {
        this.fail(batch, error);
        break;
      }
      if (this.failing) this.options.log.info("the store accepts writes again");
      this.failing = false;
      this.options.onStored?.(changes);
      for (const { caller, onStored } of batch) {
        if (caller) caller.resolve();
        else this.pendingWriteBehinds--;
        onStored?.();
      }
    }
    this.inFlight = [];
    this.busy = false;
  }

  private takeBatch(): Pending[] {
    let count = 0;
    for (let changes = 0; count < this.pending.length && changes < changesPerBatch; count++) {
      changes += (this.pending[count] as Pending).changes.length;
    }
    return this.pending.splice(0, count);
  }

  private fail(batch: Pending[], cause: unknown): void {
    const { clock, log, onUncertain } = this.options;
    if (!this.failing) log.error("the store refused a write", { cause: messageOf(cause) });
    this.failing = true;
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
    if (this.pending.length > 0) this.cancelRetry = clock.after(retryMs, () => this.start());
  }
}
