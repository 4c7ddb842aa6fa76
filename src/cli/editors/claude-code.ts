import { join } from "node:path";
import { editOf, type HookDialect, otherTool, shellOf, textIn } from "./hook-event.ts";
import { bridgeCommand, type EditorSetup, hookCommand, hookEntries, hookTimeoutSeconds, serverEntry } from "./setup.ts";

/** Other editors copied this dialect, and theirs are written as changes to it. */
export const claudeCodeDialect: HookDialect = {
  events: {
    SessionStart: "start",
    UserPromptSubmit: "prompt",
    PreToolUse: "before-tool",
    PostToolUse: "after-tool",
    Stop: "turn-end",
    StopFailure: "turn-end",
    SubagentStart: "subagent-start",
    SubagentStop: "subagent-stop",
    SessionEnd: "end",
  },
  // Context at the end of a turn would make the turn go on.
  contextAt: ["start", "prompt", "before-edit", "before-shell", "before-tool", "after-tool", "subagent-start"],
  intent(tool, input, cwd) {
    if (tool === "Bash" || tool === "PowerShell") return shellOf(cwd, input);
    if (!["Write", "Edit", "MultiEdit", "NotebookEdit"].includes(tool)) return otherTool;
    return editOf(cwd, [{ path: textIn(input, "file_path", "notebook_path", "path"), whole: tool === "Write" }]);
  },
  refuse: (reason, hookEventName) => ({
    hookSpecificOutput: { hookEventName, permissionDecision: "deny", permissionDecisionReason: reason },
  }),
  addContext: (additionalContext, hookEventName) => ({ hookSpecificOutput: { hookEventName, additionalContext } }),
  showsWarnings: true,
};

const tools = "Write|Edit|MultiEdit|NotebookEdit|Bash|PowerShell";

export const claudeCodeSetup: EditorSetup = {
  title: "Claude Code",
  signs: { programs: ["claude"], inRepository: [".claude", "CLAUDE.md"], atHome: [".claude"] },
  files({ user, strict, home, env }) {
    const hooks = [{ type: "command", command: hookCommand("claude-code", strict), timeout: hookTimeoutSeconds }];
    const matchers = {
      SessionStart: undefined,
      UserPromptSubmit: undefined,
      PreToolUse: tools,
      PostToolUse: tools,
      Stop: undefined,
      StopFailure: undefined,
      SubagentStart: undefined,
      SubagentStop: undefined,
      SessionEnd: undefined,
    };
    return [
      {
        path: join(user ? env.CLAUDE_CONFIG_DIR || join(home, ".claude") : ".claude", "settings.json"),
        entries: hookEntries(matchers, (matcher) => ({ ...matcher, hooks })),
      },
      {
        path: user ? join(env.CLAUDE_CONFIG_DIR || home, ".claude.json") : ".mcp.json",
        entries: [serverEntry("mcpServers", { type: "stdio", ...bridgeCommand })],
      },
    ];
  },
  nextStep: "start it again, trust the folder, and approve the MCP server latchd if it asks",
};
