import type { Command } from "commander";
import { LatchdError } from "../../protocol/errors.ts";
import { clientOf } from "../connect/connect.ts";
import { findServer } from "../connect/find-server.ts";
import { addExamples, addServerFlags, type ServerFlags, secondsFlag } from "../flags.ts";
import { exitCodes } from "../output/exit.ts";
import { note, print, report } from "../output/output.ts";

interface HealthFlags extends ServerFlags {
  wait?: number;
  live?: boolean;
}

const pollMs = 100;

/** Why the server is not healthy, or `undefined` if it is. */
async function findProblem(flags: HealthFlags): Promise<string | undefined> {
  try {
    const client = clientOf(await findServer(flags), undefined);
    const response = await client.request(flags.live ? "/health" : "/ready", { retryMs: 0 });
    const { status } = await response.json().catch(() => ({}));
    return status === "ok" ? undefined : `${client.server} does not answer as latchd does`;
  } catch (error) {
    if (error instanceof LatchdError) return error.message;
    throw error;
  }
}

async function health(flags: HealthFlags): Promise<void> {
  const endMs = performance.now() + (flags.wait ?? 0) * 1000;
  let problem = await findProblem(flags);
  while (problem && performance.now() < endMs) problem = await Bun.sleep(pollMs).then(() => findProblem(flags));
  if (problem) process.exitCode = exitCodes.failed;
  report(flags, { ok: !problem, detail: problem }, () => (problem ? note(problem) : print("ok")));
}

export function defineHealth(command: Command): void {
  command
    .option("-w, --wait <duration>", "keep asking for this long", secondsFlag("--wait", 0))
    .option("--live", "ask only whether it is alive, as it is while it drains or has no leader")
    .action(health);
  addServerFlags(command, ["--namespace", "--token-file", "--agent", "--as-owner"]);
  addExamples(command, "latchd health", "latchd health --server latchd:6389 --wait 30s");
}
