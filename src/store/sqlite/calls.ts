import type { ErrorCode } from "../../protocol/errors.ts";
import type { ListQuery } from "../store.ts";
import { DiskSpace } from "./disk-space.ts";
import { LooseBlobs, refersTo } from "./loose-blobs.ts";
import { type PackedChange, type RowName, SqliteRows } from "./rows.ts";
import { openWriter } from "./schema.ts";
import { Snapshots } from "./snapshots.ts";

/** Opens the database, and gives what the main thread may ask of it. */
export function openCalls(path: string) {
  const database = openWriter(path);
  const space = new DiskSpace(database);
  const records = new SqliteRows(database, space);
  const loose = new LooseBlobs(database);
  const snapshots = new Snapshots(path);
  return {
    commit(changes: PackedChange[]) {
      snapshots.boundLog();
      records.commit(changes);
    },
    get: (names: RowName[]) => names.map((name) => records.get(name)),
    list: (query: ListQuery) => records.list(query),
    removeExpired: (wallMs: number, limit: number) => records.removeExpired(wallMs, limit),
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

export type SqliteCalls = ReturnType<typeof openCalls> & { open(path: string): void };

export type SqliteRequest = [name: keyof SqliteCalls, ...values: unknown[]];

/** Replies come in the order of the requests. */
export type SqliteReply = [failure: null, result: unknown] | [failure: ErrorCode | "setup", message: string];
