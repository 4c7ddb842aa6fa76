import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, statSync, writeSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf, systemCodeOf } from "../../lib/errors.ts";
import { clientLimits } from "../../protocol/client-limits.ts";
import type { ServerFile } from "../../protocol/server-file.ts";
import { explainFullDisk } from "../../store/full-disk.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { selfCommand } from "./launcher.ts";

/** What a server in the background says, once it is ready, to the command that started it. */
export interface Readiness {
  readonly addresses: ServerFile;
  readonly dataDir: string;
}

const startedVariable = "LATCHD_IN_BACKGROUND";

/** Variables of the command that happens to start the server, which the server must not inherit. */
const callersVariables = /^(LATCHD_(TOKEN|KEY|FENCE|LEASE|HOLDING|DELIVERY|SESSION)|BUN_FEATURE_FLAG_NO_ORPHANS)$/;

export function serverLogPath(dataDir: string): string {
  return join(dataDir, "server.log");
}

export function makeDataDirectory(dataDir: string): void {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  } catch (error) {
    const cause = systemCodeOf(error) ?? messageOf(error);
    throw new CommandFailure(
      explainFullDisk(dataDir) ??
        `cannot create the data directory ${dataDir} (${cause}); choose another with --data-dir`,
      exitCodes.unreachable,
    );
  }
}

export function reportReadiness({ addresses, dataDir }: Readiness): void {
  try {
    if (process.env[startedVariable]) writeSync(1, `${JSON.stringify({ addresses, dataDir })}\n`);
  } catch {
    // The starting command has exited. Keep serving, since others may be waiting for this server.
  }
}

async function firstLine(stream: ReadableStream<Uint8Array>): Promise<string | undefined> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of stream) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.includes("\n")) return bytes.toString();
  }
  return undefined;
}

/**
 * Starts `latchd serve` detached from the terminal, and resolves once it is ready. If it fails, its last error is
 * thrown.
 */
export async function startInBackground(
  argv: readonly string[],
  logPath: string,
  cwd?: string,
  withheld: readonly string[] = [],
): Promise<Readiness> {
  if (existsSync(logPath) && statSync(logPath).size > clientLimits.serverLogBytes)
    renameSync(logPath, `${logPath}.old`);
  const log = openSync(logPath, "a", 0o600);
  const logStart = statSync(logPath).size;
  const variables = Object.entries(process.env).filter(
    ([name]) => !callersVariables.test(name) && !withheld.includes(name),
  );
  const server = Bun.spawn([...selfCommand(), "serve", ...argv, "--detach=false"], {
    cwd,
    env: { ...Object.fromEntries(variables), [startedVariable]: "1" },
    stdio: ["ignore", "pipe", log],
    detached: true,
    windowsHide: true,
  });
  closeSync(log);
  const timer = setTimeout(() => server.kill("SIGKILL"), clientLimits.serverStartMs);
  const line = await firstLine(server.stdout);
  clearTimeout(timer);
  server.unref();
  if (line) return JSON.parse(line);
  const lines = readFileSync(logPath).subarray(logStart).toString().trim().split("\n");
  const lastError = lines.findLast((text) => text.startsWith("latchd: "))?.slice("latchd: ".length);
  throw new CommandFailure(
    lastError ?? explainFullDisk(dirname(logPath)) ?? `the server did not become ready; see ${logPath}`,
  );
}
