import type { ConfigFile } from "../../config/config-file.ts";
import { flags, variableOf } from "../../config/flags.ts";
import { unknownVariableWarnings } from "../../config/variables.ts";
import { messageOf } from "../../lib/errors.ts";
import { clientLimits } from "../../protocol/client-limits.ts";
import { homeDirectory, resolveDataDirectory, type ServerFile } from "../../protocol/server-file.ts";
import { type RecalledSettings, recallSettings } from "../../server/remembered-settings.ts";
import { isDirectoryLocked, lockDirectory } from "../../store/directory-lock.ts";
import { isPathLocked } from "../../store/path-lock.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { note } from "../output/output.ts";
import { makeDataDirectory, serverLogPath, startInBackground } from "./background-server.ts";
import { isDirectoryInUse, runningServer } from "./local-server.ts";

const pollMs = 10;
const noteAfterMs = 1000;

function unreachable(message: string): CommandFailure {
  return new CommandFailure(message, exitCodes.unreachable);
}

/**
 * The default directory keeps the default ports, so that a lock server already on them causes an error instead of a
 * second server.
 */
function portFlags(dataDir: string, file: ConfigFile | undefined): string[] {
  if (homeDirectory() && dataDir === resolveDataDirectory(undefined)) return [];
  return [flags.port, flags.httpPort]
    .filter((flag) => !file?.values.has(flag))
    .flatMap((flag) => [`--${flag.name}`, process.env[variableOf(flag)] || "auto"]);
}

function recall(dataDir: string): RecalledSettings {
  try {
    for (const warning of unknownVariableWarnings(process.env)) note(warning);
    const recalled = recallSettings(dataDir, process.env);
    for (const name of recalled.overruled)
      note(`${name} is ignored: ${dataDir} keeps its settings until latchd serve sets them`);
    return recalled;
  } catch (error) {
    throw unreachable(messageOf(error));
  }
}

async function start(dataDir: string): Promise<ServerFile | undefined> {
  const { argv: remembered, overruled, file } = recall(dataDir);
  const argv = ["--data-dir", dataDir, "--ephemeral=false", ...portFlags(dataDir, file), ...remembered];
  try {
    const { addresses: server } = await startInBackground(argv, serverLogPath(dataDir), dataDir, overruled);
    note(`started a server for ${dataDir} at ${server.http ?? server.tcp}; latchd stop ends it`);
    return server;
  } catch (error) {
    // Somebody ran `latchd serve` at the same moment, and got the directory first.
    if (isDirectoryInUse(dataDir)) return undefined;
    throw unreachable(`cannot start a server: ${messageOf(error)}`);
  }
}

/** The data directory's server, started if there is none. Of many commands at once, one starts it and the rest wait. */
export async function ensureServer(dataDir: string): Promise<ServerFile> {
  const noteAtMs = performance.now() + noteAfterMs;
  let hasNoted = false;
  for (
    const endMs = performance.now() + clientLimits.serverStartMs;
    performance.now() < endMs;
    await Bun.sleep(pollMs)
  ) {
    makeDataDirectory(dataDir);
    if (!hasNoted && performance.now() > noteAtMs && isPathLocked(dataDir) && !isDirectoryLocked(dataDir)) {
      note(`waiting for the last server of ${dataDir} to stop; its files were deleted or replaced`);
      hasNoted = true;
    }
    const startLock = isDirectoryInUse(dataDir) ? undefined : lockDirectory(dataDir, "autostart.lock");
    try {
      const server = startLock && !isDirectoryInUse(dataDir) ? await start(dataDir) : runningServer(dataDir);
      if (server) return server;
    } finally {
      startLock?.release();
    }
  }
  throw unreachable(`another latchd holds ${dataDir} but is not serving it; wait for it, or end it`);
}
