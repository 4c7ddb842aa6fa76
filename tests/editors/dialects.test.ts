import { expect, test } from "bun:test";
import { findEditor, readHookEvent, takesContext, writeHookAnswer } from "../../src/cli/editors/dialects.ts";
import { limits } from "../../src/config/limits.ts";

const read = (editor, payload) => readHookEvent(editor, JSON.stringify(payload), "/elsewhere");
const timestamp = "2026-12-01T10:00:00.000Z";

/** Each host's documented payload for an event, and for a call of a tool. */
const hosts = {
  "claude-code": (name) => ({ session_id: "s", cwd: "/r", hook_event_name: name, transcript_path: "/t/s.jsonl" }),
  codex: (name) => ({ session_id: "s", cwd: "/r", hook_event_name: name, turn_id: "t", model: "gpt-5.5" }),
  gemini: (name) => ({ session_id: "s", cwd: "/r", hook_event_name: name, timestamp }),
  cursor: (name) => ({ conversation_id: "s", workspace_roots: ["/r"], hook_event_name: name, cursor_version: "3.1" }),
  vscode: (name) => ({ sessionId: "s", cwd: "/r", hookEventName: name, timestamp }),
};
const copilot = { sessionId: "s", cwd: "/r", timestamp: 1 };
const beforeTool = { gemini: "BeforeTool", cursor: "preToolUse" };
const call = (host, tool, input) =>
  host === "copilot"
    ? { ...copilot, toolName: tool, toolArgs: input }
    : { ...hosts[host](beforeTool[host] ?? "PreToolUse"), tool_name: tool, tool_input: input };

const patch = [
  "*** Begin Patch",
  "*** Add File: new file.ts",
  "+*** Delete File: only-content",
  "*** Update File: /abs/old.ts",
  "*** Move to: moved.ts",
  "@@",
  " *** Update File: only-context",
  "*** Delete File: gone.ts",
  "*** End Patch",
].join("\r\n");
const patched = { "/r/new file.ts": true, "/abs/old.ts": false, "/r/moved.ts": true, "/r/gone.ts": true };

test.each([
  ["claude-code", "Write", { file_path: "/r/a", content: patch }, { "/r/a": true }],
  ["claude-code", "Edit", { file_path: "/r/a", old_string: "x", new_string: "y" }, { "/r/a": false }],
  ["claude-code", "NotebookEdit", { notebook_path: "/r/n.ipynb" }, { "/r/n.ipynb": false }],
  ["codex", "apply_patch", { command: patch }, patched],
  ["gemini", "write_file", { file_path: "sub/../a" }, { "/r/a": true }],
  ["gemini", "replace", { file_path: "a" }, { "/r/a": false }],
  ["cursor", "Write", { file_path: "/r/a", content: "" }, { "/r/a": true }],
  ["cursor", "Write", { path: "a", old_string: "x" }, { "/r/a": false }],
  ["cursor", "Delete", { path: "a" }, { "/r/a": true }],
  ["cursor", undefined, { path: "a", contents: "" }, { "/r/a": true }],
  ["cursor", "ApplyPatch", patch, patched],
  ["copilot", "create", '{"path":"a"}', { "/r/a": true }],
  ["copilot", "edit", { path: "a" }, { "/r/a": false }],
  ["copilot", "str_replace_editor", { command: "create", path: "a" }, { "/r/a": true }],
  ["copilot", "apply_patch", patch, patched],
  ["vscode", "create_file", { filePath: "/r/a" }, { "/r/a": true }],
  ["vscode", "insert_edit_into_file", { filePath: "/r/a" }, { "/r/a": false }],
  [
    "vscode",
    "multi_replace_string_in_file",
    { replacements: [{ filePath: "a" }, { filePath: "a" }] },
    { "/r/a": false },
  ],
  ["vscode", "editFiles", { files: ["a", "b"] }, { "/r/a": false, "/r/b": false }],
  ["vscode", "apply_patch", { input: patch }, patched],
])("%s's %s is an edit", (host, tool, input, files) => {
  const event = read(host, call(host, tool, input));
  expect(event).toMatchObject({ kind: "before-edit", host, sessionId: "s", cwd: "/r" });
  expect(Object.fromEntries(event.files.map(({ path, whole }) => [path, whole]))).toEqual(files);
});

test.each([
  ["claude-code", "Bash", {}, "/r"],
  ["codex", "Bash", {}, "/r"],
  ["gemini", "run_shell_command", { dir_path: "sub" }, "/r/sub"],
  ["cursor", "Shell", { working_directory: "/w" }, "/w"],
  ["copilot", "bash", {}, "/r"],
  ["vscode", "run_in_terminal", {}, "/r"],
])("%s's %s is a shell command", (host, tool, more, directory) => {
  const event = read(host, call(host, tool, { command: "ls", ...more }));
  expect(event).toMatchObject({ kind: "before-shell", command: "ls", directory });
});

test.each([
  ["claude-code", call("claude-code", "Read", { file_path: "/r/a" })],
  ["claude-code", call("claude-code", "Write", { file_path: 7 })],
  ["codex", { ...call("codex", "apply_patch", { command: patch }), review_only: true }],
  ["codex", { ...call("codex", "apply_patch", { command: patch }), tool_target_is_remote: true }],
  ["cursor", call("cursor", undefined, { path: "a" })],
  ["copilot", call("copilot", "str_replace_editor", { command: "view", path: "a" })],
  ["vscode", call("vscode", "read_file", { filePath: "/r/a" })],
])("%s: a call that changes no file here is no edit", (host, payload) => {
  expect(read(host, payload).kind).toBe("before-tool");
});

