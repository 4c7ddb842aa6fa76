import type { Settings } from "../config/settings.ts";
import type { Clock } from "../lib/clock.ts";
import type { Log } from "../lib/log.ts";
import type { Random } from "../lib/random.ts";
import type { GarbageCollector } from "../store/collector.ts";
import type { Journal } from "../store/journal.ts";
import type { Store } from "../store/store.ts";
import type { Fences } from "./leases/fences.ts";
import type { LeaseStore } from "./leases/lease-store.ts";
import type { Leases } from "./leases/leases.ts";
import type { Releases } from "./leases/releases.ts";
import type { Staging } from "./leases/staging.ts";
import type { Stops } from "./leases/stops.ts";
import type { LockTable } from "./locks/lock-table.ts";
import type { Transactions } from "./transactions/transactions.ts";

/** What the engine is given. */
export interface EngineContext {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  /** For reading and for blobs. Rows are written through the journal. */
  readonly store: Store;
}

/** Locks, leases and commits: the part of the engine that the rest builds on. */
export interface Core extends EngineContext {
  readonly journal: Journal;
  readonly collector: GarbageCollector;
  readonly fences: Fences;
  readonly locks: LockTable;
  readonly grants: LeaseStore;
  readonly transactions: Transactions;
  readonly leases: Leases;
  readonly staging: Staging;
  readonly releases: Releases;
  readonly stops: Stops;
}
