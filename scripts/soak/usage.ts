import { Database } from "bun:sqlite";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

/** What a server uses at one moment. */
export interface Sample {
  readonly seconds: number;
  /** Anonymous memory: the least since the sample before, as garbage adds tens of MiB between two full collections. */
  readonly residentBytes: number;
  /** The rest of its RSS, mostly the executable. The kernel drops and reloads those pages, which could hide a leak. */
  readonly mappedBytes: number;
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
  readonly otherRowsByTable: Readonly<Record<string, number>>;
}

/**
 * Request ids, outcomes, rollbacks and finished jobs stay for a day, who edited a file for a week, and the hash of a
 * revoked token for good.
 */
const isPromised = `(tbl IN ('lease_requests', 'message_requests', 'outcomes', 'rollbacks', 'job_successes',
  'finished_jobs', 'finished_packs', 'edited_files')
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

const residentPollMs = 250;

function statusBytes(pid: number, name: "RssAnon" | "RssFile"): number {
  return Number(new RegExp(`${name}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024;
}

/** Watches a server's memory until `endMs`, and then takes a sample. Both times are those of `performance.now`. */
export async function takeSample(pid: number, dataDir: string, startMs: number, endMs: number): Promise<Sample> {
  let residentBytes = statusBytes(pid, "RssAnon");
  while (performance.now() < endMs) {
    await Bun.sleep(Math.min(residentPollMs, endMs - performance.now()));
    residentBytes = Math.min(residentBytes, statusBytes(pid, "RssAnon"));
  }
  using database = new Database(join(dataDir, "latchd.db"), { readonly: true });
  database.run("PRAGMA busy_timeout = 5000");
  const [promisedRows, bytes] = database
    .query(`SELECT count(*), total(${rowBytes}) FROM records WHERE ${isPromised}`)
    .values()[0] as [number, number];
  const others = database
    .query(`SELECT tbl, count(*) FROM records WHERE ${isCounted} AND NOT (${isPromised}) GROUP BY tbl`)
    .values() as [string, number][];
  return {
    seconds: (performance.now() - startMs) / 1000,
    residentBytes,
    mappedBytes: statusBytes(pid, "RssFile"),
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
    diskBytes: directoryBytes(dataDir, false),
    walBytes: directoryBytes(dataDir, true),
    promisedRows,
    promisedBytes: bytes / pageFill,
    otherRows: others.reduce((sum, [, rows]) => sum + rows, 0),
    otherRowsByTable: Object.fromEntries(others),
  };
}
