// Turns the paths of a tool call into what the server is told, and asks git what it alone knows.

import { join } from "node:path";
import type { Input, Output } from "../../client/calls.ts";
import { fileSystemProject } from "../../engine/locks/target.ts";
import { citeSome } from "../../lib/text.ts";
import type { GitDiscard } from "../editors/git-discards.ts";
import type { EditedFile } from "../editors/hook-event.ts";
import { followLinks, pathBelow } from "../paths/links.ts";
import { PathNamer } from "../paths/names.ts";
import { claimable, requestFor } from "../paths/request.ts";
import { locateFile } from "../paths/worktrees.ts";
import { worktreeName } from "../sessions/place.ts";

type HookFile = NonNullable<Input<"session_hook">["files"]>[number];
type UncommittedEdit = NonNullable<Output<"session_hook">["uncommitted"]>[number];

/** The repository is the file's own, since an agent may edit in another worktree than the one that it started in. */
export function describeFiles(files: readonly EditedFile[], cwd: string): HookFile[] {
  const namer = new PathNamer(cwd);
  return files.map(({ path: given, whole }) => {
    const root = locateFile(given)?.root;
    if (root === undefined) {
      const path = claimable(
        followLinks(given, cwd)
          .real.replace(/^[/\\]+/, "")
          .replaceAll("\\", "/") || ".",
      );
      return { worktree: worktreeName("/"), project: fileSystemProject, path, whole };
    }
    const { paths, project, also } = requestFor([namer.ofTyped(given.replace(/\p{Cc}/gu, "_"), { literal: true })]);
    return { worktree: worktreeName(root), project, path: claimable(paths[0] as string), also, whole };
  });
}

/** git's output, split at NULs. Nothing if git fails or is missing. */
export function gitList(cwd: string, ...args: string[]): string[] | undefined {
  if (!Bun.which("git")) return undefined;
  const { success, stdout } = Bun.spawnSync(["git", "--no-optional-locks", ...args], { cwd });
  return success ? String(stdout).split("\0").filter(Boolean) : undefined;
}

/** The files of a worktree that differ from its last commit. A submodule with changes is listed as one. */
export function dirtyFiles(root: string): Set<string> | undefined {
  const entries = gitList(root, "status", "--porcelain", "-z", "--no-renames", "--untracked-files=all");
  return entries && new Set(entries.map((entry) => entry.slice(3).normalize("NFC")));
}

/** Why a command must not run, if it would take away what the server says that others have edited. */
export function refuseDiscards(discards: readonly GitDiscard[], edits: readonly UncommittedEdit[]): string | undefined {
  for (const { command, directory, paths } of discards) {
    const root = locateFile(directory)?.root;
    if (root === undefined) continue;
    const scopes = (paths ?? [root]).map((path) => followLinks(path, root).real);
    const inReach = edits.filter(
      ({ worktree, path }) =>
        worktree === worktreeName(root) && scopes.some((scope) => pathBelow(scope, join(root, path)) !== undefined),
    );
    if (inReach.length === 0) continue;
    // An edit may have been undone, or committed where git has no hook.
    const dirty = dirtyFiles(root);
    const isDirty = (path: string): boolean =>
      !dirty || dirty.has(path) || (path.includes("/") && isDirty(path.replace(/\/[^/]*$/, "")));
    const bySession = Map.groupBy(
      inReach.filter(({ path }) => isDirty(path)),
      ({ session }) => session,
    );
    if (bySession.size === 0) continue;
    const named = [...bySession]
      .slice(0, 5)
      .map(([name, files]) => `${citeSome([name])} in ${citeSome(files.map(({ path }) => path))}`);
    return (
      `This command was not run: \`${command}\` would take away the uncommitted edits of ${named.join(", and of ")}, ` +
      "still at work in this worktree. The same command on your own files alone, after `--`, is allowed. " +
      "To ask them to commit, use the tool session_tell, or `latchd tell NAME TEXT`."
    );
  }
  return undefined;
}
