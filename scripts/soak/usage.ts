import { Database } from "bun:sqlite";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

/** What a server uses at one moment. */
export interface Sample {
  readonly seconds: number;
  readonly residentBytes: number;
  readonly descriptors: number;
  /** The data directory, less SQLite's write-ahead logs. */
  readonly diskBytes: number;
  /** Those logs, which fill and are cut back in cycles of minutes. */
  readonly walBytes: number;
  /** Rows that the server must retain for a time, which therefore accumulate under a steady load. */
  readonly promisedRows: number;
  /** The bytes of the database that those rows account for. */
  readonly promisedBytes: number;
  readonly otherRows: number;
}

/** Request ids, outcomes, rollbacks and finished jobs stay for a day, and the hash of a revoked token for good. */
const isPromised = `(tbl IN ('lease_requests', 'message_requests', 'outcomes', 'rollbacks', 'job_successes', 'finished_jobs', 'finished_packs')
  AND expires_at_ms IS NOT NULL)
  OR scope = 'revoked_tokens'`;

/** These rows come and go by the thousand as segments are sealed. The size of the database still covers them. */
const isCounted = "tbl <> 'event_batches'";

/** A row's name is in the table and in its index. The rest is its numbers and its entry in the index of expiries. */
const rowBytes = "2 * length(tbl || scope || key) + length(value) + 48";

/** Indexes that are filled in random order leave part of each page empty. */
const pageFill = 0.85;

function directoryBytes(directory: string, ofWal: boolean): number {
  return readdirSync(directory, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith("-wal") === ofWal)
    .map((name) => statSync(join(directory, name), { throwIfNoEntry: false })?.size ?? 0)
    .reduce((sum, bytes) => sum + bytes, 0);
}

export function takeSample(pid: number, dataDir: string, seconds: number): Sample {
  using database = new Database(join(dataDir, "latchd.db"), { readonly: true });
  database.run("PRAGMA busy_timeout = 5000");
  const [rows, promisedRows, bytes] = database
    .query(
      `SELECT (SELECT count(*) FROM records WHERE ${isCounted}), count(*), total(${rowBytes}) FROM records WHERE ${isPromised}`,
    )
    .values()[0] as [number, number, number];
  return {
    seconds,
    residentBytes: Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024,
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
    diskBytes: directoryBytes(dataDir, false),
    walBytes: directoryBytes(dataDir, true),
    promisedRows,
    promisedBytes: bytes / pageFill,
    otherRows: rows - promisedRows,
  };
}
