import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { fileIdentity } from "../lib/files.ts";
import { type DirectoryLock, isDirectoryLocked, lockDirectory } from "./directory-lock.ts";

// `latchd.lock` can be deleted, alone or with its directory. So a server also locks the directory's path, in a file
// outside it. Windows needs none, since it refuses to delete an open database.

/** Not under TMPDIR, which differs between a shell, an editor and a cron job of one user. */
const locksDirectory = `/tmp/latchd-locks-${process.getuid?.()}`;

function isUsable(): boolean {
  try {
    const found = lstatSync(locksDirectory);
    return found.isDirectory() && found.uid === process.getuid?.() && (found.mode & 0o022) === 0;
  } catch {
    return false;
  }
}

/** The real path, also of a directory that no longer exists. */
function realPathOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return dirname(path) === path ? path : join(realPathOf(dirname(path)), basename(path));
  }
}

/** Names one lock file for the path as given and one for its real path, since a symbolic link can be deleted too. */
function lockNamesOf(directory: string): string[] {
  const path = resolve(directory);
  return Array.from(new Set([path, realPathOf(path)]), (name) => `${Bun.SHA256.hash(name, "hex").slice(0, 32)}.lock`);
}

/** Whether a server of this user holds the path, whatever has become of the directory there. */
export function isPathLocked(directory: string): boolean {
  return isUsable() && lockNamesOf(directory).some((name) => isDirectoryLocked(locksDirectory, name));
}

export class PathLock {
  private readonly names: readonly string[];
  private readonly held = new Map<string, { lock: DirectoryLock; identity: string | undefined }>();

  constructor(directory: string) {
    this.names = process.platform === "win32" ? [] : lockNamesOf(directory);
  }

  /**
   * Takes the lock, or takes it again after a cleaner of /tmp removed its file. False if another process has it. Where
   * /tmp cannot be written it holds nothing, and only `latchd.lock` protects the directory.
   */
  take(): boolean {
    try {
      return this.names.every((name) => this.takeFile(name));
    } catch {
      return true;
    }
  }

  release(): void {
    for (const [name, { lock, identity }] of this.held) {
      const path = join(locksDirectory, name);
      if (fileIdentity(path) === identity) rmSync(path, { force: true });
      lock.release();
    }
    this.held.clear();
  }

  private takeFile(name: string): boolean {
    const path = join(locksDirectory, name);
    const held = this.held.get(name);
    if (held?.identity && held.identity === fileIdentity(path)) return true;
    held?.lock.release();
    this.held.delete(name);
    if (!existsSync(locksDirectory)) mkdirSync(locksDirectory, { recursive: true, mode: 0o700 });
    if (!isUsable()) return true;
    const lock = lockDirectory(locksDirectory, name);
    if (lock) this.held.set(name, { lock, identity: fileIdentity(path) });
    return lock !== undefined;
  }
}
