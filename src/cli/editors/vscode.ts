import { join } from "node:path";
import { claudeCodeDialect } from "./claude-code.ts";
import { editOf, fieldsOf, type HookDialect, otherTool, patchOf, shellOf, textIn } from "./hook-event.ts";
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

function listedFiles(list: unknown): { path: string | undefined; whole: boolean }[] {
  return (Array.isArray(list) ? list : []).map((item) => ({
    path: typeof item === "string" ? item : textIn(item, "filePath", "path"),
    whole: false,
  }));
}

export const vscodeDialect: HookDialect = {
  ...claudeCodeDialect,
  contextAt: ["start", "before-edit", "before-shell", "before-tool", "after-tool"],
  intent(tool, input, cwd) {
    switch (tool) {
      case "create_file":
      case "replace_string_in_file":
      case "insert_edit_into_file":
      case "edit_notebook_file":
        return editOf(cwd, [{ path: textIn(input, "filePath"), whole: tool === "create_file" }]);
      case "multi_replace_string_in_file":
        return editOf(cwd, listedFiles(fieldsOf(input).replacements));
      case "edit_files":
      case "editFiles":
        return editOf(cwd, listedFiles(fieldsOf(input).files));
      case "apply_patch":
        return patchOf(cwd, textIn(input, "input"));
      case "run_in_terminal":
      case "runTerminalCommand":
        return shellOf(cwd, input);
      // Among the rest is `create_directory`, which overwrites nothing, and whose claim would cover all below it.
      default:
        return otherTool;
    }
  },
  // VS Code promises the model only the context, so the reason is repeated there.
  refuse: (reason, hookEventName) => ({
    hookSpecificOutput: {
      hookEventName,
      permissionDecision: "deny",
      permissionDecisionReason: reason,
      additionalContext: reason,
    },
  }),
};

export const vscodeSetup: EditorSetup = {
  title: "VS Code",
  signs: { programs: ["code"], inRepository: [".vscode"], atHome: [".vscode"] },
  files({ user, strict, home, env }) {
    const [command, windows] = [hookCommand("vscode", strict), powerShellHookCommand("vscode", strict)];
    // Copilot CLI loads this file too, and on Windows reads `powershell`.
    const hook = { type: "command", command, windows, powershell: windows, timeout: hookTimeoutSeconds };
    // VS Code ignores matchers, and has no event for a session's end.
    const events = "SessionStart UserPromptSubmit PreToolUse PostToolUse Stop SubagentStart SubagentStop".split(" ");
    const hooks = hookEntries(Object.fromEntries(events.map((event) => [event, undefined])), () => hook);
    const applications =
      process.platform === "darwin"
        ? join(home, "Library", "Application Support")
        : env.APPDATA || env.XDG_CONFIG_HOME || join(home, ".config");
    // In the user's settings, the variable would be an error in a window with no folder.
    // biome-ignore lint/suspicious/noTemplateCurlyInString: VS Code expands it
    const args = [...bridgeCommand.args, ...(user ? [] : ["--directory", "${workspaceFolder}"])];
    return [
      {
        path: join(user ? join(home, ".copilot") : ".github", "hooks", "latchd-vscode.json"),
        entries: [formatVersion, ...hooks],
      },
      {
        path: join(user ? join(applications, "Code", "User") : ".vscode", "mcp.json"),
        entries: [serverEntry("servers", { type: "stdio", ...bridgeCommand, args })],
      },
    ];
  },
  nextStep: "trust the workspace and the MCP server latchd; its hooks are a preview, which a policy may forbid",
};
