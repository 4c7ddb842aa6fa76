import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { SetupError } from "../../lib/errors.ts";
import { guardedFlagsPath } from "../../protocol/server-file.ts";
import { currentSessionId, inheritedLeases } from "../child/environment.ts";
import { connect } from "../connect/connect.ts";
import { dataDirectoryOf, namedServers } from "../connect/find-server.ts";
import { runningServer } from "../daemon/local-server.ts";
import { addExamples, addServerFlags, repeatedFlag, type ServerFlags } from "../flags.ts";
import { exitCodes } from "../output/exit.ts";
import { describeHolders } from "../output/holders.ts";
import { print, report } from "../output/output.ts";
import { type FileNames, PathNamer } from "../paths/names.ts";
import { requestsFor } from "../paths/request.ts";
import { stagedFiles } from "../paths/staged.ts";
import { locateFile } from "../paths/worktrees.ts";
import { worktreeName } from "../sessions/place.ts";

interface CheckFlags extends ServerFlags {
  staged?: boolean;
  lease?: string[];
  owner?: string;
  project?: string;
}

/** Nothing can have been claimed in a directory that was never served, so a git hook need not fail there. */
function wasNeverServed(flags: ServerFlags): boolean {
  const dataDir = dataDirectoryOf(flags);
  if (namedServers(flags) || runningServer(dataDir)) return false;
  return ![join(dataDir, "latchd.db"), guardedFlagsPath(dataDir)].some((path) => existsSync(path));
}

type Conflicts = Output<"lock_check">["conflicts"];

/** Lists each file once, under its first name, whichever of its names conflicts with a claim. */
function byFile(conflicts: Conflicts, files: readonly FileNames[]): Conflicts {
  const firstNames = new Map(files.flatMap((names) => names.map(({ path }) => [path, names[0].path])));
  for (const [{ path }] of files) firstNames.set(path, path);
  return Array.from(
    Map.groupBy(conflicts, ({ path }) => firstNames.get(path) ?? path),
    ([path, group]) => {
      const holders = group.flatMap((conflict) => conflict.holders);
      return { path, holders: [...new Map(holders.map((holder) => [holder.fencing_token, holder])).values()] };
    },
  );
}

async function check(given: string[], flags: CheckFlags): Promise<void> {
  if (given.length === 0 && !flags.staged) throw new SetupError("name the paths to check, or use --staged");
  const namer = new PathNamer(process.cwd(), flags.project);
  const files = [...given.map((path) => namer.ofTyped(path)), ...(flags.staged ? stagedFiles(namer) : [])];
  const holding = [...(flags.lease ?? []), ...inheritedLeases()];
  const owner = flags.owner || process.env.LATCHD_OWNER;
  const session_id = await currentSessionId(flags);
  const found: Conflicts = [];
  if (files.length > 0 && !wasNeverServed(flags)) {
    const client = await connect(flags);
    const root = flags.staged ? locateFile(process.cwd())?.root : undefined;
    for (const request of requestsFor(files)) {
      const input = { ...request, holding, owner, session_id };
      const { conflicts } = await client.call("lock_check", input);
      // A commit passes edits in other worktrees. Only a server that reports edits knows this input.
      const isEdited = conflicts.some(({ holders }) => holders.some(({ worktree }) => worktree));
      const here = root && isEdited && (await client.call("lock_check", { ...input, worktree: worktreeName(root) }));
      found.push(...(here ? here.conflicts : conflicts));
    }
  }
  const conflicts = byFile(found, files);
  if (conflicts.length > 0) process.exitCode = exitCodes.busy;
  report(flags, { free: conflicts.length === 0, conflicts }, () => {
    for (const { path, holders } of conflicts)
      for (const holder of holders) print(`${path}: ${describeHolders([holder])}`);
  });
}

export function defineCheck(command: Command): void {
  command
    .description("Exit 75, and say who and why, if someone else has claimed these paths. It claims nothing.")
    .argument("[path...]")
    .option("--staged", "check the files staged in git, as a pre-commit hook would")
    .option("--lease <id>", "ignore the claims of this lease; repeatable (also LATCHD_LEASE)", repeatedFlag)
    .option("--owner <label>", "ignore the claims with this label (default: LATCHD_OWNER)")
    .option("--project <name>", "the project of the paths (default: the git repository's)")
    .action(check);
  addExamples(addServerFlags(command), "latchd check src/api/users.ts", "latchd check --staged");
}
