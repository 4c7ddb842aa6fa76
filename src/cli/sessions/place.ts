import { hostname } from "node:os";
import { sessionLimits } from "../../config/limits/session.ts";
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

/** A worktree as edit claims name it. Two machines may each have one at the same path. */
export function worktreeName(root: string): string {
  return `${hostname()}:${root}`;
}

/** Any text as a session's name may be, or nothing if it is blank. */
export function oneLine(text: string | undefined): string | undefined {
  const line = text?.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, " ").trim();
  return line?.slice(0, sessionLimits.sessionNameCharacters).toWellFormed() || undefined;
}
