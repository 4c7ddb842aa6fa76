// Gemini CLI turns git's hooks off in its shell. So its own hooks, before and after a command that commits, do their work.

import { homedir } from "node:os";
import { join } from "node:path";
import type { Client } from "../../client/client.ts";
import { cite } from "../../lib/text.ts";
import { findGitStagings } from "../editors/git-discards.ts";
import { followLinks, pathBelow } from "../paths/links.ts";
import { PathNamer } from "../paths/names.ts";
import { requestsFor } from "../paths/request.ts";
import { locateFile } from "../paths/worktrees.ts";
import type { PendingCommit } from "../sessions/editor-sessions.ts";
import { worktreeName } from "../sessions/place.ts";
import { dirtyFiles, gitList } from "./files.ts";
import { reportFiles } from "./git-hook.ts";

const callMs = 5000;
const namedConflicts = 5;

function headOf(directory: string): string | undefined {
  return gitList(directory, "rev-parse", "--verify", "--quiet", "HEAD")?.[0]?.trim();
}

/** Checks the files that a shell line would commit: those that are staged, and the changed ones that it adds. */
export async function checkCommit(
  client: Client,
  session_id: string,
  shell: { command: string; directory: string },
): Promise<{ refusal?: string; pending?: PendingCommit }> {
  const stagings = findGitStagings(shell.command, shell.directory, homedir());
  const directory = stagings.find(({ command }) => command.startsWith("git commit"))?.directory;
  const root = directory && locateFile(directory)?.root;
  if (!directory || !root) return {};
  const scopes = stagings
    .flatMap(({ command, paths }) => (command === "git commit" ? [] : (paths ?? [root])))
    .map((path) => followLinks(path, root).real);
  const isAdded = (path: string): boolean => scopes.some((scope) => pathBelow(scope, join(root, path)) !== undefined);
  const staged = gitList(root, "diff", "--cached", "--name-only", "--no-renames", "-z") ?? [];
  const paths = new Set([...staged, ...[...(dirtyFiles(root) ?? [])].filter(isAdded)]);
  const namer = new PathNamer(root);
  const files = [...paths].flatMap((path) => {
    const [first, ...others] = namer.ofStaged(join(root, path));
    return first ? [[first, ...others] as const] : [];
  });
  const options = { signal: AbortSignal.timeout(callMs) };
  for (const request of requestsFor(files)) {
    const { conflicts } = await client.call(
      "lock_check",
      { ...request, session_id, worktree: worktreeName(root) },
      options,
    );
    const named = conflicts
      .slice(0, namedConflicts)
      .flatMap(({ path, holders: [holder] }) =>
        holder
          ? `${cite(path)} is held by ${cite(holder.owner)}${holder.reason ? ` (its reason: ${cite(holder.reason)})` : ""}`
          : [],
      );
    if (named.length > 0)
      return {
        refusal: `This command was not run, as it would commit another's work: ${named.join("; ")}. A commit of your own files alone is allowed.`,
      };
  }
  return { pending: { directory, head: headOf(directory) } };
}

/** Frees what the command has committed, if it did. */
export async function finishCommit(
  client: Client,
  sessionId: string,
  { directory, head }: PendingCommit,
): Promise<void> {
  if (headOf(directory) === head) return;
  const listing = head
    ? ["diff", "--name-only", "--no-renames", "--no-relative", "-z", head, "HEAD"]
    : ["ls-tree", "-r", "-z", "--name-only", "--full-tree", "HEAD"];
  const top = gitList(directory, "rev-parse", "--show-toplevel")?.[0]?.replace(/\r?\n$/, "");
  if (top) await reportFiles(client, sessionId, top, gitList(top, ...listing) ?? []);
}
