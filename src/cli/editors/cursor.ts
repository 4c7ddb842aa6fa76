import { join } from "node:path";
import { editOf, fieldsOf, type HookDialect, otherTool, patchOf, shellOf, textIn } from "./hook-event.ts";
import {
  bridgeCommand,
  type EditorSetup,
  formatVersion,
  hookCommand,
  hookEntries,
  hookTimeoutSeconds,
  serverEntry,
} from "./setup.ts";

export const cursorDialect: HookDialect = {
  events: {
    sessionStart: "start",
    beforeSubmitPrompt: "prompt",
    preToolUse: "before-tool",
    postToolUse: "after-tool",
    stop: "turn-end",
    subagentStart: "subagent-start",
    subagentStop: "subagent-stop",
    sessionEnd: "end",
  },
  contextAt: ["start", "after-tool"],
  intent(tool, input, cwd) {
    if (tool === "Shell") return shellOf(cwd, input);
    if (tool === "ApplyPatch")
      return patchOf(cwd, typeof input === "string" ? input : textIn(input, "patch", "input", "command"));
    // Cursor reports a partial edit as `Write` too, and at times names no tool, so the input decides.
    const fields = fieldsOf(input);
    const isPartial = "old_string" in fields || "edits" in fields;
    const writes = isPartial || "content" in fields || "contents" in fields;
    if (!["Write", "Delete", "StrReplace", "Edit"].includes(tool) && !(tool === "" && writes)) return otherTool;
    const whole = !isPartial && tool !== "StrReplace" && tool !== "Edit";
    return editOf(cwd, [{ path: textIn(input, "file_path", "path"), whole }]);
  },
  refuse: (reason) => ({ permission: "deny", agent_message: reason, user_message: reason }),
  addContext: (text) => ({ additional_context: text }),
  showsWarnings: false,
};

const tools = "Write|Delete|StrReplace|ApplyPatch|Shell";

export const cursorSetup: EditorSetup = {
  title: "Cursor",
  signs: { programs: ["cursor", "cursor-agent"], inRepository: [".cursor", ".cursorrules"], atHome: [".cursor"] },
  files({ user, strict, home }) {
    const directory = join(user ? home : "", ".cursor");
    const hook = { command: hookCommand("cursor", strict), timeout: hookTimeoutSeconds };
    const matchers = {
      sessionStart: undefined,
      beforeSubmitPrompt: undefined,
      preToolUse: tools,
      postToolUse: tools,
      stop: undefined,
      subagentStart: undefined,
      subagentStop: undefined,
      sessionEnd: undefined,
    };
    // biome-ignore lint/suspicious/noTemplateCurlyInString: Cursor expands it
    const args = [...bridgeCommand.args, "--directory", "${workspaceFolder}"];
    return [
      {
        path: join(directory, "hooks.json"),
        entries: [formatVersion, ...hookEntries(matchers, (matcher) => ({ ...matcher, ...hook }))],
      },
      {
        path: join(directory, "mcp.json"),
        entries: [serverEntry("mcpServers", { type: "stdio", ...bridgeCommand, args })],
      },
    ];
  },
  nextStep: "trust the workspace, and turn on the MCP server latchd in its settings",
};
