// SQLite takes an empty file for a new database, reads a missing end as zeros, and ignores a log that was cut short.
// These checks find such damage before it opens the files. Formats: sqlite.org/fileformat2.html and walformat.html.
import { closeSync, existsSync, fstatSync, openSync, readSync, writeFileSync } from "node:fs";
import { endianness } from "node:os";
import { dirname, join } from "node:path";
import { limits } from "../../config/limits.ts";
import { SetupError, systemCodeOf } from "../../lib/errors.ts";
import { openReader } from "./schema.ts";

const headerBytes = { database: 100, log: 32, frame: 24, logIndex: 100 };
/** SQLite never writes the page at this offset. */
const lockByteOffset = 2 ** 30;

function damagedStore(path: string, finding: string, otherWay = "to start empty, move the directory away"): SetupError {
  return new SetupError(
    `${path} is damaged: ${finding}. Restore a backup into a new directory with "latchd restore FILE --data-dir DIR"; or, ${otherWay}`,
  );
}

/** A file that does not exist reads as an empty one. */
function openForReading(path: string): Disposable & { size: number; read(offset: number, length: number): Buffer } {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
  } catch (error) {
    if (systemCodeOf(error) !== "ENOENT") throw error;
  }
  return {
    size: descriptor === undefined ? 0 : fstatSync(descriptor).size,
    read(offset, length) {
      const bytes = Buffer.alloc(length);
      if (descriptor !== undefined) readSync(descriptor, bytes, 0, length, offset);
      return bytes;
    },
    [Symbol.dispose]: () => (descriptor === undefined ? undefined : closeSync(descriptor)),
  };
}

interface WriteAheadLog {
  /** Changes whenever SQLite restarts the log. Absent if the log has no header. */
  readonly salt: Buffer | undefined;
  /** The page in each frame, up to the last commit. */
  readonly pages: readonly number[];
  /** The size of the database after that commit, or 0. */
  readonly databasePages: number;
}

function readLog(path: string, pageBytes: number): WriteAheadLog {
  using file = openForReading(path);
  const header = file.read(0, headerBytes.log);
  const isLog = file.size >= headerBytes.log && header.readUInt32BE(8) === pageBytes;
  const salt = isLog ? header.subarray(16, 24) : undefined;
  const frameBytes = headerBytes.frame + pageBytes;
  const pages: number[] = [];
  let committedFrames = 0;
  let databasePages = 0;
  for (let at = headerBytes.log; salt && at + frameBytes <= file.size; at += frameBytes) {
    const frame = file.read(at, headerBytes.frame);
    if (!salt.equals(frame.subarray(8, 16))) break;
    pages.push(frame.readUInt32BE(0));
    if (frame.readUInt32BE(4) === 0) continue;
    committedFrames = pages.length;
    databasePages = frame.readUInt32BE(4);
  }
  return { salt, pages: pages.slice(0, committedFrames), databasePages };
}

/** A crash leaves the log's index behind, which counts the frames that were synced and those already checkpointed. */
function checkLogIsWhole(path: string, log: WriteAheadLog): void {
  using file = openForReading(`${path}-shm`);
  const index = file.read(0, headerBytes.logIndex);
  const numberAt = (offset: number): number => index[`readUInt32${endianness()}`](offset);
  const [syncedFrames, checkpointedFrames] = [numberAt(16), numberAt(96)];
  const isOfThisLog = log.salt?.equals(index.subarray(32, 40)) ?? true;
  if (!isOfThisLog || syncedFrames <= Math.max(checkpointedFrames, log.pages.length)) return;
  throw damagedStore(
    `${path}-wal`,
    "it is missing or cut short, and held the latest writes",
    `to go on without those writes and leases, delete ${path}-shm`,
  );
}

/** Whether a store was ever complete here: `blobs/` is made once the database has its schema. */
function heldStore(path: string): boolean {
  return existsSync(join(dirname(path), "blobs"));
}

/** Gives the size of the database in bytes, or 0 if SQLite is left to create or refuse it. */
function checkLengths(path: string, mayBeMissing: boolean): number {
  using file = openForReading(path);
  if (file.size < headerBytes.database) {
    const isMissing = !existsSync(path);
    if (!heldStore(path) || (isMissing && mayBeMissing)) return 0;
    throw damagedStore(path, isMissing ? "it is missing, though its blobs are there" : `it has ${file.size} bytes`);
  }
  const header = file.read(0, headerBytes.database);
  // SQLite itself refuses what is no database.
  if (header.toString("latin1", 0, 16) !== "SQLite format 3\0") return 0;
  const pageBytes = header.readUInt16BE(16) === 1 ? 65_536 : header.readUInt16BE(16);
  if (pageBytes < 512) throw damagedStore(path, "its header is garbled");
  const log = readLog(`${path}-wal`, pageBytes);
  checkLogIsWhole(path, log);
  const pages = log.databasePages || header.readUInt32BE(28);
  const loggedPages = new Set(log.pages).add(lockByteOffset / pageBytes + 1);
  for (let page = Math.floor(file.size / pageBytes) + 1; page <= pages; page++) {
    if (!loggedPages.has(page)) throw damagedStore(path, `it is cut short, at ${file.size} bytes`);
  }
  return pages * pageBytes;
}

function hasSoundPages(path: string): boolean {
  try {
    using database = openReader(path);
    return database.query("PRAGMA quick_check(1)").values()[0]?.[0] === "ok";
  } catch (error) {
    // Any other failure comes again, with its remedy, when the database is opened for writing.
    return !/CORRUPT|NOTADB/.test(systemCodeOf(error) ?? "");
  }
}

/** Marks a database that was truncated while open: a checkpoint may pad it with zeros, which hides the damage. */
export function markAsCut(path: string): void {
  try {
    writeFileSync(`${path}-cut`, "", { mode: 0o600 });
  } catch {
    // The other checks remain.
  }
}

/** Call it only while this process has no connection to the database: closing a descriptor drops SQLite's locks. */
export function checkDatabaseFiles(path: string, { mayBeMissing }: { mayBeMissing: boolean }): void {
  if (existsSync(`${path}-cut`) && existsSync(path))
    throw damagedStore(path, "it was cut short under a server", `if a whole copy is back in place, delete ${path}-cut`);
  const bytes = checkLengths(path, mayBeMissing);
  if (bytes > 0 && bytes <= limits.checkedDatabaseBytes && !hasSoundPages(path))
    throw damagedStore(path, "some of its pages are garbled");
}
