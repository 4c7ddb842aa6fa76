import { join } from "node:path";
import { claudeCodeDialect } from "./claude-code.ts";
import { editOf, type HookDialect, otherTool, shellOf, textIn } from "./hook-event.ts";
import { bridgeCommand, type EditorSetup, hookCommand, hookEntries, hookTimeoutSeconds, serverEntry } from "./setup.ts";

export const geminiDialect: HookDialect = {
  events: {
    SessionStart: "start",
    BeforeAgent: "prompt",
    BeforeTool: "before-tool",
    AfterTool: "after-tool",
    AfterAgent: "turn-end",
    SessionEnd: "end",
  },
  contextAt: ["start", "prompt", "after-tool"],
  intent(tool, input, cwd) {
    if (tool === "run_shell_command") return shellOf(cwd, input);
    if (tool !== "write_file" && tool !== "replace") return otherTool;
    return editOf(cwd, [{ path: textIn(input, "file_path"), whole: tool === "write_file" }]);
  },
  refuse: (reason) => ({ decision: "deny", reason }),
  addContext: claudeCodeDialect.addContext,
  showsWarnings: true,
};

const tools = "^(write_file|replace|run_shell_command)$";

export const geminiSetup: EditorSetup = {
  title: "Gemini CLI",
  signs: { programs: ["gemini"], inRepository: [".gemini", "GEMINI.md"], atHome: [".gemini"] },
  files({ user, strict, home, env }) {
    const command = hookCommand("gemini", strict);
    const hooks = [{ name: "latchd", type: "command", command, timeout: hookTimeoutSeconds * 1000 }];
    const matchers = {
      SessionStart: undefined,
      BeforeAgent: undefined,
      BeforeTool: tools,
      AfterTool: tools,
      AfterAgent: undefined,
      SessionEnd: undefined,
    };
    // Gemini CLI withholds variables with TOKEN in their name from a server, unless they are listed.
    const passed = { LATCHD_TOKEN: "$LATCHD_TOKEN", LATCHD_TOKEN_FILE: "$LATCHD_TOKEN_FILE" };
    return [
      {
        path: join(user ? env.GEMINI_CLI_HOME || home : "", ".gemini", "settings.json"),
        entries: [
          ...hookEntries(matchers, (matcher) => ({ ...matcher, hooks })),
          serverEntry("mcpServers", { ...bridgeCommand, env: passed }),
        ],
      },
    ];
  },
  nextStep: "start it again, and trust the folder",
};
