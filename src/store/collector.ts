import { limits } from "../config/limits.ts";
import { type Clock, repeat, yieldToEventLoop } from "../lib/clock.ts";
import { CounterMap } from "../lib/counter-map.ts";
import { messageOf } from "../lib/errors.ts";
import type { Log } from "../lib/log.ts";
import { Mutex } from "../lib/mutex.ts";
import type { Store } from "./store.ts";

/** Expired rows removed in one commit. */
const expiredRowsPerSlice = 500;

export interface CollectorOptions {
  store: Store;
  clock: Clock;
  log: Log;
}

/** Removes expired rows, and blobs that nothing needs any more. */
export class GarbageCollector {
  private readonly pins = new CounterMap();
  /** A blob is deleted only when two passes find it unused, since a reader may have just fetched their row. */
  private unusedAtLastPass = new Set<string>();
  private readonly mutex = new Mutex();
  private passes = 0;
  private stopped = false;
  private cancel: (() => void) | undefined;

  constructor(private readonly options: CollectorOptions) {}

  /** Keeps a blob, whether or not a row refers to it, until the returned function is called. */
  pin(blobId: string): () => void {
    this.pins.add(blobId, 1);
    this.unusedAtLastPass.delete(blobId);
    let pinned = true;
    return () => {
      if (!pinned) return;
      pinned = false;
      this.pins.add(blobId, -1);
    };
  }

  /** Call it before serving: its first pass deletes every unused blob at once, as the leftover of a crash. */
  start(): void {
    this.cancel ??= repeat(this.options.clock, limits.collectionIntervalMs, () => {
      if (this.passes === 0) void this.collect();
    });
    void this.schedule(true);
  }

  /** Resolves once a running pass has stopped using the store. */
  stop(): Promise<void> {
    this.stopped = true;
    this.cancel?.();
    return this.mutex.runExclusive(() => {});
  }

  /** Runs one pass. It never rejects: what fails is logged and left for the next. */
  collect(): Promise<void> {
    return this.schedule(false);
  }

  private async schedule(atStart: boolean): Promise<void> {
    const report = (error: unknown): void => {
      if (!this.stopped) this.options.log.warn("could not clear out unused data", { cause: messageOf(error) });
    };
    this.passes++;
    await this.mutex.runExclusive(async () => {
      // Blobs go first, because on a full disk deleting rows needs the space that they free.
      await this.removeBlobs(atStart).catch(report);
      await this.removeRows().catch(report);
    });
    this.passes--;
  }

  private async removeBlobs(atOnce: boolean): Promise<void> {
    if (this.stopped) return;
    const { blobs } = this.options.store;
    const unused = (await blobs.unreferenced()).filter((id) => !this.pins.has(id));
    const due = atOnce ? unused : unused.filter((id) => this.unusedAtLastPass.has(id));
    this.unusedAtLastPass = new Set(unused);
    for (const id of due) {
      if (this.stopped) return;
      if (this.unusedAtLastPass.has(id)) await blobs.remove(id);
    }
  }

  private async removeRows(): Promise<void> {
    const { store, clock } = this.options;
    const slice = expiredRowsPerSlice;
    const wallMs = clock.wallMs();
    while (!this.stopped && (await store.removeExpired(wallMs, slice)) === slice) await yieldToEventLoop();
  }
}
