import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { syncDirectory } from "../../lib/files.ts";
import type { Log } from "../../lib/log.ts";
import { ReadBatcher } from "../read-batcher.ts";
import { restoreMarker, unfinishedRestore } from "../records.ts";
import type { BlobStore, RowQuery, Snapshot, Store } from "../store.ts";
import { ampleDiskBytes } from "../store.ts";
import { fromStored, type StoredRow } from "../stored-row.ts";
import { BlobFiles } from "./blob-files.ts";
import { checkDatabaseFiles } from "./damage.ts";
import { packCommit } from "./packed-commit.ts";
import type { RowRequest } from "./rows.ts";
import { ThreadLink } from "./thread-link.ts";

export interface SqliteStoreOptions {
  /** The caller holds its lock. */
  directory: string;
  log: Log;
  /** Opens a store even if a restore into it was interrupted. */
  restoring?: boolean;
}

/** The request crosses as JSON, for the reason given in `packed-commit.ts`. */
function fetchRows(link: ThreadLink, queries: RowQuery[]): Promise<(StoredRow | undefined)[]> {
  const requests = queries.map(({ table, scope, key, omitsBody }): RowRequest => [table, scope, key, !omitsBody]);
  return link.call("get", JSON.stringify(requests));
}

async function openSnapshot(link: ThreadLink, blobs: BlobStore): Promise<Snapshot> {
  const id = await link.call("openSnapshot");
  return {
    async *rows() {
      let page = await link.call("readSnapshot", id, 0);
      for (; page.rows.length > 0; page = await link.call("readSnapshot", id, page.lastSeq)) {
        yield* page.rows.map(fromStored);
      }
    },
    readBlob: (blobId) => blobs.read(blobId),
    [Symbol.asyncDispose]: () => link.call("closeSnapshot", id).catch(() => {}),
  };
}

/** Caches the free space while there is plenty, since asking the database thread waits behind a sync. */
function spaceGauge(link: ThreadLink): () => Promise<number> {
  let spareBytes = 0;
  let staleAtMs = 0;
  return async () => {
    if (spareBytes > ampleDiskBytes && performance.now() < staleAtMs) return spareBytes;
    staleAtMs = performance.now() + 250;
    spareBytes = await link.call("spareBytes");
    return spareBytes;
  };
}

/** Opens, or creates, the store in a data directory: `latchd.db` and `blobs/`. */
export async function openSqliteStore(options: SqliteStoreOptions): Promise<Store> {
  const directory = resolve(options.directory);
  const link = new ThreadLink(options.log);
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    checkDatabaseFiles(join(directory, "latchd.db"), { mayBeMissing: options.restoring ?? false });
    await link.call("open", join(directory, "latchd.db"));
    mkdirSync(join(directory, "blobs"), { recursive: true, mode: 0o700 });
    syncDirectory(directory);
    const [marker] = await fetchRows(link, [restoreMarker]);
    if (marker && !options.restoring) throw unfinishedRestore(directory);
  } catch (error) {
    await link.close();
    if (error instanceof SetupError) throw error;
    throw new SetupError(
      `cannot use ${directory} (${messageOf(error)}); make it writable, or choose another --data-dir`,
    );
  }
  const blobs = new BlobFiles(join(directory, "blobs"), link);
  const reads = new ReadBatcher((queries) => fetchRows(link, queries));
  return {
    location: { kind: "sqlite", directory },
    blobs,
    commit: (changes) => reads.holdDuring(() => link.call("commit", ...packCommit(changes))),
    get: (id) => reads.get(id),
    async list({ table, scope, after, limit, bodies }) {
      const query = { table, scope, after: after && { scope: after.scope, key: after.key }, limit, bodies };
      return (await link.call("list", query)).map(fromStored);
    },
    removeExpired: (wallMs, limit) => link.call("removeExpired", wallMs, limit),
    spareBytes: spaceGauge(link),
    snapshot: () => openSnapshot(link, blobs),
    close() {
      reads.flush();
      return link.close();
    },
  };
}
