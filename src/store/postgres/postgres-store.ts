import { limits } from "../../config/limits.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { ReadBatcher } from "../read-batcher.ts";
import type { Snapshot, Store } from "../store.ts";
import { BlobChunks, readChunks } from "./blob-chunks.ts";
import { PostgresConnection, type RunStatement, StatementError } from "./connection.ts";
import { Pool } from "./pool.ts";
import { allRows, commitChanges, fetchRows, listRows, removeExpiredRows, valuesDescending } from "./rows.ts";
import { staleEpochState } from "./schema.ts";

/** The part of the leader's lease that its store uses. */
export interface LeaderEpoch {
  readonly epoch: number;
  isValid(): boolean;
  end(reason: string): void;
  /** These two are for a lease that is not won yet; see `Candidacy`. */
  beforeWrite?(): Promise<void>;
  afterRead?(query: RunStatement): Promise<void> | undefined;
}

const diskFullState = "53100";

async function openSnapshot(url: string, open: Set<PostgresConnection>): Promise<Snapshot> {
  const connection = new PostgresConnection(url);
  const close = (): Promise<void> => {
    open.delete(connection);
    return connection.close();
  };
  open.add(connection);
  try {
    // A transaction takes its snapshot at its first read.
    await connection.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1");
  } catch (error) {
    await close();
    throw error;
  }
  const mutex = new Mutex();
  const query: RunStatement = (text, values) => mutex.runExclusive(() => connection.query(text, values));
  return { rows: () => allRows(query), readBlob: (id) => readChunks(query, id), [Symbol.asyncDispose]: close };
}

/** The store as one leader sees it. Once its lease has ended, every call is `unavailable`. */
export function createPostgresStore(url: string, lease: LeaderEpoch): Store {
  // One connection changes rows, so a commit never waits behind a blob and `seq` rises in the order of commits.
  const writer = new Pool(url, 1);
  const readers = new Pool(url, limits.postgresPoolConnections);
  const blobPool = new Pool(url, limits.postgresPoolConnections);
  const snapshots = new Set<PostgresConnection>();

  function checkLeading(): void {
    if (!lease.isValid()) throw new LatchdError("unavailable", "this server no longer leads; retry shortly");
  }

  function explain(error: unknown, pool: Pool): unknown {
    if (!(error instanceof StatementError)) return error;
    if (error.state === staleEpochState) lease.end("another server took over");
    // A blob write with an unknown outcome is harmless: no row refers to it, so it is collected.
    if (error.isOutcomeUnknown && pool === writer) {
      // The statement may still be on its way. Only a new epoch settles whether it counts.
      lease.end(`a write was not confirmed (${error.reason})`);
      return new LatchdError("outcome_unknown", "the database did not confirm the write; check before repeating it");
    }
    if (error.state !== diskFullState) return error;
    return new LatchdError(
      "storage_full",
      "the database's disk is full; nothing was changed. Free space there, then retry",
    );
  }

  const reading =
    (pool: Pool): RunStatement =>
    async <Row>(text: string, values?: unknown[]) => {
      checkLeading();
      const rows = await pool.query<Row>(text, values);
      if (lease.afterRead) await lease.afterRead((check) => pool.query(check));
      // If this process was paused, the rows could be a newer leader's, and disagree with memory.
      checkLeading();
      return rows;
    };

  const writing =
    (pool: Pool): RunStatement =>
    async <Row>(text: string, values: unknown[] = []) => {
      if (lease.beforeWrite) await lease.beforeWrite();
      checkLeading();
      try {
        return await pool.query<Row>(text, [lease.epoch, ...values]);
      } catch (error) {
        throw explain(error, pool);
      }
    };

  const query = reading(readers);
  const change = writing(writer);
  const reads = new ReadBatcher((ids) => fetchRows(query, ids));
  return {
    location: { kind: "postgres", url },
    blobs: new BlobChunks(reading(blobPool), writing(blobPool)),
    commit: (changes) => commitChanges(change, changes),
    get: (id) => reads.get(id),
    list: (listQuery) => listRows(query, listQuery),
    valuesDescending: (table, scope) => valuesDescending(query, table, scope),
    removeExpired: (wallMs, limit) => removeExpiredRows(change, wallMs, limit),
    async snapshot() {
      checkLeading();
      return openSnapshot(url, snapshots);
    },
    async close() {
      await Promise.all([writer, readers, blobPool, ...snapshots].map((part) => part.close()));
    },
  };
}
