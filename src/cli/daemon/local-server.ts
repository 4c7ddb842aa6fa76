import { readServerFile, type ServerFile } from "../../protocol/server-file.ts";
import { isDirectoryLocked, isSeenHolding } from "../../store/directory-lock.ts";
import { isPathLocked } from "../../store/path-lock.ts";

/** The server of a data directory, if one runs. A file left by a crash may name a port that is now another's. */
export function runningServer(dataDir: string): ServerFile | undefined {
  const announced = readServerFile(dataDir);
  if (announced && isSeenHolding(announced.pid, dataDir)) return announced;
  return isDirectoryLocked(dataDir) ? readServerFile(dataDir) : undefined;
}

/** Whether a process holds the data directory, though it may be starting or stopping, or have lost its files. */
export function isDirectoryInUse(dataDir: string): boolean {
  return isDirectoryLocked(dataDir) || isPathLocked(dataDir);
}

/** Whether a server that was found earlier still holds the data directory, whatever has become of `server.json`. */
export function isStillServing({ pid }: ServerFile, dataDir: string): boolean {
  try {
    return process.kill(pid, 0) && isDirectoryInUse(dataDir);
  } catch {
    return false;
  }
}
