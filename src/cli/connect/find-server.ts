import { join } from "node:path";
import { parseAddresses } from "../../client/addresses.ts";
import { findDataDirectory, namedCa } from "../../client/discovery.ts";
import { knownCa, type LocalFiles } from "../../client/saved-login.ts";
import { SetupError } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { isStillServing, runningServer } from "../daemon/local-server.ts";
import type { ServerFlags } from "../flags.ts";

export interface FoundServer {
  /**
   * The server's current addresses. For the data directory's server each call looks them up, and gives none while it is
   * down.
   */
  addresses(): string[];
  readonly dataDir: string;
  /** Whether it was named by `--server` or its variable, and not found through the data directory. */
  readonly isNamed: boolean;
  /** PEM text. */
  readonly ca: string | undefined;
}

/** How long the address is cached, since a command asks for it several times as it starts. */
const freshMs = 5;

export function dataDirectoryOf(flags: ServerFlags): string {
  if (flags.dataDir?.trim() === "") throw new SetupError("--data-dir is blank; name a directory, or leave it out");
  return findDataDirectory(flags.dataDir ?? process.env.LATCHD_DATA_DIR, namedServers(flags) !== undefined);
}

/** Where coding agents' hooks record their sessions; see `sessions/editor-sessions.ts`. */
export function editorSessionsDirectory(flags: ServerFlags): string {
  return join(dataDirectoryOf(flags), "hook_sessions");
}

/** The addresses that were named, if any. A flag beats a variable, so `--data-dir` sets `LATCHD_SERVER` aside. */
export function namedServers(flags: ServerFlags): string[] | undefined {
  const text = flags.server ?? (flags.dataDir === undefined ? process.env.LATCHD_SERVER || undefined : undefined);
  if (text === undefined) return undefined;
  const names = parseAddresses(text).map(({ name }) => name);
  if (names.length === 0) throw new SetupError("--server is blank; give an address, or leave it out");
  return names;
}

export function localFiles(dataDir: string): LocalFiles {
  return { dataDir, runningServer: () => runningServer(dataDir) };
}

/** With `start`, the data directory's server is started if none runs and none was named. */
export async function findServer(flags: ServerFlags, { start = false } = {}): Promise<FoundServer> {
  const dataDir = dataDirectoryOf(flags);
  const ca = namedCa(flags.caFile);
  const named = namedServers(flags);
  if (named) return { addresses: () => named, dataDir, isNamed: true, ca: ca ?? knownCa(localFiles(dataDir), named) };
  const server =
    runningServer(dataDir) ??
    (start ? await (await import("../daemon/autostart.ts")).ensureServer(dataDir) : undefined);
  if (!server)
    throw new LatchdError("unavailable", `no server is running for ${dataDir}; start one with latchd serve --detach`);
  if (!server.http)
    throw new LatchdError("unavailable", `the server of ${dataDir} has HTTP turned off; start it with an --http-port`);
  const foundAtMs = performance.now();
  let last = server;
  const addresses = (): string[] => {
    const current = performance.now() - foundAtMs < freshMs ? server : runningServer(dataDir);
    last = current ?? last;
    return parseAddresses(current || isStillServing(last, dataDir) ? (last.http ?? "") : "").map(({ name }) => name);
  };
  return { addresses, dataDir, isNamed: false, ca };
}
