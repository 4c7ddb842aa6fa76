const KiB = 1024;
const MiB = 1024 * KiB;

/** The store. */
export const storeLimits = {
  /** `latchd.toml`. */
  configFileBytes: 1024 * 1024,
  /** Disk space that new documents, messages and the search index leave free, for leases, acks and deletions. */
  reservedDiskBytes: 8 * MiB,
  /** The end of that reserve, which new leases leave to those that are held. */
  lastDiskBytes: 1 * MiB,
  /** How long a server that cannot go on still sends the replies that say so. */
  lastRepliesMs: 1000,
  /** SQLite's log cannot shrink under an open snapshot; at this size the snapshot is given up. */
  snapshotLogBytes: 4096 * MiB,
  /** A database up to this size has every page checked at the start. In a larger one, a page is checked when read. */
  checkedDatabaseBytes: 8 * MiB,
  /** The time between two passes of the collector, and so the least that an unreferenced blob stays. */
  collectionIntervalMs: 30_000,
  /** One row in a backup. */
  backupFrameBytes: 64 * MiB,
  /** Making a connection to PostgreSQL. */
  postgresConnectMs: 5000,
  /** A statement that reads or writes data, waiting for a connection included. */
  postgresStatementMs: 30_000,
  /** A campaign, or a look at who leads; after this its connection counts as dead. */
  postgresControlMs: 2500,
  /** Connections for reading rows, and as many for blobs. */
  postgresPoolConnections: 3,
  /** The leader's lease, on the database's clock. */
  leaderLeaseMs: 3000,
  /** How much sooner than its lease lapses a leader stops granting. */
  leaderMarginMs: 400,
  /** The time between a leader's renewals. */
  leaderRenewalMs: 400,
  /** Keys whose version and ETag stay in memory. The others are read from the store. */
  cachedRecords: 2048,
} as const;
