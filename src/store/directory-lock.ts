import { Database } from "bun:sqlite";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";

export interface DirectoryLock {
  release(): void;
}

export const serverLockName = "latchd.lock";

/** Keeps the connections reachable: one that was garbage-collected would close, and release its lock. */
const held = new Set<Database>();

/**
 * Takes a data directory for this process, until it is released or the process ends in any way. Gives `undefined` when
 * another has it. Nothing else may open `latchd.lock`: closing any descriptor of a file drops the process's lock on it.
 */
export function lockDirectory(directory: string, lockName: string = serverLockName): DirectoryLock | undefined {
  const path = join(directory, lockName);
  let opened: Database | undefined;
  try {
    opened = new Database(path, { create: true });
    chmodSync(path, 0o600);
    // The short wait lets one of two processes that start together win. Nothing is written, so it works on a full disk.
    opened.run("PRAGMA busy_timeout = 100; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    opened?.close();
    if (systemCodeOf(error)?.startsWith("SQLITE_BUSY")) return undefined;
    throw new SetupError(`cannot lock ${path} (${messageOf(error)}); make it writable, or choose another --data-dir`);
  }
  const database = opened;
  held.add(database);
  return {
    release() {
      if (held.delete(database)) database.close();
    },
  };
}

/** Whether a process holds the directory now. Unlike a process id, this cannot be left over from a crash. */
export function isDirectoryLocked(directory: string, lockName: string = serverLockName): boolean {
  try {
    using database = new Database(join(directory, lockName), { readonly: true });
    database.run("PRAGMA schema_version");
    return false;
  } catch (error) {
    return systemCodeOf(error)?.startsWith("SQLITE_BUSY") ?? false;
  }
}
