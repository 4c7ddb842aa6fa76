import { existsSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, resolve } from "node:path";
import { SetupError } from "../../lib/errors.ts";
import { exitCodes } from "../output/exit.ts";
import { type FileDraft, isLink } from "./drafts.ts";

export const gitHookNames = ["pre-commit", "post-commit"] as const;
type GitHookName = (typeof gitHookNames)[number];

export function askGit(cwd: string, ...args: string[]): string | undefined {
  if (!Bun.which("git")) return undefined;
  const { success, stdout } = Bun.spawnSync(["git", ...args], { cwd });
  return (success && String(stdout).replace(/\r?\n$/, "")) || undefined;
}

/** Where a repository's hooks belong, for all of its worktrees. Without a repository: the user's, if git has any. */
export function hooksDirectory(root: string | undefined): string | undefined {
  if (root === undefined) {
    const shared = askGit("/", "config", "--global", "--includes", "--type=path", "core.hooksPath");
    return shared && isAbsolute(shared) ? shared : undefined;
  }
  const named = askGit(root, "rev-parse", "--git-path", "hooks");
  const directory = named && resolve(root, named);
  // Husky generates `.husky/_`, whose hooks run the files above it.
  return directory && basename(directory) === "_" && isHusky(dirname(directory)) ? dirname(directory) : directory;
}

function isHusky(directory: string): boolean {
  return basename(directory) === ".husky" && existsSync(resolve(directory, "_", "h"));
}

/** Whether git, or Husky for it, runs this file. */
function isActive(path: string): boolean {
  return process.platform === "win32" || isHusky(dirname(path)) || (statSync(path).mode & 0o111) !== 0;
}

/** Only a claim stops a commit, unless `strict`: a server that is down must not. It is safe under `set -e`. */
function blockOf(name: GitHookName, strict: boolean, isShared: boolean): string {
  const check = `latchd check --staged || ${strict ? "" : `[ $? -ne ${exitCodes.busy} ] || `}exit 1`;
  // Several hooks may be links to one script.
  const guard = isShared ? `[ "\${0##*/}" = ${name} ] && ` : "";
  const command = name === "pre-commit" ? check : "latchd hook git || true";
  return `# latchd ${name}: begin\nif ${guard}command -v latchd >/dev/null; then ${command}; fi\n# latchd ${name}: end\n`;
}

const shebang = "#!/bin/sh\n";
const shellShebang = /^#![^\n]*[/ ](?:ba|z|da|k|a)?sh\b[^\n]*(?:\n|$)/;
const asideSuffix = ".before-latchd";
const runAside = `[ ! -x "$0${asideSuffix}" ] || exec "$0${asideSuffix}" "$@"\n`;

export function hasGitHook(draft: FileDraft, name: GitHookName): boolean {
  return draft.before.includes(`# latchd ${name}: begin`) && isActive(draft.path);
}

/**
 * latchd's lines go first in a shell script, which may end with `exec` or `exit`. Any other program, or a hook that is
 * turned off, is moved aside and run from a new script if it is executable.
 */
export function editGitHook(draft: FileDraft, name: GitHookName, mode: "lenient" | "strict" | "remove"): void {
  const { path, text } = draft;
  const present = new RegExp(`^# latchd ${name}: begin\\r?\\n[^]*?^# latchd ${name}: end\\r?\\n?`, "m");
  const block = mode === "remove" ? "" : blockOf(name, mode === "strict", isLink(path));
  if (present.test(text)) {
    if (mode !== "remove" && !isActive(path)) throw new SetupError("it is not executable, so git skips it");
    draft.text = text.replace(present, () => block);
    if (draft.text === shebang + runAside && existsSync(path + asideSuffix)) draft.replaceWith = path + asideSuffix;
    else if (draft.text === shebang || draft.text === shebang + runAside) draft.text = "";
    return;
  }
  if (mode === "remove") return;
  const firstLine = shellShebang.exec(text)?.[0];
  const isShell = firstLine !== undefined || !(text.startsWith("#!") || text.includes("\0"));
  if (!draft.exists) draft.text = shebang + block;
  else if (isShell && isActive(path))
    draft.text = (firstLine?.replace(/\n?$/, "\n") ?? "") + block + text.slice(firstLine?.length);
  else if (existsSync(path + asideSuffix)) throw new SetupError(`${name}${asideSuffix} is in the way`);
  else {
    draft.moveTo = path + asideSuffix;
    draft.text = shebang + blockOf(name, mode === "strict", false) + runAside;
  }
}
