import { join } from "node:path";
import { claudeCodeDialect } from "./claude-code.ts";
import { type HookDialect, otherTool, patchOf, shellOf, textIn } from "./hook-event.ts";
import { bridgeCommand, type EditorSetup, hookCommand, hookEntries, hookTimeoutSeconds, serverEntry } from "./setup.ts";

export const codexDialect: HookDialect = {
  ...claudeCodeDialect,
  events: { ...claudeCodeDialect.events, Interrupt: "turn-end" },
  contextAt: ["start", "prompt", "before-edit", "before-shell", "before-tool", "after-tool"],
  intent(tool, input, cwd, payload) {
    // A review runs nothing, and a remote tool's files are not these.
    if (payload.review_only === true || payload.tool_target_is_remote === true) return otherTool;
    if (tool === "apply_patch") return patchOf(cwd, textIn(input, "command"));
    return tool === "Bash" ? shellOf(cwd, input) : otherTool;
  },
};

const tools = "^(apply_patch|Bash)$";
/** The most that Codex allows the hooks that run as it stops. */
const closingTimeoutSeconds = 3;

export const codexSetup: EditorSetup = {
  title: "Codex",
  signs: { programs: ["codex"], inRepository: [".codex"], atHome: [".codex"] },
  files({ user, strict, home, env }) {
    const directory = user ? env.CODEX_HOME || join(home, ".codex") : ".codex";
    const matchers = {
      SessionStart: undefined,
      UserPromptSubmit: undefined,
      PreToolUse: tools,
      PostToolUse: tools,
      Stop: undefined,
      Interrupt: undefined,
      SubagentStart: undefined,
      SubagentStop: undefined,
      SessionEnd: undefined,
    };
    const hooks = hookEntries(matchers, (matcher, event) => {
      const timeout = event === "SessionEnd" || event === "Interrupt" ? closingTimeoutSeconds : hookTimeoutSeconds;
      return { ...matcher, hooks: [{ type: "command", command: hookCommand("codex", strict), timeout }] };
    });
    // Codex passes a server only the variables that are listed, and the bridge must reach the server that the hooks do.
    const names = "SERVER DATA_DIR NAMESPACE PROJECT TOKEN TOKEN_FILE AGENT CA_FILE OWNER".split(" ");
    const env_vars = names.map((name) => `LATCHD_${name}`);
    return [
      { path: join(directory, "hooks.json"), entries: hooks },
      { path: join(directory, "config.toml"), entries: [serverEntry("mcp_servers", { ...bridgeCommand, env_vars })] },
    ];
  },
  nextStep: "trust the project, then approve each of latchd's hooks in /hooks; until then Codex skips them in silence",
};
