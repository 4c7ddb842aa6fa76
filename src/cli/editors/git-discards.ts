// Finds the git commands in a shell line that take uncommitted edits out of a worktree.
// It guards against accidents: an alias, a script or a computed command passes.
import { basename, resolve } from "node:path";
import { editorLimits } from "../../config/limits/editor.ts";
import { type ShellCommand, splitShellLine, unknownText } from "./shell-words.ts";

export interface GitDiscard {
  /** For a message, such as `git reset --hard`. */
  readonly command: string;
  /** Where git runs, after any `cd` and `-C`. A directory that cannot be known counts as the one before it. */
  readonly directory: string;
  /**
   * The absolute files and directories that it is confined to, or nothing for the whole worktree. The `x` of
   * `git checkout x` is listed though it may be a branch, so only an edit at or below one of these is at risk.
   */
  readonly paths: readonly string[] | undefined;
}

interface GitArguments {
  /** Whether one of these was given. A letter may be in a cluster, as in `-fd`. */
  has(...flags: string[]): boolean;
  readonly operands: string[];
  /** What follows `--`. */
  readonly pathspecs: string[];
}

function readArguments(words: readonly string[], flagsWithValue: RegExp): GitArguments {
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  const [flags, operands] = [new Set<string>(), [] as string[]];
  for (let index = 0; index < end; index++) {
    const word = words[index] ?? "";
    if (word.startsWith("--")) flags.add(word.split("=", 1)[0] ?? word);
    else if (word.startsWith("-")) for (const letter of word.slice(1)) flags.add(`-${letter}`);
    else operands.push(word);
    if (flagsWithValue.test(word)) index++;
  }
  return { has: (...wanted) => wanted.some((flag) => flags.has(flag)), operands, pathspecs: words.slice(end + 1) };
}

const flagsWithValue = new Map([
  ["stash", /^(-[a-z]*m|--message)$/],
  ["checkout", /^(-[bB]|--orphan)$/],
  ["restore", /^(-s|--source)$/],
  ["commit", /^(-[a-z]*[mFCct]|--(message|file|author|date|fixup|squash|trailer))$/],
  ["clean", /^(-[a-z]*e|--exclude)$/],
]);

/** What a subcommand discards: its name for a message, and its pathspecs, of which none means everything. */
function discardOf(subcommand: string, { has, operands, pathspecs }: GitArguments): [string, string[]] | undefined {
  const named = [...operands, ...pathspecs];
  const forced = has("-f", "--force");
  switch (subcommand) {
    case "stash": {
      const [action = "push", ...rest] = operands;
      if (action === "save") return ["stash", []];
      return action === "push" ? ["stash", [...rest, ...pathspecs]] : undefined;
    }
    case "reset":
      return has("--hard") ? ["reset --hard", []] : undefined;
    case "checkout": {
      if (pathspecs.length > 0) return ["checkout", pathspecs];
      if (forced || has("--pathspec-from-file")) return [forced ? "checkout --force" : "checkout", []];
      // A computed word here is most often a branch.
      const known = operands.filter((word) => !word.includes(unknownText));
      return known.length > 0 && !has("-b", "-B", "--orphan", "--detach") ? ["checkout", known] : undefined;
    }
    case "switch":
      return forced || has("--discard-changes") ? ["switch --discard-changes", []] : undefined;
    case "restore":
      return has("-S", "--staged") && !has("-W", "--worktree") ? undefined : ["restore", named];
    case "clean":
      return has("-n", "--dry-run", "-X") ? undefined : ["clean", named.length > 0 ? named : ["."]];
    case "rm":
      return forced && !has("--cached", "-n", "--dry-run") ? ["rm --force", named] : undefined;
    case "checkout-index":
      return forced ? ["checkout-index --force", named] : undefined;
    case "read-tree":
      return has("--reset") && has("-u") ? ["read-tree --reset -u", []] : undefined;
    case "pull":
    case "rebase":
    case "merge":
      return has("--autostash") ? [`${subcommand} --autostash`, []] : undefined;
    default:
      return undefined;
  }
}

/** As `discardOf`, for the subcommands that put changes into a commit. A plain `commit` takes only what is staged. */
function stagingOf(subcommand: string, { has, operands, pathspecs }: GitArguments): [string, string[]] | undefined {
  const named = [...operands, ...pathspecs];
  if (subcommand === "add") return ["add", named];
  if (subcommand !== "commit" || has("--dry-run")) return undefined;
  return [named.length > 0 ? "commit --only" : has("-a", "--all") ? "commit --all" : "commit", named];
}

function moveTo(directory: string, target: string | undefined, home: string): string {
  if (target === undefined || target === "-" || target.includes(unknownText)) return directory;
  const moved = resolve(
    directory,
    target.replace(/^~(?=\/|$)/, () => home),
  );
  return moved.length > editorLimits.hookPathCharacters ? directory : moved;
}

