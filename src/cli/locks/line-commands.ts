// The subcommands of `latchd lock` by which a manager steers a line.

import type { Command } from "commander";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { describePause } from "../../protocol/stop-notices.ts";
import { asManager, connect } from "../connect/connect.ts";
import { addAction, type ServerFlags, secondsFlag } from "../flags.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { whoIs } from "../output/holders.ts";
import { print, report } from "../output/output.ts";
import { locatePath } from "../paths/request.ts";
import { ownerLabel, priorityFlag } from "./take-lock.ts";

type ManagerFlags = ServerFlags & { owner?: string; reason?: string };

const ownerHelp = "your name, for the waiters and the log (default: LATCHD_OWNER, or user@host:pid)";

async function pause(key: string, flags: ManagerFlags & { for?: number; below?: number }): Promise<void> {
  const { reason, below } = flags;
  if (!reason) throw new SetupError('tell the waiters why, as in --reason "release freeze"');
  const client = await connect(flags, asManager);
  const result = await client.call("lock_pause", {
    key,
    reason,
    below,
    for_seconds: flags.for,
    owner: ownerLabel(flags.owner),
  });
  report(flags, result, () => print(describePause(result)));
}

async function resume(key: string, flags: ManagerFlags): Promise<void> {
  const result = await (await connect(flags, asManager)).call("lock_resume", { key, owner: ownerLabel(flags.owner) });
  report(flags, result, () => print(`${quoted(key)} ${result.resumed ? "is resumed" : "was not paused"}`));
}

async function cancel(
  key: string | undefined,
  flags: ManagerFlags & { path?: string; project?: string },
): Promise<void> {
  const { owner, reason } = flags;
  if ((key === undefined) === (flags.path === undefined)) throw new SetupError("name either a key or a --path");
  if (!owner) throw new SetupError("name the waiter with --owner; latchd status shows the labels");
  const place = locatePath(flags.path, flags.project);
  const result = await (await connect(flags, asManager)).call("lock_cancel", { key, ...place, owner, reason });
  if (result.cancelled === 0 && !flags.json)
    throw new CommandFailure(`no waiter for ${quoted(key ?? place.path ?? "")} is labelled ${quoted(owner)}`);
  if (result.cancelled === 0) process.exitCode = exitCodes.failed;
  report(flags, result, () => {
    for (const waiter of result.waiters) print(`removed ${whoIs(waiter)} from the line`);
  });
}

export function addLineCommands(lock: Command): void {
  addAction(
    lock,
    "pause <key>",
    "Let the holder finish, and grant the key to nobody new",
    'latchd lock pause deploy --reason "release freeze" --for 2h',
  )
    .option("-r, --reason <text>", "shown to whoever waits; required")
    .option("--for <duration>", "resume by itself after this long", secondsFlag("--for"))
    .option("--below <priority>", "hold back only priorities under this", priorityFlag("--below"))
    .option("--owner <label>", ownerHelp)
    .action(pause);
  addAction(lock, "resume <key>", "End the pause of a key", "latchd lock resume deploy")
    .option("--owner <label>", ownerHelp)
    .action(resume);
  addAction(lock, "cancel [key]", "Remove a waiter from a line", "latchd lock cancel deploy --owner ci-417")
    .option("--owner <label>", "the waiter's label; required")
    .option("-p, --path <path>", "look at the waiters on, above and below this path")
    .option("--project <name>", "the project of the path (default: the git repository's)")
    .option("-r, --reason <text>", "told to the waiter, and kept in the log")
    .action(cancel);
}
