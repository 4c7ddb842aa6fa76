import { accessSync, constants, existsSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Settings } from "../config/settings.ts";
import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";
import { fileIdentity, writeFileAtomically } from "../lib/files.ts";
import { readServerFile, type ServerFile, serverFilePath } from "../protocol/server-file.ts";
import { type DirectoryLock, lockDirectory, serverLockName } from "../store/directory-lock.ts";
import { PathLock } from "../store/path-lock.ts";
import { FileWatch } from "./file-watch.ts";
import { rememberSettings } from "./remembered-settings.ts";

const watchIntervalMs = 100;

function prepare({ dataDir, ephemeral }: Settings): string {
  try {
    if (ephemeral) return mkdtempSync(join(tmpdir(), "latchd-"));
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    accessSync(dataDir, constants.R_OK | constants.W_OK | constants.X_OK);
    return dataDir;
  } catch (error) {
    const cause = systemCodeOf(error) ?? messageOf(error);
    throw new SetupError(
      `cannot write to the data directory ${ephemeral ? tmpdir() : dataDir} (${cause}); choose another with --data-dir`,
    );
  }
}

function alreadyServed(path: string): SetupError {
  const first = readServerFile(path);
  const who = first ? `latchd (pid ${first.pid}, ${first.http ?? first.tcp})` : "another latchd";
  return new SetupError(`${who} is already serving ${path}; use it, run latchd stop, or choose another --data-dir`);
}

function stillStopping(path: string): SetupError {
  return new SetupError(
    `the files of ${path} were deleted or replaced under a server that is still stopping; latchd stop waits for its end`,
  );
}

/** The data directory, locked against other servers until `release`. */
export class DataDirectory {
  readonly path: string;
  /** The files that the server cannot go on without. */
  readonly files: FileWatch;
  private lock: DirectoryLock;
  private lockIdentity: string | undefined;
  private readonly pathLock: PathLock;
  private timer: ReturnType<typeof setInterval> | undefined;
  /** The files that are written again if they are deleted. */
  private recordPaths: string[] = [];
  private wasIncomplete = false;

  constructor(private readonly settings: Settings) {
    this.path = prepare(settings);
    this.files = new FileWatch(this.path);
    this.pathLock = new PathLock(this.path);
    const lockWasDeleted = !existsSync(join(this.path, serverLockName)) && existsSync(serverFilePath(this.path));
    this.lock = this.takeLock();
    if (!this.pathLock.take()) {
      this.pathLock.release();
      this.lock.release();
      throw stillStopping(this.path);
    }
    // A server in another container does not see the path lock. Give it time to notice that its lock file is gone.
    if (lockWasDeleted) Bun.sleepSync(3 * watchIntervalMs);
    if (!settings.store) this.files.add(serverLockName);
    rmSync(serverFilePath(this.path), { force: true });
  }

  /** Writes `server.json`, which tells commands where the server is, and starts watching the directory. */
  announce(file: ServerFile): void {
    this.writeRecords(file);
    this.timer = setInterval(() => this.check(file), watchIntervalMs).unref();
  }

  release(): void {
    clearInterval(this.timer);
    if (readServerFile(this.path)?.pid === process.pid) rmSync(serverFilePath(this.path), { force: true });
    // Release the path lock first, so that a server which finds `latchd.lock` free can take both.
    this.pathLock.release();
    this.lock.release();
    if (this.settings.ephemeral) rmSync(this.path, { recursive: true, force: true });
  }

  private takeLock(): DirectoryLock {
    const lock = lockDirectory(this.path);
    if (!lock) throw alreadyServed(this.path);
    this.lockIdentity = fileIdentity(join(this.path, serverLockName));
    return lock;
  }

  private writeRecords(file: ServerFile): void {
    this.recordPaths = [...rememberSettings(this.path, this.settings), serverFilePath(this.path)];
    writeFileAtomically(serverFilePath(this.path), `${JSON.stringify(file)}\n`);
  }

  /**
   * Checks the watched files, and recreates any of `recordPaths`. On PostgreSQL it recreates `latchd.lock` too,
   * since no lease is stored in this directory.
   */
  private check(file: ServerFile): void {
    this.pathLock.take();
    if (!this.files.isIntact()) return;
    try {
      const hasLock = fileIdentity(join(this.path, serverLockName)) === this.lockIdentity;
      const isComplete = hasLock && this.recordPaths.every((path) => existsSync(path));
      // Repair only at the second check in a row, so as not to write into a directory that is being removed.
      const isDue = !isComplete && this.wasIncomplete;
      this.wasIncomplete = !isComplete;
      if (!isDue) return;
      if (!hasLock) {
        mkdirSync(this.path, { recursive: true, mode: 0o700 });
        this.lock.release();
        this.lock = this.takeLock();
      }
      this.writeRecords(file);
    } catch {
      // The next check tries again.
    }
  }
}
