import { join } from "node:path";
import { SetupError } from "../../lib/errors.ts";
import { realPath } from "./links.ts";
import type { FileNames, PathNamer } from "./names.ts";
import { claimable } from "./request.ts";
import { recordedRoot, repositoryName, worktreeAt, worktreesAround } from "./worktrees.ts";

function git(...args: string[]): string {
  const { success, stdout, stderr } = Bun.spawnSync(["git", ...args]);
  if (!success) throw new SetupError(`--staged: git failed: ${String(stderr).split("\n")[0]}`);
  return String(stdout);
}

function revParse(flag: string): string {
  return git("rev-parse", flag).replace(/\r?\n$/, "");
}

/**
 * The directory that the index's paths start from, if there is one. With `GIT_DIR` alone git takes the current
 * directory for it, wherever that is, so git is asked last.
 */
function rootOf(gitDirectory: string): string | undefined {
  if (process.env.GIT_WORK_TREE) return realPath(revParse("--show-toplevel"));
  const own = worktreesAround(process.cwd()).find((worktree) => worktree.gitDirectory === gitDirectory);
  const root = own?.root ?? recordedRoot(gitDirectory);
  if (root || revParse("--is-bare-repository") === "true") return root;
  return realPath(revParse("--show-toplevel"));
}

/** The files of the next commit, in the repository that git itself would use. A rename counts on both sides. */
export function stagedFiles(namer: PathNamer): FileNames[] {
  if (!process.env.GIT_DIR && worktreesAround(process.cwd()).length === 0)
    throw new SetupError("--staged works only inside a git repository, or with GIT_DIR");
  if (!Bun.which("git")) throw new SetupError("--staged needs git, which is not on the PATH");
  const gitDirectory = realPath(revParse("--absolute-git-dir"));
  const root = rootOf(gitDirectory);
  // Without a `.git` of its own, a worktree does not show which repository it belongs to.
  const isMarked = root !== undefined && worktreeAt(root)?.gitDirectory === gitDirectory;
  const name = namer.project ?? repositoryName(gitDirectory);
  const flags = ["--cached", "--name-only", "--no-renames", "--no-relative", "--ignore-submodules=none", "-z"];
  const paths = git("diff", ...flags).split("\0");
  return paths.filter(Boolean).map((path) => {
    const inIndex = { path, project: name };
    const onDisk = root === undefined ? [] : namer.ofStaged(join(root, path));
    const [first = inIndex, ...others] = isMarked ? onDisk : [inIndex, ...onDisk];
    return [{ ...first, path: claimable(first.path) }, ...others];
  });
}
