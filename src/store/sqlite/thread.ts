// The thread that owns the database, so that no read or sync blocks the main thread, which serves locks.
import { messageOf, SetupError, systemCodeOf } from "../../lib/errors.ts";
import type { ListQuery } from "../store.ts";
import { serveCalls } from "../threads.ts";
import { DiskSpace } from "./disk-space.ts";
import { isDiskFull, refusal } from "./failures.ts";
import { LooseBlobs, refersTo } from "./loose-blobs.ts";
import { type PackedCommit, unpackCommit } from "./packed-commit.ts";
import { type RowRequest, SqliteRows } from "./rows.ts";
import { openWriter } from "./schema.ts";
import { Snapshots } from "./snapshots.ts";

/** Opens the database, and returns the calls that the main thread can make. */
function openCalls(path: string) {
  const database = openWriter(path);
  const space = new DiskSpace(database);
  const rows = new SqliteRows(database, space);
  const loose = new LooseBlobs(database);
  const snapshots = new Snapshots(path);
  return {
    commit(...packed: PackedCommit) {
      snapshots.boundLog();
      rows.commit(unpackCommit(...packed));
    },
    get: (requests: string) => (JSON.parse(requests) as RowRequest[]).map((request) => rows.get(request)),
    list: (query: ListQuery) => rows.list(query),
    removeExpired: (wallMs: number, limit: number) => rows.removeExpired(wallMs, limit),
    spareBytes: () => space.spareBytes(),
    noteBlobs: (ids: string[]) => loose.add(ids),
    forgetBlob: (id: string) => loose.delete(id),
    unreferenced: () => loose.unreferenced(),
    isBlobNeeded: (id: string) => refersTo(database, id) || snapshots.need(id),
    openSnapshot: () => snapshots.open(),
    readSnapshot: (id: number, afterSeq: number) => snapshots.page(id, afterSeq),
    closeSnapshot: (id: number) => snapshots.close(id),
    close() {
      snapshots.closeAll();
      database.close();
    },
  };
}

export type SqliteCalls = Omit<ReturnType<typeof openCalls>, "close"> & { open(path: string): void };

export type SqliteRequest = [name: keyof SqliteCalls, ...values: unknown[]];

let calls: ReturnType<typeof openCalls>;

function remedyFor(error: unknown): string {
  if (isDiskFull(error)) return "free some disk space";
  if (/NOTADB|CORRUPT/.test(systemCodeOf(error) ?? "")) return "move it away and restore a backup";
  return "check its owner and permissions";
}

function open(path: string): void {
  try {
    calls = openCalls(path);
  } catch (error) {
    if (error instanceof SetupError) throw error;
    throw new SetupError(
      `cannot open ${path} (${messageOf(error)}); ${remedyFor(error)}, or choose another --data-dir`,
    );
  }
}

function handle([name, ...values]: SqliteRequest): unknown {
  if (name === "open") return open(String(values[0]));
  try {
    return Reflect.apply(calls[name], undefined, values);
  } catch (error) {
    throw refusal(error);
  }
}

// There is nothing to close if the database never opened.
serveCalls(handle, { close: () => calls?.close() });
