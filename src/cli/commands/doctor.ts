import { basename, join } from "node:path";
import type { Command } from "commander";
import { formatDuration } from "../../lib/duration.ts";
import { messageOf } from "../../lib/errors.ts";
import { isError } from "../../protocol/errors.ts";
import { version } from "../../protocol/version.ts";
import { connect } from "../connect/connect.ts";
import { dataDirectoryOf } from "../connect/find-server.ts";
import { lastHeardMs } from "../editors/heard.ts";
import { type EditorName, editorNames } from "../editors/hook-event.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { exitCodes } from "../output/exit.ts";
import { printTable, report } from "../output/output.ts";
import { FileDraft } from "../setup/drafts.ts";
import { askGit, gitHookNames, hasGitHook, hooksDirectory } from "../setup/git-hooks.ts";
import { editorSetups, fileProblem, SetupScope } from "../setup/scope.ts";
import { editSettings, serverCaveat, settingAt } from "../setup/settings.ts";

/** A warning is for what may only be waiting for its first use. */
type Finding = [status: "ok" | "warning" | "failed", detail: string];

const programTimeoutMs = 20_000;

/** The hooks run the latchd on the PATH, which need not be this one. */
function checkProgram(): Finding {
  const program = Bun.which("latchd");
  if (!program) return ["failed", "latchd is not on the PATH, so the hooks do nothing; put it there"];
  const ask = (...argv: string[]): string =>
    String(Bun.spawnSync([program, ...argv], { timeout: programTimeoutMs }).stdout);
  if (!ask("hook", "--help").includes("latchd hook")) return ["failed", `${program} has no hook command; upgrade it`];
  return ask("--version").includes(version)
    ? ["ok", program]
    : ["warning", `the hooks run ${program}, which is not this version, ${version}`];
}

/** Does what a hook does: starts the local server if need be, and opens a session. */
async function checkServer(flags: ServerFlags): Promise<Finding> {
  try {
    const client = await connect(flags, { start: true });
    const { session_id } = await client.call("session_open", { name: "doctor" });
    await client.call("session_close", { session_id });
    return ["ok", `${client.server} opens sessions`];
  } catch (error) {
    const remedy = isError(error, "unauthorized") ? "; start the editors with LATCHD_AGENT or LATCHD_TOKEN_FILE" : "";
    return ["failed", messageOf(error) + remedy];
  }
}

function heardFrom(dataDir: string, source: EditorName | "git", where: string, remedy: string): Finding {
  const atMs = lastHeardMs(dataDir, source);
  return atMs === undefined
    ? ["warning", `${where}, but never heard from; ${remedy}`]
    : ["ok", `${where}; last heard from ${formatDuration(Math.max(1000, Date.now() - atMs))} ago`];
}

function checkGit(root: string | undefined, dataDir: string): Finding {
  const directory = root && hooksDirectory(root);
  if (!directory) return ["warning", "git finds no worktree here, so only your own settings were checked"];
  for (const name of gitHookNames) {
    const path = join(directory, name);
    try {
      if (!hasGitHook(new FileDraft(path, "script"), name))
        return ["failed", `${path} does not run latchd; run latchd init git`];
    } catch (error) {
      return ["failed", `${path}: ${fileProblem(error)}`];
    }
  }
  return heardFrom(dataDir, "git", `hooks in ${directory}`, "they run at the next commit");
}

/** The settings that turn all of an editor's hooks off, by the name of their file. */
const offSwitches: Partial<Record<EditorName, [file: string, path: string[], off: boolean]>> = {
  "claude-code": ["settings.json", ["disableAllHooks"], true],
  codex: ["config.toml", ["features", "hooks"], false],
  gemini: ["settings.json", ["hooksConfig", "enabled"], false],
};

/** The first thing that is wrong with an editor's files in one scope. */
function checkFiles(editor: EditorName, scope: SetupScope): Finding | undefined {
  const mode = scope.mode(editor);
  const [switchFile, switchPath = [], off] = offSwitches[editor] ?? [];
  // latchd writes nothing in Claude Code's third file, but that too can turn hooks off.
  const local = editor === "claude-code" && scope.root && join(scope.root, ".claude", "settings.local.json");
  for (const file of [...scope.files(editor, mode === "strict"), ...(local ? [{ path: local, entries: [] }] : [])]) {
    const shown = scope.shown(file.path);
    try {
      const { before } = new FileDraft(file.path, "settings");
      if (
        (basename(file.path) === switchFile || file.path === local) &&
        settingAt(before, file.path, switchPath) === off
      )
        return ["failed", `${shown} turns hooks off; remove ${switchPath.join(".")}`];
      if (mode && file.path !== local && editSettings(before, file, false) !== before)
        return ["failed", `${shown} lacks part of the set-up; run latchd init ${scope.root ? "" : "--user "}${editor}`];
      const caveat = mode && serverCaveat(before, file);
      if (caveat) return ["warning", `${shown}: ${caveat}`];
    } catch (error) {
      return ["failed", `${shown}: ${fileProblem(error)}`];
    }
  }
  return undefined;
}

function checkEditor(editor: EditorName, scopes: readonly SetupScope[], dataDir: string): Finding[] {
  const scope = scopes.find((each) => each.mode(editor));
  const isHeard = lastHeardMs(dataDir, editor) !== undefined;
  if (!scope && !isHeard && !scopes.some((each) => each.isInUse(editor))) return [];
  const faults = scopes.map((each) => checkFiles(editor, each)).filter((fault) => fault !== undefined);
  if (scope) {
    const where = `set up ${scope.root ? "here" : "for you"}${scope.mode(editor) === "strict" ? ", strictly" : ""}`;
    return [...faults, heardFrom(dataDir, editor, where, editorSetups[editor].nextStep)];
  }
  const remedy = `${isHeard ? "it has been heard from, but unless that is through a plugin, " : ""}run latchd init ${editor}`;
  return [...faults, ["warning", `not set up here; ${remedy}`]];
}

async function doctor(flags: ServerFlags): Promise<void> {
  const root = askGit(process.cwd(), "rev-parse", "--show-toplevel");
  const scopes = [...(root ? [new SetupScope(root)] : []), new SetupScope(undefined)];
  const dataDir = dataDirectoryOf(flags);
  const isAnySetUp = editorNames.some(
    (editor) => scopes.some((scope) => scope.mode(editor)) || lastHeardMs(dataDir, editor),
  );
  const findings: [string, Finding[]][] = [
    ["program", [checkProgram()]],
    ["server", [await checkServer(flags)]],
    ["git", [checkGit(root, dataDir)]],
    ["editors", isAnySetUp ? [] : [["failed", "none is set up; run latchd init"]]],
    ...editorNames.map((editor): [string, Finding[]] => [editor, checkEditor(editor, scopes, dataDir)]),
  ];
  const checks = findings.flatMap(([part, found]) => found.map(([status, detail]) => ({ part, status, detail })));
  const ok = checks.every(({ status }) => status !== "failed");
  if (!ok) process.exitCode = exitCodes.failed;
  report(flags, { ok, checks }, () =>
    printTable(
      ["PART", "STATUS", "DETAIL"],
      checks.map(({ part, status, detail }) => [part, status, detail]),
    ),
  );
}

export function defineDoctor(command: Command): void {
  command.description("Check the set-up of coding agents, from their settings to the server").action(doctor);
  addExamples(addServerFlags(command), "latchd doctor");
}
