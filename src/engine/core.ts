import type { Clock } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import type { Random } from "../base/random.ts";
import type { Settings } from "../base/settings.ts";
import type { Collector } from "../store/collector.ts";
import type { Journal } from "../store/journal.ts";
import type { Store } from "../store/store.ts";
import type { Leases } from "./leases/leases.ts";
import type { Releases } from "./leases/releases.ts";
import type { Staging } from "./leases/staging.ts";
import type { Stops } from "./leases/stops.ts";
import type { Transactions } from "./leases/transactions.ts";
import type { Fences } from "./locks/fences.ts";
import type { LockTable } from "./locks/lock-table.ts";
import type { StoredGrants } from "./locks/stored-grants.ts";

/** What the engine is given. */
export interface Surroundings {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  /** For reading and for blobs. Rows are written through the journal. */
  readonly store: Store;
}

/** Locks, leases and commits: the part of the engine that the rest builds on. */
export interface Core extends Surroundings {
  readonly journal: Journal;
  readonly collector: Collector;
  readonly fences: Fences;
  readonly locks: LockTable;
  readonly grants: StoredGrants;
  readonly transactions: Transactions;
  readonly leases: Leases;
  readonly staging: Staging;
  readonly releases: Releases;
  readonly stops: Stops;
}
