const KiB = 1024;
const MiB = 1024 * KiB;
const minuteMs = 60_000;
const dayMs = 24 * 60 * minuteMs;

/** Locks, leases and operations. */
export const coreLimits = {
  /** A key or a path given to an operation. */
  keyBytes: 512,
  /** Keys or paths under one lease. */
  keysPerLease: 1000,
  /** Paths in `also`: those of other projects, and other names of the same files. */
  alsoPaths: 3000,
  /** Directories searched, below the claimed ones, for repositories and links. */
  searchedDirectories: 2000,
  /** Repositories and outward links that the search below claimed paths adds to a claim. */
  foundPlaces: 200,
  /** Directories in one path. */
  pathDepth: 64,
  /** Claimed paths and the directories above them, over the whole server. */
  pathNodes: 4_000_000,
  /** An owner label, a project or a request id. */
  labelCharacters: 256,
  /** The reason shown to waiters. */
  reasonCharacters: 1024,
  /** Lease ids in `holding`. */
  holdingLeases: 256,
  /** The TTL of a lease, or the visibility of a delivery, taken through an operation. */
  leaseTtlSeconds: 30 * 24 * 3600,
  /** How long `lock_break` waits for holders to stop before it answers with who is still awaited. */
  breakWaitMs: 10_000,
  /** How long a holder that hung up its `lease_watch` still counts as listening. */
  listenerReturnMs: 3000,
  /** Open calls of `lease_watch` on one lease. */
  leaseWatches: 16,
  /** How long a ticket keeps a place in line. */
  ticketMs: 5 * minuteMs,
  /** How long a session has to collect a grant that came between two of its calls. */
  collectGrantMs: 30_000,
  /** How long a waiter may be between two calls before the log says that it gave up. */
  waiterReturnMs: 1000,
  /** The same over MCP, where a long wait always takes several calls. */
  pollerReturnMs: minuteMs,
  /** The highest priority of a waiter; the lowest is its negative. */
  lockPriority: 100,
  /** Keys paused at once. */
  pauses: 10_000,
  /** A pause that ends by itself. */
  pauseSeconds: 366 * 24 * 3600,
  /** The least that a lease has left after a restart, so that it can be renewed, unless its TTL is shorter. */
  restoredLeaseMs: 30_000,
  /** How often the time that long leases have used is stored. A crash gives them back up to this much. */
  uptimeIntervalMs: minuteMs,
  /** Tickets kept at once; the oldest is evicted. */
  tickets: 100_000,
  /** How long outcomes, rollbacks and request ids are remembered. */
  outcomeMs: dayMs,
  /** Keys and messages enlisted in one transaction. */
  transactionMembers: 10_000,
  /** Holders or waiters listed for one key. */
  listedClaims: 100,
  /** Keys or paths shown for one holder or waiter. */
  listedNames: 20,
  /** Locks or past events in one listing. */
  listedLocks: 1000,
  /** A request body under `/v1/ops`, beyond the room for an inline payload. */
  operationBytes: 8 * MiB,
  /** A wait or hold that lives only in memory is in the event log once it has lasted this long. */
  loggedClaimMs: 1000,
  /** Ended holds and waits, too short for the event log, that are kept for `lock_history`. */
  historyEntries: 8192,
  /** Seconds of per-second figures kept for `lock_history`. */
  historySeconds: 600,
  /** Grants from before a restart that those figures count. */
  historyEarlierGrants: 100_000,
  /** Broken leases whose holders, if they call later, are told who broke them. */
  rememberedBreaks: 10_000,
  /** Namespaces with per-second figures; the oldest is evicted. */
  historyNamespaces: 256,
  /** A wait over MCP, where clients give up at 60 seconds. */
  mcpWaitSeconds: 50,
  /** Commits waiting for the store before callers get `throttled`. */
  pendingCommits: 100_000,
  /** One JSON document. */
  documentBytes: 100 * MiB,
  /** Content up to this size is stored in its row, larger content as a blob. */
  rowBodyBytes: 64 * KiB,
} as const;
