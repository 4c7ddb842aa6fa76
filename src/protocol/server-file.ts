import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { SetupError } from "../lib/errors.ts";
import { readTextFile } from "../lib/files.ts";

/** `server.json` in the data directory: where its running server listens. */
export interface ServerFile {
  readonly pid: number;
  readonly tcp: string;
  readonly http?: string | undefined;
  readonly mcp?: string | undefined;
  /** The owner listener: a URL, or the path of a Unix socket. */
  readonly owner?: string | undefined;
}

/** The user's home directory. In a container there is often none: no `HOME`, and no entry in /etc/passwd. */
export function homeDirectory(): string | undefined {
  try {
    return homedir() || undefined;
  } catch {
    return undefined;
  }
}

/** The data directory that was named, or else the default one, as an absolute path. */
export function resolveDataDirectory(named: string | undefined): string {
  const home = (): string => {
    const directory = homeDirectory();
    if (directory) return directory;
    throw new SetupError("this user has no home directory; name a data directory with --data-dir or LATCHD_DATA_DIR");
  };
  return resolve((named?.trim() || "~/.latchd").replace(/^~(?=$|[/\\])/, home));
}

export function serverFilePath(directory: string): string {
  return join(directory, "server.json");
}

/** A crash leaves the file behind, so it does not prove that the server runs. */
export function readServerFile(directory: string): ServerFile | undefined {
  try {
    const file = JSON.parse(readTextFile(serverFilePath(directory)) ?? "");
    return Number.isInteger(file.pid) && typeof file.tcp === "string" ? file : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The file that lists the store and access flags last used with this directory. A server started automatically would
 * lack them, so the file prevents that start.
 */
export function guardedFlagsPath(directory: string): string {
  return join(directory, "served-with");
}
