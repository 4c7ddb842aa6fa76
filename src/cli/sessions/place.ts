import { hostname } from "node:os";
import { locateFile } from "../paths/worktrees.ts";

/** Where a session works, as `session_open` takes it. */
export interface SessionPlace {
  readonly host: string;
  readonly project: string | undefined;
  readonly worktree: string;
  readonly branch: string | undefined;
}

export function placeOf(directory: string): SessionPlace {
  const { project, root = directory, branch } = locateFile(directory) ?? {};
  return { host: hostname(), project, worktree: root, branch };
}
