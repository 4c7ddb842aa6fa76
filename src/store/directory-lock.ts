import type { Database } from "bun:sqlite";
import { chmodSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";

export interface DirectoryLock {
  release(): void;
}

export const serverLockName = "latchd.lock";

/** Keeps the connections reachable: one that was garbage-collected would close, and release its lock. */
const held = new Set<Database>();

/** Loads SQLite at first use, which `isSeenHolding` usually spares a command. */
function openDatabase(path: string, options: { create?: boolean; readonly?: boolean }): Database {
  const sqlite: typeof import("bun:sqlite") = require("bun:sqlite");
  return new sqlite.Database(path, options);
}

/**
 * Takes a data directory for this process, until it is released or the process ends in any way. Gives `undefined` when
 * another has it. Nothing else may open `latchd.lock`: closing any descriptor of a file drops the process's lock on it.
 */
export function lockDirectory(directory: string, lockName: string = serverLockName): DirectoryLock | undefined {
  const path = join(directory, lockName);
  let opened: Database | undefined;
  try {
    opened = openDatabase(path, { create: true });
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
    using database = openDatabase(join(directory, lockName), { readonly: true });
    database.run("PRAGMA schema_version");
    return false;
  } catch (error) {
    return systemCodeOf(error)?.startsWith("SQLITE_BUSY") ?? false;
  }
}

/** The lock is among the first files that a server opens. */
const earlyDescriptors = { first: 3, last: 12 };

/**
 * Whether Linux shows that this process holds the directory, which is quicker to ask than SQLite. False proves
 * nothing: the process may be another user's, or in another container.
 */
export function isSeenHolding(pid: number, directory: string): boolean {
  if (process.platform !== "linux") return false;
  try {
    const lock = statSync(join(directory, serverLockName));
    for (let descriptor = earlyDescriptors.first; descriptor <= earlyDescriptors.last; descriptor++) {
      const open = statSync(`/proc/${pid}/fd/${descriptor}`, { throwIfNoEntry: false });
      if (open?.ino === lock.ino && open.dev === lock.dev && Number.isSafeInteger(lock.ino))
        return readFileSync(`/proc/${pid}/fdinfo/${descriptor}`, "latin1").includes(" WRITE ");
    }
  } catch {}
  return false;
}
