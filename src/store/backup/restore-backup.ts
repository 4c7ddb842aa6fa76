import { type Clock, systemClock } from "../../lib/clock.ts";
import { SetupError } from "../../lib/errors.ts";
import { isError } from "../../protocol/errors.ts";
import type { ByteChunks } from "../blob-content.ts";
import { eventIdFloorRow, fenceCeilingRow, isEventTable, metaRecords, restoreMarker } from "../records.ts";
import type { Row, RowChange, Store } from "../store.ts";
import { snapshotPageBytes, snapshotPageRows } from "../store.ts";
import { readEntries, readStart } from "./entries.ts";
import { FrameReader } from "./frames.ts";

export interface BackupSummary {
  takenAtMs: number;
  rows: number;
  blobs: number;
}

export interface RestoreOptions {
  clock?: Clock;
  /** A fence that the backup cannot know of, such as one from an earlier restore. */
  aboveFence?: number | undefined;
}

/** How far a restore raises the fences. A server needs 5,000 quick restarts to gain half of this on its clock. */
const fenceLeap = 1e12;

/** A server that has only been started leaves rows in "meta" and in the event log, and nowhere else. */
const isData = (row: Row): boolean => row.table !== metaRecords.name;

async function holdsData(store: Store): Promise<boolean> {
  await using snapshot = await store.snapshot();
  for await (const row of snapshot.rows()) if (isData(row) && !isEventTable(row.table)) return true;
  return false;
}

/** Commits changes in batches of bounded size. */
class Batches {
  private changes: RowChange[] = [];
  private bytes = 0;

  constructor(private readonly store: Store) {}

  async add(change: RowChange): Promise<void> {
    this.changes.push(change);
    if (change.kind === "put") this.bytes += change.value.length + (change.body?.length ?? 0);
    if (this.changes.length >= snapshotPageRows || this.bytes >= snapshotPageBytes) await this.flush();
  }

  flush(): Promise<void> {
    this.bytes = 0;
    return this.store.commit(this.changes.splice(0));
  }
}

async function removeData(store: Store): Promise<void> {
  const batches = new Batches(store);
  {
    await using snapshot = await store.snapshot();
    for await (const row of snapshot.rows()) {
      if (isData(row)) await batches.add({ kind: "remove", table: row.table, scope: row.scope, key: row.key });
    }
  }
  await batches.flush();
  for (const id of await store.blobs.unreferenced()) await store.blobs.remove(id);
}

/** Returns the rows of "meta" instead of storing them, so that a failure leaves the target's own as they were. */
async function copyData(frames: FrameReader, store: Store, summary: BackupSummary): Promise<Row[]> {
  const batches = new Batches(store);
  const meta: Row[] = [];
  for await (const entry of readEntries(frames)) {
    if (entry.kind === "row") {
      summary.rows++;
      if (isData(entry.row)) await batches.add({ kind: "put", ...entry.row });
      else meta.push(entry.row);
      continue;
    }
    summary.blobs++;
    await store.blobs.write(entry.id, entry.pieces).catch((error) => {
      // A large backup may hold a shared blob twice.
      if (!isError(error, "already_exists")) throw error;
    });
  }
  await batches.flush();
  return meta;
}

/**
 * The old server went on granting after the backup, so the ceiling leaps ahead of the clock by more than that server's
 * fences were. The backup's age adds nothing, or restoring a newer one after an older would lower the fences.
 */
function raisedCeiling(saved: number, takenAtMs: number, wallMs: number): number {
  const leaps = Math.ceil(Math.max(0, saved - takenAtMs * 1000) / fenceLeap + 0.5);
  return Math.ceil(Math.max(wallMs, takenAtMs) * 1000 + leaps * fenceLeap);
}

/**
 * Fills an empty store that nobody else is using. After a failure it is empty again or, if even that could not be done,
 * marked so that only another restore will open it.
 */
export async function restoreBackup(
  chunks: ByteChunks,
  store: Store,
  { clock = systemClock, aboveFence = 0 }: RestoreOptions = {},
): Promise<BackupSummary> {
  await using frames = new FrameReader(chunks);
  const summary = { takenAtMs: await readStart(frames), rows: 0, blobs: 0 };
  const resuming = (await store.get(restoreMarker)) !== undefined;
  if (!resuming && (await holdsData(store))) {
    throw new SetupError("the store already holds data; restore into a new data directory or an empty database");
  }
  const unmark: RowChange = { kind: "remove", ...restoreMarker };
  await store.commit([{ kind: "put", ...restoreMarker, value: "true" }]);
  let meta: Row[];
  try {
    await removeData(store);
    meta = await copyData(frames, store, summary);
  } catch (error) {
    await removeData(store)
      .then(() => store.commit(resuming ? [] : [unmark]))
      .catch(() => {});
    throw error;
  }
  const saved = meta.find(({ scope, key }) => scope === fenceCeilingRow.scope && key === fenceCeilingRow.key);
  const own = Number((await store.get(fenceCeilingRow))?.value ?? 0);
  const ceiling = Math.max(
    raisedCeiling(Number(saved?.value ?? 0), summary.takenAtMs, clock.wallMs()),
    own,
    aboveFence,
  );
  meta.push({ ...fenceCeilingRow, value: String(ceiling) });
  // The old server went on logging too. Ids leap to the time in microseconds, which no log can have outrun.
  const floors = [meta.find(({ key }) => key === eventIdFloorRow.key), await store.get(eventIdFloorRow)];
  const leap = Math.ceil(Math.max(clock.wallMs(), summary.takenAtMs) * 1000);
  meta.push({ ...eventIdFloorRow, value: String(Math.max(leap, ...floors.map((row) => Number(row?.value ?? 0)))) });
  await store.commit([...meta.map((row): RowChange => ({ kind: "put", ...row })), unmark]);
  return summary;
}

/** Reads a whole backup, and refuses it as a restore would, unless `newestFormat` allows rows of a later release. */
export async function verifyBackup(chunks: ByteChunks, newestFormat?: number): Promise<BackupSummary> {
  await using frames = new FrameReader(chunks);
  const summary = { takenAtMs: await readStart(frames, newestFormat), rows: 0, blobs: 0 };
  for await (const { kind } of readEntries(frames)) summary[kind === "row" ? "rows" : "blobs"]++;
  return summary;
}
