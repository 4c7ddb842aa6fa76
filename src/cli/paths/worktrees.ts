import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { limits } from "../../config/limits.ts";
import { readTextFile } from "../../lib/files.ts";
import { followLinks, pathBelow, realPath } from "./links.ts";

// Git's layout is read from its files, since git is slow to start. See gitrepository-layout(5).

/** A directory with a `.git` in it: a main or linked worktree, or a submodule. */
export interface Worktree {
  readonly root: string;
  /** Its own git directory, which holds its HEAD and its index. */
  readonly gitDirectory: string;
  /** Its repository's name, which is the same in every worktree. */
  readonly name: string | undefined;
}

/** Where a file is, in the terms that everyone who works on its repository shares. */
export interface FileLocation {
  readonly project: string | undefined;
  /** The top of the worktree. For a file in a submodule, this and the rest are the superproject's. */
  readonly root: string;
  /** Nothing if HEAD is detached, or is kept in a reftable. */
  readonly branch: string | undefined;
  /** Relative to `root`, with `/` between parts. */
  readonly path: string;
}

/** Reads one of git's files, or gives `undefined`: an unreadable repository further up must not stop a claim. */
function readGitFile(...parts: string[]): string | undefined {
  try {
    return readTextFile(join(...parts))?.trim();
  } catch {
    return undefined;
  }
}

/** A repository is named after the directory of its main worktree, or after itself if it is bare or a submodule's. */
export function repositoryName(gitDirectory: string): string | undefined {
  const common = realPath(resolve(gitDirectory, readGitFile(gitDirectory, "commondir") ?? "."));
  const name = basename(basename(common).startsWith(".") ? dirname(common) : common).replace(/(?<=.)\.git$/, "");
  return name.replace(/\p{Cc}/gu, "").slice(0, limits.labelCharacters) || undefined;
}

export function worktreeAt(root: string): Worktree | undefined {
  const marker = join(root, ".git");
  if (!existsSync(marker)) return undefined;
  const gitDirectory = realPath(resolve(root, /^gitdir: (.*)$/m.exec(readGitFile(marker) ?? "")?.[1] ?? ".git"));
  return { root, gitDirectory, name: repositoryName(gitDirectory) };
}

/** Where a submodule was cloned from, the same for its SSH and HTTPS addresses. */
export function originOf({ gitDirectory }: Worktree): string | undefined {
  const url = /^\[remote "origin"\][^[]*?^\s*url\s*=\s*(.+)$/m.exec(readGitFile(gitDirectory, "config") ?? "")?.[1];
  return url?.replace(/^(\w+:\/\/)?([^@/]*@)?|(\.git)?\/*$/g, "").replace(":", "/");
}

/** The top of the worktree that a git directory records as its own, if it does. */
export function recordedRoot(gitDirectory: string): string | undefined {
  const marker = basename(gitDirectory) === ".git" ? gitDirectory : readGitFile(gitDirectory, "gitdir");
  return marker && realPath(dirname(resolve(gitDirectory, marker)));
}

/** The worktrees that contain a real path, the innermost first. `known` caches them between calls. */
export function worktreesAround(path: string, known = new Map<string, Worktree[]>()): Worktree[] {
  let worktrees = known.get(path);
  if (!worktrees) {
    const [own, outer] = [worktreeAt(path), path === dirname(path) ? [] : worktreesAround(dirname(path), known)];
    worktrees = own ? [own, ...outer] : outer;
    known.set(path, worktrees);
  }
  return worktrees;
}

function isSubmodule({ gitDirectory }: Worktree, outer: Worktree | undefined): boolean {
  if (!outer || pathBelow(join(outer.gitDirectory, "modules"), gitDirectory) === undefined) return false;
  // A linked worktree of a submodule is kept there too, but is no part of the superproject.
  return !existsSync(join(gitDirectory, "commondir"));
}

/** Of the worktrees around a file, the one that gives it its project: the innermost that is not a submodule. */
export function projectWorktree(around: readonly Worktree[]): Worktree | undefined {
  return around.find((worktree, index) => !isSubmodule(worktree, around[index + 1]));
}

/**
 * The location of the file that an absolute path leads to, whether or not it exists yet. Nothing if it is in no
 * repository. It starts no process. To claim or check the file, use `PathNamer`, which adds its other names.
 */
export function locateFile(absolutePath: string): FileLocation | undefined {
  const { real, links } = followLinks(absolutePath, process.cwd());
  // Behind a link that leaves every repository, a file has only the name that it was reached by.
  for (const { path, directory } of [{ path: real, directory: real }, ...links]) {
    const worktree = projectWorktree(worktreesAround(directory));
    if (!worktree) continue;
    const { name, root, gitDirectory } = worktree;
    const branch = /^ref: refs\/heads\/(?!\.invalid$)(.+)$/.exec(readGitFile(gitDirectory, "HEAD") ?? "")?.[1];
    return { project: name, root, branch, path: pathBelow(root, path) ?? "." };
  }
  return undefined;
}
