import type { EngineContext } from "../context.ts";
import type { ChangeNotices } from "../events/change-notices.ts";
import type { Fences } from "../leases/fences.ts";
import type { LeaseStore } from "../leases/lease-store.ts";
import type { Leases } from "../leases/leases.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { Transactions } from "../transactions/transactions.ts";

/** What the queues use of the rest of the engine. */
export interface QueueContext extends EngineContext {
  readonly changes: ChangeNotices;
  readonly fences: Fences;
  /** A delivery is acknowledged in a transaction, together with any staged writes. */
  readonly transactions: Transactions;
  /** For the lease on a message's state key. */
  readonly leases: Pick<Leases, "take" | "find">;
  readonly locks: Pick<LockTable, "renew">;
  readonly leaseStore: LeaseStore;
}
