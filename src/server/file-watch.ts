import { statSync } from "node:fs";
import { join } from "node:path";
import { systemCodeOf } from "../lib/errors.ts";
import { LatchdError } from "../protocol/errors.ts";
import { markAsCut } from "../store/sqlite/damage.ts";
import type { Store } from "../store/store.ts";

const pageBytes = 4096n;
/** Longer than the step of any file system's timestamps. */
const settledMs = 3000;

interface WatchedFile {
  readonly name: string;
  readonly path: string;
  readonly inode: bigint;
  /** The size at the last check. Tracked only for a database, to detect truncation. */
  size: bigint | undefined;
}

/** Detects that a file which the server has open was deleted, replaced or truncated. There is no recovery. */
export class FileWatch {
  /** What happened, such as "latchd.db was deleted". */
  loss: string | undefined;
  onLoss: ((loss: string) => void) | undefined;
  private readonly files: WatchedFile[] = [];
  /** The directory's stamp when all its files were last found in place. */
  private checkedStamp: string | undefined;

  constructor(readonly directory: string) {}

  add(name: string, { isDatabase = false } = {}): void {
    this.checkedStamp = undefined;
    const path = join(this.directory, name);
    const found = statSync(path, { bigint: true, throwIfNoEntry: false });
    this.files.push({ name, path, inode: found?.ino ?? -1n, size: isDatabase ? found?.size : undefined });
  }

  clear(): void {
    this.files.length = 0;
  }

  /**
   * Checks the files now. While the directory is unchanged, none was deleted or replaced, so only a database's size is read.
   * That matters: after a `stat` of the write-ahead log, Linux gives its next write a new timestamp, which slows the sync.
   */
  isIntact(): boolean {
    if (this.loss) return false;
    const stamp = stampOf(this.directory);
    const isUnchanged = stamp !== undefined && stamp === this.checkedStamp;
    this.checkedStamp = stamp;
    for (const file of this.files) {
      if (isUnchanged && file.size === undefined) continue;
      const change = changeOf(file);
      if (!change) continue;
      this.loss = `${file.name} was ${change}`;
      this.onLoss?.(this.loss);
      return false;
    }
    return true;
  }
}

/** Differs after any entry of the directory has changed. Undefined if a change now could still get the same timestamp. */
function stampOf(directory: string): string | undefined {
  try {
    const { ino, mtimeNs, ctimeNs, mtimeMs } = statSync(directory, { bigint: true });
    return Date.now() - Number(mtimeMs) > settledMs ? `${ino} ${mtimeNs} ${ctimeNs}` : undefined;
  } catch {
    return undefined;
  }
}

function changeOf(file: WatchedFile): string | undefined {
  try {
    const { ino, size } = statSync(file.path, { bigint: true });
    if (ino !== file.inode) return "replaced";
    if (file.size === undefined) return undefined;
    // SQLite shortens a database too, but by whole pages and never to nothing.
    if (size < file.size && (size === 0n || size % pageBytes !== 0n)) return "cut short";
    file.size = size;
  } catch (error) {
    // Any other failure says nothing about the file.
    if (["ENOENT", "ENOTDIR"].includes(systemCodeOf(error) ?? "")) return "deleted or moved";
  }
  return undefined;
}

export function filesLostError(loss: string | undefined): LatchdError {
  return new LatchdError("unavailable", `the server is stopping because its ${loss}; retry once another has started`);
}

/** A SQLite store that confirms a commit only if its files are still in place after the sync. */
export function watchedStore(store: Store, files: FileWatch): Store {
  files.add("latchd.db", { isDatabase: true });
  files.add("latchd.db-wal");
  files.add("blobs");
  return {
    ...store,
    async commit(changes) {
      if (files.loss) throw filesLostError(files.loss);
      await store.commit(changes);
      if (!files.isIntact()) throw new LatchdError("outcome_unknown", files.loss ?? "");
    },
    get: (id) => (files.loss ? Promise.reject(filesLostError(files.loss)) : store.get(id)),
    list: (query) => (files.loss ? Promise.reject(filesLostError(files.loss)) : store.list(query)),
    close() {
      // Stop watching first, because closing the database removes its write-ahead log.
      files.clear();
      if (files.loss === "latchd.db was cut short") markAsCut(join(files.directory, "latchd.db"));
      return store.close();
    },
    removeExpired: async (wallMs, limit) => (files.loss ? 0 : store.removeExpired(wallMs, limit)),
  };
}
