import { parseAddresses } from "../../client/addresses.ts";
import { SetupError } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { homeDirectory, resolveDataDirectory } from "../../protocol/server-file.ts";
import { isStillServing, runningServer } from "../daemon/local-server.ts";
import type { ServerFlags } from "../flags.ts";
import { readSmallFile } from "../payloads/small-files.ts";
import { knownCa } from "./saved-login.ts";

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
/** A stand-in data directory for a user with no home. With a named server it would only hold logins and tokens. */
const absentDirectory = "/nonexistent/.latchd";

export function dataDirectoryOf(flags: ServerFlags): string {
  if (flags.dataDir?.trim() === "") throw new SetupError("--data-dir is blank; name a directory, or leave it out");
  const named = flags.dataDir ?? process.env.LATCHD_DATA_DIR;
  return !named && namedServers(flags) && !homeDirectory() ? absentDirectory : resolveDataDirectory(named);
}

/** The addresses that were named, if any. A flag beats a variable, so `--data-dir` sets `LATCHD_SERVER` aside. */
export function namedServers(flags: ServerFlags): string[] | undefined {
  const text = flags.server ?? (flags.dataDir === undefined ? process.env.LATCHD_SERVER || undefined : undefined);
  if (text === undefined) return undefined;
  const names = parseAddresses(text).map(({ name }) => name);
  if (names.length === 0) throw new SetupError("--server is blank; give an address, or leave it out");
  return names;
}

function readCa(flags: ServerFlags): string | undefined {
  const path = flags.caFile ?? (process.env.LATCHD_CA_FILE || undefined);
  if (path === undefined) return undefined;
  const text = readSmallFile(path);
  if (text.includes("-----BEGIN CERTIFICATE-----")) return text;
  throw new SetupError(`--ca-file: ${path} holds no certificate; give a PEM file`);
}

/** With `start`, the data directory's server is started if none runs and none was named. */
export async function findServer(flags: ServerFlags, { start = false } = {}): Promise<FoundServer> {
  const dataDir = dataDirectoryOf(flags);
  const ca = readCa(flags);
  const named = namedServers(flags);
  if (named) return { addresses: () => named, dataDir, isNamed: true, ca: ca ?? knownCa(dataDir, named) };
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
