// An editor without a model: a shell that runs hooks and commands as an editor does, so that it is their ancestor.
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hookCommand } from "../../src/cli/editors/setup.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { until } from "../support/server.ts";

const inShell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** Each editor's payloads, as its maker documents them. */
const payloads = {
  "claude-code": (session_id, cwd) => {
    const event = (hook_event_name, more) => ({ session_id, cwd, hook_event_name, ...more });
    return {
      write: (file_path) => event("PreToolUse", { tool_name: "Write", tool_input: { file_path, content: "PRIVATE" } }),
      shell: (command) => event("PreToolUse", { tool_name: "Bash", tool_input: { command } }),
      prompt: () => event("UserPromptSubmit", { prompt: "PRIVATE" }),
      stop: () => event("Stop"),
      end: () => event("SessionEnd"),
    };
  },
  cursor: (conversation_id, cwd) => {
    const event = (hook_event_name, more) => ({
      conversation_id,
      cursor_version: "2.0",
      workspace_roots: [cwd],
      hook_event_name,
      ...more,
    });
    return {
      write: (file_path) => event("preToolUse", { tool_name: "Write", tool_input: { file_path, content: "" } }),
      prompt: () => event("beforeSubmitPrompt"),
      stop: () => event("stop", { status: "completed" }),
    };
  },
  copilot: (sessionId, cwd) => {
    const event = (more) => ({ sessionId, cwd, timestamp: 1, ...more });
    return {
      write: (path) => event({ toolName: "create", toolArgs: JSON.stringify({ path, file_text: "" }) }),
      prompt: () => event({ prompt: "go" }),
      stop: () => event({ stopReason: "end_turn" }),
    };
  },
  vscode: (session_id, cwd) => {
    const event = (hook_event_name, more) => ({
      session_id,
      cwd,
      timestamp: "2026-01-01T00:00:00Z",
      hook_event_name,
      ...more,
    });
    return {
      write: (filePath) =>
        event("PreToolUse", { tool_name: "create_file", tool_input: { filePath }, tool_use_id: "1" }),
      prompt: () => event("UserPromptSubmit"),
      stop: () => event("Stop"),
    };
  },
};

/** A repository with one commit and git's hooks, and a data directory whose server starts on demand. */
export async function agentSite(moreEnv = {}) {
  const cli = commandLine();
  const home = realpathSync(cli.home);
  const [root, bin] = [join(home, "shop"), join(home, "bin")];
  for (const directory of [root, bin]) mkdirSync(directory);
  writeFileSync(join(bin, "latchd"), `#!/bin/sh\nexec ${latchdInShell} "$@"\n`, { mode: 0o755 });
  writeFileSync(join(home, ".gitconfig"), "[user]\nname = Test\nemail = test@example.com\n");
  const env = { ...cli.env, PATH: `${bin}:/usr/bin:/bin`, ...moreEnv };
  const shells = [];

  /** `hook(event, ...)` gives what the hook printed, parsed; `run(line)` gives `{ code, output }`. */
  const start = (editor = "claude-code", { cwd = root, strict = false, env: more } = {}) => {
    const shell = Bun.spawn(["sh"], { cwd, env: { ...env, ...more }, stdin: "pipe", stderr: "inherit" });
    shells.push(shell);
    const reader = shell.stdout.getReader();
    const run = async (line, input = "") => {
      shell.stdin.write(`printf %s ${inShell(input)} | sh -c ${inShell(line)} 2>&1; printf '\\001%s\\002' $?\n`);
      await shell.stdin.flush();
      let text = "";
      while (!text.endsWith("\x02")) {
        const { value } = await reader.read();
        if (!value) throw new Error(`the shell ended during: ${line}`);
        text += Buffer.from(value);
      }
      const [output, code] = text.slice(0, -1).split("\x01");
      return { code: Number(code), output };
    };
    const conversation = () => {
      const id = crypto.randomUUID();
      const hook = async (event, argument) => {
        const { output } = await run(
          `exec 2>/dev/null; ${hookCommand(editor, strict)}`,
          JSON.stringify(payloads[editor](id, cwd)[event](argument)),
        );
        return output ? JSON.parse(output) : undefined;
      };
      return { id, hook };
    };
    return { shell, run, conversation, ...conversation() };
  };

  /** The processes that keep this site's sessions. Linux only. */
  const keepers = () =>
    readdirSync("/proc").filter((pid) => {
      try {
        const read = (name) => readFileSync(`/proc/${pid}/${name}`, "utf8");
        return read("cmdline").includes("keep-editor") && read("environ").includes(cli.dataDir);
      } catch {
        return false;
      }
    });

  const close = async () => {
    for (const shell of shells) shell.kill("SIGKILL");
    if (existsSync("/proc/self")) await until(() => keepers().length === 0, "the keepers to end");
    await cli.killServer();
  };
  const person = start();
  const { code, output } = await person.run(
    "git init -qb main && git commit -qm first --allow-empty && latchd init git",
  );
  if (code !== 0) throw new Error(output);
  const who = async () => JSON.parse((await person.run("latchd who --json")).output).sessions;
  return { root, home, person, start, who, keepers, [Symbol.asyncDispose]: close };
}

/** The reason in any editor's refusal. */
export function refusalOf(answer) {
  const { permissionDecision, permissionDecisionReason } = answer?.hookSpecificOutput ?? answer ?? {};
  return permissionDecision === "deny"
    ? permissionDecisionReason
    : answer?.permission === "deny"
      ? answer.agent_message
      : undefined;
}