/** A pattern counts as the directory that it starts in. Magic and computed pathspecs count as everything. */
function pathsOf(pathspecs: readonly string[], directory: string, home: string): string[] | undefined {
  if (pathspecs.length === 0 || pathspecs.length > editorLimits.hookFiles) return undefined;
  if (pathspecs.some((word) => word.startsWith(":") || word.includes(unknownText))) return undefined;
  return pathspecs.map((word) => {
    const patternAt = word.search(/[*?[{]/);
    return moveTo(directory, patternAt < 0 ? word : word.slice(0, word.lastIndexOf("/", patternAt) + 1), home);
  });
}

function readGit(
  words: readonly string[],
  start: string,
  home: string,
  read: typeof discardOf,
): GitDiscard | undefined {
  let [directory, index] = [start, 0];
  for (let word = words[0]; word?.startsWith("-"); word = words[++index]) {
    if (word === "-C" || word === "--work-tree") directory = moveTo(directory, words[++index], home);
    else if (word.startsWith("--work-tree=")) directory = moveTo(directory, word.slice("--work-tree=".length), home);
    else if (["-c", "--git-dir", "--namespace", "--config-env"].includes(word)) index++;
    else if (word === "--help" || word === "-h") return undefined;
  }
  const subcommand = words[index] ?? "";
  const given = readArguments(words.slice(index + 1), flagsWithValue.get(subcommand) ?? /^--$/);
  if (given.has("-h", "--help")) return undefined;
  const [action, worktree] = given.operands;
  if (read === discardOf && subcommand === "worktree" && action === "remove" && given.has("-f", "--force"))
    return worktree && !worktree.includes(unknownText)
      ? { command: "git worktree remove --force", directory: moveTo(directory, worktree, home), paths: undefined }
      : undefined;
  const found = read(subcommand, given);
  return found && { command: `git ${found[0]}`, directory, paths: pathsOf(found[1], directory, home) };
}

const prefix = /^(?:[A-Za-z_]\w*=|(?:if|then|elif|else|do|while|until|!|\{)$)/;
const wrapper = /^(?:env|command|builtin|exec|sudo|time|nohup|nice|timeout|xargs)$/;
const shell = /^(?:ba|z|da|k)?sh$/;

function programOf(word: string | undefined): string {
  return basename(word ?? "").replace(/\.exe$/, "");
}

/** The words from the program's name on, without assignments, keywords and wrappers such as `env`. */
function unwrapped(words: readonly string[]): string[] {
  const first = words.findIndex((word) => !prefix.test(word));
  const isProgram = (name: string): boolean => name === "git" || name === "cd" || shell.test(name);
  const start = wrapper.test(programOf(words[first])) ? words.findIndex((word) => isProgram(programOf(word))) : first;
  return start < 0 ? [] : words.slice(start);
}

/** The commands in `line` that would discard or stash uncommitted edits. `start` is where the shell begins. */
export function findGitDiscards(line: string, start: string, home: string): GitDiscard[] {
  return findGitCommands(line, start, home, discardOf);
}

/** The `git add` and `git commit` commands in `line`, in the same form. */
export function findGitStagings(line: string, start: string, home: string): GitDiscard[] {
  return findGitCommands(line, start, home, stagingOf);
}

function findGitCommands(line: string, start: string, home: string, read: typeof discardOf): GitDiscard[] {
  const found: GitDiscard[] = [];
  let steps = 0;
  const walk = (commands: readonly ShellCommand[], from: string, depth: number): void => {
    if (depth > editorLimits.shellDepth) return;
    let directory = from;
    const pushed: string[] = [];
    for (const command of commands) {
      if (steps + found.length >= editorLimits.shellSteps) return;
      if ("subshell" in command) {
        walk(command.subshell, directory, depth + 1);
        continue;
      }
      const [first, ...rest] = unwrapped(command.words);
      const program = programOf(first);
      if (program === "git") {
        const discard = readGit(rest, directory, home, read);
        if (discard) found.push(discard);
      } else if (program === "cd" || program === "pushd") {
        const target = rest.find((word) => !/^-./.test(word)) ?? "~";
        const previous = target === "-" ? pushed.at(-1) : undefined;
        steps++;
        pushed.push(directory);
        directory = previous ?? moveTo(directory, target, home);
      } else if (program === "popd") directory = pushed.pop() ?? directory;
      else if (program === "eval") walk(splitShellLine(rest.join(" ")), directory, depth + 1);
      else if (shell.test(program)) {
        const flagAt = rest.findIndex((word) => /^-[a-z]{0,8}c[a-z]{0,8}$/.test(word));
        if (flagAt >= 0) walk(splitShellLine(rest[flagAt + 1] ?? ""), directory, depth + 1);
      }
    }
  };
  if (line.includes("git")) walk(splitShellLine(line), start, 0);
  return found;
}
