import { join } from "node:path";
import type { Command } from "commander";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { homeDirectory } from "../../protocol/server-file.ts";
import { findEditor } from "../editors/dialects.ts";
import { type EditorName, editorNames } from "../editors/hook-event.ts";
import { addExamples } from "../flags.ts";
import { exitCodes } from "../output/exit.ts";
import { note, print, report } from "../output/output.ts";
import { changedLines, type FileDraft, FileDrafts } from "../setup/drafts.ts";
import { askGit, editGitHook, gitHookNames, hooksDirectory } from "../setup/git-hooks.ts";
import { editorSetups, fileProblem, SetupScope } from "../setup/scope.ts";
import { editSettings, serverCaveat } from "../setup/settings.ts";

interface InitFlags {
  user?: boolean;
  dryRun?: boolean;
  remove?: boolean;
  strict?: boolean;
  json?: boolean;
}

const choices = `${editorNames.join(", ")}, or git for its hooks alone`;

function scopeOf({ user }: InitFlags): SetupScope {
  if (user && !homeDirectory()) throw new SetupError("this user has no home directory; set HOME, or leave out --user");
  if (user) return new SetupScope(undefined);
  if (!Bun.which("git")) throw new SetupError("git is not on the PATH; install it, or use --user");
  const root = askGit(process.cwd(), "rev-parse", "--show-toplevel");
  if (root) return new SetupScope(root);
  throw new SetupError("git finds no worktree here; run this inside a repository, or use --user for all of them");
}

function chooseEditors(names: readonly string[], scope: SetupScope, { remove }: InitFlags): EditorName[] {
  if (names.length === 0) {
    const found = editorNames.filter((editor) => remove || scope.isInUse(editor));
    if (found.length > 0) return found;
    throw new SetupError(`found no coding agent here; name yours: ${choices}`);
  }
  const named = names.map((name) => {
    if (name === "git" || findEditor(name)) return findEditor(name);
    throw new SetupError(`there is no editor ${quoted(name)}; give ${choices}`);
  });
  return editorNames.filter((editor) => named.includes(editor));
}

/** One run of `init`: every change is drafted first, so that `--dry-run` shows just what would be saved. */
class InitPlan {
  readonly drafts = new FileDrafts();
  readonly problems = new Map<string, string>();
  readonly steps = new Set<string>();

  constructor(
    private readonly scope: SetupScope,
    private readonly flags: InitFlags,
  ) {}

  /** A file that cannot be changed is named, and stops no other. */
  attempt(path: string, change: () => void): boolean {
    try {
      change();
      return true;
    } catch (error) {
      this.problems.set(this.scope.shown(path), fileProblem(error));
      return false;
    }
  }

  editor(editor: EditorName, staying: readonly EditorName[]): void {
    const { scope, flags } = this;
    const stillNeeded = staying.flatMap((other) => scope.files(other).map(({ path }) => path));
    for (const file of scope.files(editor, flags.strict ?? scope.mode(editor) === "strict")) {
      if (flags.remove && stillNeeded.includes(file.path)) continue;
      this.attempt(file.path, () => {
        const draft = this.drafts.open(file.path, "settings");
        draft.text = editSettings(draft.text, file, flags.remove === true);
        if (flags.remove) return;
        const caveat = serverCaveat(draft.text, file);
        if (draft.isChanged) this.steps.add(`${editorSetups[editor].title}: ${editorSetups[editor].nextStep}`);
        if (caveat) this.steps.add(`${scope.shown(file.path)}: ${caveat}`);
        if (draft.isUtf16) this.steps.add(`${scope.shown(file.path)}: save it as UTF-8, as editors expect`);
      });
    }
  }

  git(): void {
    const { scope, flags } = this;
    const directory = hooksDirectory(scope.root);
    if (!directory) {
      // Setting core.hooksPath would turn off the hooks that each repository has.
      if (!flags.remove) this.steps.add("git keeps its hooks in each repository: run latchd init git there");
      return;
    }
    if (scope.root && directory === hooksDirectory(undefined)) {
      const fate = flags.remove ? "were kept; latchd init --user --remove git removes them" : "check every commit";
      this.steps.add(`git's hooks in ${directory} are shared by all of your repositories, and ${fate}`);
      if (flags.remove) return;
    }
    const strict = flags.strict ?? editorNames.some((editor) => scope.mode(editor) === "strict");
    for (const name of gitHookNames) {
      const path = join(directory, name);
      this.attempt(path, () => {
        const draft = this.drafts.open(path, "script");
        editGitHook(draft, name, flags.remove ? "remove" : strict ? "strict" : "lenient");
        if (draft.moveTo)
          this.steps.add(`your own ${name} hook moves to ${scope.shown(draft.moveTo)}; check that it works there`);
      });
    }
  }
}

function actionOf({ exists, text, replaceWith }: FileDraft): string {
  return replaceWith ? "restore" : !exists ? "create" : text === "" ? "delete" : "change";
}

function init(names: string[], flags: InitFlags): void {
  const scope = scopeOf(flags);
  const editors = chooseEditors(names, scope, flags);
  const staying = editorNames.filter((editor) => !editors.includes(editor) && scope.mode(editor));
  const plan = new InitPlan(scope, flags);
  for (const editor of editors) plan.editor(editor, staying);
  const isForSettings = plan.drafts.changed().length > 0;
  if (!flags.remove || staying.length === 0 || names.includes("git")) plan.git();

  const done = plan.drafts.changed().filter((draft) => flags.dryRun || plan.attempt(draft.path, () => draft.save()));
  if (!flags.remove && !Bun.which("latchd")) plan.steps.add("put latchd on the PATH; until then the hooks do nothing");
  if (!flags.remove && isForSettings && scope.root)
    plan.steps.add("commit the settings, so that other worktrees and teammates get them");
  if (!flags.remove && done.length > 0) plan.steps.add("latchd doctor then checks that it all works");

  const changes = done.map((draft) => ({
    file: scope.shown(draft.path),
    action: actionOf(draft),
    lines: flags.dryRun && !draft.replaceWith ? changedLines(draft) : undefined,
  }));
  const problems = Array.from(plan.problems, ([file, problem]) => ({ file, problem }));
  if (problems.length > 0) process.exitCode = exitCodes.failed;
  report(flags, { editors, changes, problems, next: [...plan.steps] }, () => {
    for (const { file, action, lines = [] } of changes) {
      print(flags.dryRun ? `would ${action} ${file}` : `${action}d ${file}`);
      for (const line of lines) print(line.replaceAll("\t", "  "));
    }
    if (changes.length + problems.length === 0) print(flags.remove ? "nothing to remove" : "nothing to change");
    if (plan.steps.size > 0) print();
    if (plan.steps.size > 0) print("Left to do:");
    for (const step of plan.steps) print(`- ${step}`);
    for (const { file, problem } of problems) note(`left ${file} alone: ${problem}; mend it, then run this again`);
  });
}

export function defineInit(command: Command): void {
  command
    .description("Set up coding agents' hooks, the MCP server and git's hooks for this repository")
    .argument("[editor...]", `${choices} (default: those that it finds)`)
    .option("--user", "do it for all of your repositories, in your own settings")
    .option("--dry-run", "show the change, and write nothing")
    .option("--remove", "undo it")
    .option("--strict", "refuse edits and commits while no server answers")
    .option("--no-strict", "let them go ahead again")
    .option("--json", "print JSON")
    .action(init);
  addExamples(command, "latchd init", "latchd init claude-code codex --dry-run", "latchd init --user --remove");
}
