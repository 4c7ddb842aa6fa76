import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Journal } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import { uptimeRecords } from "./records.ts";

/**
 * A clock that runs only while a server of this store does. It tells how much of a lease was used before a restart.
 * The wall clock cannot: one that jumped, or another machine's, would end a lease that its holder still counts on.
 * Each run continues from the last stored reading, so this clock may lose time but never gains any.
 */
export class Uptime {
  private offsetMs = 0;
  /** No reading in the store is higher than this. */
  private storedMs = 0;
  /** Readings are stored until then, when the last long lease ends. An idle server writes nothing. */
  private neededUntilMs = 0;
  private skippedUntilMs = 0;
  private longestRestoredMs = 0;
  private cancelTimer: (() => void) | undefined;
  private isStopped = false;

  constructor(private readonly options: { store: Store; journal: Journal; clock: Clock }) {}

  async restore(): Promise<void> {
    const { store, clock } = this.options;
    this.storedMs = (await uptimeRecords.get(store, "", "uptime"))?.value.uptimeMs ?? 0;
    this.offsetMs = this.storedMs - clock.nowMs();
  }

  /** Notes a restored lease, for which readings will be stored from `start`. */
  noteRestored(leftMs: number): void {
    this.longestRestoredMs = Math.max(this.longestRestoredMs, leftMs);
  }

  /** Continues from the stored reading, so that neither loading nor the wait to be elected counts against a lease. */
  start(): void {
    this.offsetMs = this.storedMs - this.options.clock.nowMs();
    if (this.longestRestoredMs > 0) this.keepFor(this.longestRestoredMs);
  }

  /** The reading to store with a lease whose TTL started `usedMs` ago. A short lease needs none: it always gets its whole TTL. */
  stamp(ttlMs: number, usedMs: number): number | undefined {
    if (ttlMs <= limits.restoredLeaseMs) return undefined;
    this.keepFor(ttlMs - usedMs);
    return Math.ceil(this.nowMs() - usedMs);
  }

  /** What a lease with this stamp would get from a restart: what it had left, and at least time to renew. */
  leftOf(ttlMs: number, stampMs: number | undefined): number {
    const usedMs = stampMs === undefined ? 0 : Math.max(0, this.storedMs - stampMs);
    return Math.min(ttlMs, Math.max(ttlMs - usedMs, limits.restoredLeaseMs));
  }

  /** Stores readings for at least this long. */
  keepFor(ms: number): void {
    this.neededUntilMs = Math.max(this.neededUntilMs, this.nowMs() + ms);
    if (this.cancelTimer || this.isStopped) return;
    this.cancelTimer = this.options.clock.after(limits.uptimeIntervalMs, () => {
      this.cancelTimer = undefined;
      this.save();
      if (this.nowMs() < this.neededUntilMs) this.keepFor(0);
    });
  }

  /** Stores no reading until then: a lease was renewed without a write, so its stored stamp is too old. */
  skipUntil(untilMs: number): void {
    this.skippedUntilMs = Math.max(this.skippedUntilMs, untilMs);
  }

  stop(): void {
    this.isStopped = true;
    if (!this.cancelTimer) return;
    this.cancelTimer();
    this.cancelTimer = undefined;
    this.save();
  }

  private nowMs(): number {
    return this.options.clock.nowMs() + this.offsetMs;
  }

  /** A commit, not a write-behind: a reading that the store refused is dropped, which only lengthens leases. */
  private save(): void {
    if (this.options.clock.nowMs() < this.skippedUntilMs) return;
    const [earlierMs, uptimeMs] = [this.storedMs, Math.floor(this.nowMs())];
    this.storedMs = uptimeMs;
    this.options.journal.commit([uptimeRecords.put("", "uptime", { uptimeMs })]).catch(() => {
      if (this.storedMs === uptimeMs) this.storedMs = earlierMs;
    });
  }
}
