import type { Database } from "bun:sqlite";
import { statSync } from "node:fs";
import { storeLimits } from "../../config/limits/store.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { snapshotPageBytes, snapshotPageRows } from "../store.ts";
import type { StoredRow } from "../stored-row.ts";
import { refersTo } from "./loose-blobs.ts";
import { columns } from "./rows.ts";
import { openReader } from "./schema.ts";

/** Open snapshots. Each is a read transaction on a connection of its own, read a small page at a time between commits. */
export class Snapshots {
  private readonly readers = new Map<number, Database>();
  private lastId = 0;

  constructor(private readonly path: string) {}

  open(): number {
    const reader = openReader(this.path);
    // A transaction takes its snapshot at its first read.
    reader.run("BEGIN; SELECT count(*) FROM meta");
    this.readers.set(++this.lastId, reader);
    return this.lastId;
  }

  page(id: number, afterSeq: number): { rows: StoredRow[]; lastSeq: number } {
    const reader = this.readers.get(id);
    if (!reader) throw new LatchdError("unavailable", "the backup was read too slowly and was given up; take it again");
    const next = reader.query(`SELECT seq, ${columns} FROM records WHERE seq > ? ORDER BY seq LIMIT 1`);
    const rows: StoredRow[] = [];
    let lastSeq = afterSeq;
    for (let bytes = 0; rows.length < snapshotPageRows && bytes < snapshotPageBytes; ) {
      const found = next.values(lastSeq)[0] as [number, ...StoredRow] | undefined;
      if (!found) break;
      const [seq, ...row] = found;
      lastSeq = seq;
      rows.push(row);
      bytes += row[3].length + (row[4]?.length ?? 0);
    }
    return { rows, lastSeq };
  }

  need(blobId: string): boolean {
    return this.readers.values().some((reader) => refersTo(reader, blobId));
  }

  /** An open snapshot keeps the write-ahead log from shrinking, so a stalled backup is ended before the disk fills. */
  boundLog(): void {
    if (this.readers.size === 0) return;
    const logBytes = statSync(`${this.path}-wal`, { throwIfNoEntry: false })?.size ?? 0;
    if (logBytes > storeLimits.snapshotLogBytes) this.closeAll();
  }

  close(id: number): void {
    this.readers.get(id)?.close();
    this.readers.delete(id);
  }

  closeAll(): void {
    for (const id of this.readers.keys()) this.close(id);
  }
}
