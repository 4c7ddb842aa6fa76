import { existsSync, readdirSync, readlinkSync, realpathSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { SetupError } from "../../lib/errors.ts";
import { isError } from "../../protocol/errors.ts";
import type { ServerFile } from "../../protocol/server-file.ts";
import { isDirectoryLocked } from "../../store/directory-lock.ts";
import { clientOf } from "../connect/connect.ts";
import { findCredential, isOwnServer } from "../connect/credential.ts";
import { dataDirectoryOf, findServer, namedServers } from "../connect/find-server.ts";
import { isDirectoryInUse, runningServer } from "../daemon/local-server.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { CommandFailure } from "../output/exit.ts";
import { note, print, report } from "../output/output.ts";

const pollMs = 10;
const noteAfterMs = 1000;
const serverFileMs = 10_000;

/**
 * Whether this process id has the directory's lock file open. An id recorded inside a container means another process
 * here.
 */
function holdsDirectory(pid: number, dataDir: string): boolean {
  if (!existsSync("/proc/self/fd")) return true;
  try {
    const lock = realpathSync(join(dataDir, "latchd.lock"));
    return readdirSync(`/proc/${pid}/fd`).some((name) => readlinkSync(`/proc/${pid}/fd/${name}`) === lock);
  } catch {
    return false;
  }
}

function signal({ pid }: ServerFile, dataDir: string): void {
  if (!holdsDirectory(pid, dataDir))
    throw new CommandFailure(`the server of ${dataDir} has HTTP turned off; send it SIGTERM where it runs`);
  process.kill(pid, "SIGTERM");
}

async function awaitEnd({ pid }: ServerFile, dataDir: string): Promise<void> {
  const timer = setTimeout(() => note("draining: waiting for its clients to finish"), noteAfterMs);
  // Another server may have taken its place already.
  while (isDirectoryInUse(dataDir) && (runningServer(dataDir)?.pid ?? pid) === pid) await Bun.sleep(pollMs);
  clearTimeout(timer);
}

/**
 * Waits for a server whose `server.json` is missing: a healthy one writes it again, and one that lost its data is
 * stopping.
 */
async function awaitServerFile(dataDir: string): Promise<ServerFile | undefined> {
  const timer = setTimeout(() => note(`waiting for the latchd that holds ${dataDir}`), noteAfterMs).unref();
  const endMs = performance.now() + serverFileMs;
  for (; isDirectoryInUse(dataDir) && !runningServer(dataDir); await Bun.sleep(pollMs)) {
    if (performance.now() > endMs && isDirectoryLocked(dataDir) && !runningServer(dataDir))
      throw new CommandFailure(`a latchd holds ${dataDir} but has no server.json there; send it SIGTERM`);
  }
  clearTimeout(timer);
  return runningServer(dataDir);
}

async function stop(flags: ServerFlags): Promise<void> {
  const dataDir = dataDirectoryOf(flags);
  const named = namedServers(flags);
  if (named && named.length > 1) throw new SetupError("stop takes one server; name it with --server");
  let local = runningServer(dataDir);
  if (!local && isDirectoryInUse(dataDir) && !named) {
    local = await awaitServerFile(dataDir);
    if (!local) return report(flags, { stopped: true }, () => print("stopped"));
  }
  if (!named && !local) return report(flags, { stopped: false }, () => note(`no server is running for ${dataDir}`));
  if (!named && local && !local.http) signal(local, dataDir);
  else {
    const server = await findServer(flags);
    if (!isOwnServer(server)) local = undefined;
    await clientOf(server, await findCredential(flags, server, { owner: true }))
      .call("server_stop", {}, { retryMs: 0 })
      .catch((error) => {
        if (!isError(error, "shutdown_draining")) throw error;
      });
  }
  if (local) await awaitEnd(local, dataDir);
  report(flags, local ? { stopped: true } : { stopping: true }, () => print(local ? "stopped" : "stopping"));
}

export function defineStop(command: Command): void {
  command
    .description("Drain and stop the server, as its owner. Durable leases stay held for its next start.")
    .action(stop);
  addExamples(addServerFlags(command, ["--namespace"]), "latchd stop", "latchd stop --data-dir /var/lib/latchd");
}
