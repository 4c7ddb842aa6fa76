import { join } from "node:path";
import { claudeCodeDialect } from "./claude-code.ts";
import { editOf, type HookDialect, type HookFields, otherTool, patchOf, shellOf, textIn } from "./hook-event.ts";
import {
  bridgeCommand,
  type EditorSetup,
  formatVersion,
  hookCommand,
  hookEntries,
  hookTimeoutSeconds,
  powerShellHookCommand,
  serverEntry,
} from "./setup.ts";

/** Copilot's own payloads do not name their event, so it is told from their members. */
export function copilotEventName(payload: HookFields): string | undefined {
  if ("toolResult" in payload) return "postToolUse";
  if ("toolName" in payload) return "error" in payload ? "postToolUseFailure" : "preToolUse";
  if ("agentName" in payload || "agentId" in payload) return "stopReason" in payload ? "subagentStop" : "subagentStart";
  if ("stopReason" in payload) return "agentStop";
  if ("source" in payload) return "sessionStart";
  if ("prompt" in payload) return "userPromptSubmitted";
  return "reason" in payload ? "sessionEnd" : undefined;
}

/** The arguments may be an object, JSON in a string, or a patch's own text. */
function parseArguments(input: unknown): unknown {
  try {
    return typeof input === "string" ? JSON.parse(input) : input;
  } catch {
    return input;
  }
}

export const copilotDialect: HookDialect = {
  events: {
    ...claudeCodeDialect.events,
    sessionStart: "start",
    userPromptSubmitted: "prompt",
    preToolUse: "before-tool",
    postToolUse: "after-tool",
    agentStop: "turn-end",
    subagentStart: "subagent-start",
    subagentStop: "subagent-stop",
    sessionEnd: "end",
  },
  contextAt: ["start", "subagent-start", "after-tool"],
  intent(tool, given, cwd) {
    const [name, input] = [tool.toLowerCase(), parseArguments(given)];
    if (name === "bash" || name === "powershell") return shellOf(cwd, input);
    if (!["create", "write", "edit", "str_replace_editor", "apply_patch"].includes(name)) return otherTool;
    const path = textIn(input, "path", "file_path");
    // Under Claude Code's names, a patch comes as `Edit`.
    if (!path) return patchOf(cwd, typeof input === "string" ? input : textIn(input, "input", "patch"));
    const action = name === "str_replace_editor" ? textIn(input, "command") : name;
    return action === "view" ? otherTool : editOf(cwd, [{ path, whole: action === "create" || action === "write" }]);
  },
  refuse: (reason) => ({ permissionDecision: "deny", permissionDecisionReason: reason }),
  addContext: (additionalContext) => ({ additionalContext }),
  showsWarnings: false,
};

const tools = "create|edit|str_replace_editor|apply_patch|bash|powershell";

export const copilotSetup: EditorSetup = {
  title: "Copilot CLI",
  signs: { programs: ["copilot"], inRepository: [], atHome: [".copilot/config.json"] },
  files({ user, strict, home, env }) {
    const directory = user ? env.COPILOT_HOME || join(home, ".copilot") : ".github";
    const hook = {
      bash: hookCommand("copilot", strict),
      powershell: powerShellHookCommand("copilot", strict),
      timeoutSec: hookTimeoutSeconds,
    };
    const matchers = {
      sessionStart: undefined,
      userPromptSubmitted: undefined,
      preToolUse: tools,
      postToolUse: tools,
      agentStop: undefined,
      sessionEnd: undefined,
    };
    return [
      {
        path: join(directory, "hooks", "latchd.json"),
        entries: [formatVersion, ...hookEntries(matchers, (matcher) => ({ type: "command", ...matcher, ...hook }))],
      },
      {
        path: user ? join(directory, "mcp-config.json") : ".mcp.json",
        entries: [serverEntry("mcpServers", { type: "stdio", ...bridgeCommand, ...(user && { tools: ["*"] }) })],
      },
    ];
  },
  nextStep: "start it again, and trust the folder; with -p, set GITHUB_COPILOT_PROMPT_MODE_REPO_HOOKS=true",
};