test("every host's events have their kind", () => {
  const kinds = ["start", "prompt", "after-tool", "turn-end", "end", "other"];
  const claude = "SessionStart UserPromptSubmit PostToolUse Stop SessionEnd constructor";
  for (const [host, names] of Object.entries({
    "claude-code": claude,
    codex: claude.replace("Stop", "Interrupt"),
    vscode: claude,
    gemini: "SessionStart BeforeAgent AfterTool AfterAgent SessionEnd PreCompress",
    cursor: "sessionStart beforeSubmitPrompt postToolUse stop sessionEnd afterFileEdit",
  }))
    expect(names.split(" ").map((name) => read(host, hosts[host](name)).kind)).toEqual(kinds);
  const members = [
    { source: "new", initialPrompt: "p" },
    { prompt: "p" },
    { toolName: "edit", toolResult: {} },
    { stopReason: "end_turn" },
    { reason: "complete" },
    {},
  ];
  expect(members.map((more) => read("copilot", { ...copilot, ...more }).kind)).toEqual(kinds);
  expect(read("claude-code", { ...hosts["claude-code"]("SessionEnd"), reason: "clear" }).cause).toBe("clear");
});

test("a sub-agent is named beside its parent's session", () => {
  const inChild = { ...call("claude-code", "Bash", { command: "ls" }), agent_id: "a1", agent_type: "Explore" };
  expect(read("claude-code", inChild)).toMatchObject({ sessionId: "s", subagentId: "a1", subagentType: "Explore" });
  const started = { ...hosts.cursor("subagentStart"), subagent_id: "a2", parent_conversation_id: "p" };
  expect(read("cursor", started)).toMatchObject({ kind: "subagent-start", sessionId: "p", subagentId: "a2" });
});

test("a hook in another editor's settings is read, and answered, as its real host's", () => {
  const stamped = { session_id: "s", cwd: "/r", hook_event_name: "PreToolUse", timestamp };
  for (const [named, host, payload] of [
    ["claude-code", "cursor", call("cursor", "Write", { path: "a" })],
    ["claude-code", "codex", call("codex", "apply_patch", { command: "*** Add File: a" })],
    ["claude-code", "vscode", { ...stamped, tool_name: "create_file", tool_input: { filePath: "a" } }],
    ["claude-code", "copilot", { ...stamped, tool_name: "Write", tool_input: { path: "a" } }],
    ["vscode", "copilot", { ...stamped, tool_name: "Edit", tool_input: "*** Add File: a" }],
    ["copilot", "vscode", call("vscode", "create_file", { filePath: "a" })],
  ])
    expect(read(named, payload)).toMatchObject({ host, files: [{ path: "/r/a", whole: true }] });
});

const denial = { hookEventName: "PreToolUse", permissionDecision: "deny", permissionDecisionReason: "why" };

test.each([
  ["claude-code", { hookSpecificOutput: denial }],
  ["codex", { hookSpecificOutput: denial }],
  ["vscode", { hookSpecificOutput: { ...denial, additionalContext: "why" } }],
  ["gemini", { decision: "deny", reason: "why" }],
  ["cursor", { permission: "deny", agent_message: "why", user_message: "why" }],
  ["copilot", { permissionDecision: "deny", permissionDecisionReason: "why" }],
])("%s is refused in its own form, and permitted by silence", (host, refusal) => {
  const event = read(host, call(host, "any", {}));
  expect(JSON.parse(writeHookAnswer(event, { kind: "refuse", reason: "why" }))).toEqual(refusal);
  expect(writeHookAnswer(event, { kind: "permit" })).toBe("");
});

test("context is written only where the host takes it", () => {
  const told = (host, payload) => writeHookAnswer(read(host, payload), { kind: "permit", context: "news" });
  expect(JSON.parse(told("gemini", hosts.gemini("AfterTool")))).toEqual({
    hookSpecificOutput: { hookEventName: "AfterTool", additionalContext: "news" },
  });
  expect(told("cursor", hosts.cursor("sessionStart"))).toBe('{"additional_context":"news"}\n');
  expect(told("copilot", { ...copilot, source: "new" })).toBe('{"additionalContext":"news"}\n');
  for (const [host, name] of [
    ["gemini", "BeforeTool"],
    ["claude-code", "Stop"],
    ["cursor", "beforeSubmitPrompt"],
  ])
    expect([takesContext(read(host, hosts[host](name))), told(host, hosts[host](name))]).toEqual([false, ""]);
});

test("a refusal never blocks a prompt or keeps a turn going, and a long one is cut", () => {
  const answer = { kind: "refuse", reason: "x".repeat(50_000) };
  const output = JSON.parse(writeHookAnswer(read("gemini", hosts.gemini("AfterAgent")), answer));
  expect(Object.keys(output)).toEqual(["systemMessage"]);
  expect(output.systemMessage).toHaveLength(limits.hookAnswerCharacters);
});

test("bad input is named without being quoted", () => {
  for (const text of ["", "[]", "null", '{"prompt":"secret'])
    expect(() => readHookEvent("codex", text, "/")).toThrow(/^the hook's input is not a JSON object; [^"]*$/);
  const command = Array.from({ length: limits.hookFiles + 1 }, (_, index) => `*** Add File: ${index}`).join("\n");
  expect(() => read("codex", call("codex", "apply_patch", { command }))).toThrow("more than 10000 files");
  expect(readHookEvent("codex", `\uFEFF${JSON.stringify(hosts.codex("Stop"))}`, "/").kind).toBe("turn-end");
});

test("editors are found by the names that people write", () => {
  expect(["claude", "Claude Code", "VS Code", "gemini-cli", "GitHub Copilot CLI", "vim"].map(findEditor)).toEqual([
    ...["claude-code", "claude-code", "vscode", "gemini", "copilot"],
    undefined,
  ]);
});
