// Reads any editor's hook payload into one event, and writes one answer in any editor's form. No I/O.
import { resolve } from "node:path";
import { editorLimits } from "../../config/limits/editor.ts";
import { SetupError } from "../../lib/errors.ts";
import { claudeCodeDialect } from "./claude-code.ts";
import { codexDialect } from "./codex.ts";
import { copilotDialect, copilotEventName } from "./copilot.ts";
import { cursorDialect } from "./cursor.ts";
import { geminiDialect } from "./gemini.ts";
import {
  type EditorName,
  editorNames,
  fieldsOf,
  type HookAnswer,
  type HookDialect,
  type HookEvent,
  type HookFields,
  textIn,
} from "./hook-event.ts";
import { vscodeDialect } from "./vscode.ts";

const dialects: Readonly<Record<EditorName, HookDialect>> = {
  "claude-code": claudeCodeDialect,
  codex: codexDialect,
  gemini: geminiDialect,
  cursor: cursorDialect,
  copilot: copilotDialect,
  vscode: vscodeDialect,
};

/** Takes the name as people write it: `claude`, `vs-code`, `"Gemini CLI"`. */
export function findEditor(name: string): EditorName | undefined {
  const letters = name.toLowerCase().replace(/[^a-z]/g, "");
  const plain = letters.replace(/^github|cli$/g, "");
  return plain === "claude" ? "claude-code" : editorNames.find((known) => known.replace("-", "") === plain);
}

/** Cursor, VS Code and Copilot CLI also run Claude Code's hooks, the last two each other's, and Codex its plugins. */
function hostOf(named: EditorName, payload: HookFields): EditorName {
  if ("cursor_version" in payload) return "cursor";
  if (named === "codex" || named === "gemini" || named === "cursor") return named;
  if (!textIn(payload, "hook_event_name", "hookEventName")) return "sessionId" in payload ? "copilot" : named;
  const transcript = textIn(payload, "transcript_path") ?? "";
  if ("turn_id" in payload || /[/\\]rollout-[^/\\]*$/.test(transcript.slice(-200))) return "codex";
  // Only GitHub's two hosts stamp the time.
  if (!("timestamp" in payload)) return named;
  if ("hookEventName" in payload || "tool_use_id" in payload || /copilot-chat/i.test(transcript)) return "vscode";
  const tool = textIn(payload, "tool_name");
  if (tool) return /^[A-Z]/.test(tool) ? "copilot" : "vscode";
  // A hook in Copilot's own file gets Copilot's own payload, so this one is from VS Code.
  return named === "copilot" || (transcript && !("stop_reason" in payload)) ? "vscode" : "copilot";
}

/** Counts without parsing, since a parsed array or object takes dozens of times the memory of its text. */
function countContainers(json: string): number {
  let count = 0;
  let isInString = false;
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === "\\") at++;
    else if (character === '"') isInString = !isInString;
    else if (!isInString && (character === "[" || character === "{")) count++;
  }
  return count;
}

function parsePayload(text: string): HookFields {
  if (Buffer.byteLength(text) > editorLimits.hookPayloadBytes)
    throw new SetupError(`the hook's input is above ${editorLimits.hookPayloadBytes} bytes; make the edit in parts`);
  const most = editorLimits.hookPayloadContainers;
  if (text.length > most && countContainers(text) > most)
    throw new SetupError(`the hook's input has more than ${most} arrays and objects; make the edit in parts`);
  try {
    const value: unknown = JSON.parse(text.replace(/^\uFEFF/, ""));
    if (fieldsOf(value) === value) return fieldsOf(value);
  } catch {
    // The parser's message would quote the input, which may hold a prompt.
  }
  throw new SetupError("the hook's input is not a JSON object; an editor runs this command, after latchd init");
}

/** Reads what a hook got on standard input. `directory` stands in for a missing `cwd`. Throws only `SetupError`. */
export function readHookEvent(named: EditorName, text: string, directory: string): HookEvent {
  const payload = parsePayload(text);
  const host = hostOf(named, payload);
  const dialect = dialects[host];
  const label = (...names: string[]): string | undefined =>
    textIn(payload, ...names)?.slice(0, editorLimits.hookIdCharacters);
  const name = label("hook_event_name", "hookEventName") ?? (host === "copilot" ? copilotEventName(payload) : "") ?? "";
  const [firstRoot] = Array.isArray(payload.workspace_roots) ? payload.workspace_roots : [];
  const cwd = resolve(directory, textIn({ cwd: payload.cwd, firstRoot }, "cwd", "firstRoot") ?? ".");
  const tool = label("tool_name", "toolName");
  const kind = (Object.hasOwn(dialect.events, name) && dialect.events[name]) || "other";
  const isBeforeTool = kind === "before-tool" || kind === "before-edit" || kind === "before-shell";
  return {
    ...(isBeforeTool ? dialect.intent(tool ?? "", payload.tool_input ?? payload.toolArgs, cwd, payload) : { kind }),
    host,
    name,
    sessionId: label("parent_conversation_id", "conversation_id", "session_id", "sessionId"),
    subagentId: label("agent_id", "subagent_id", "agentId"),
    subagentType: label("agent_type", "subagent_type", "agentName"),
    cwd,
    tool,
    toolCallId: label("tool_use_id"),
    cause: kind === "start" ? label("source") : kind === "end" ? label("reason") : undefined,
  };
}

/** Whether an answer to this event can add to the model's context. If not, keep the text for a later hook. */
export function takesContext({ host, kind }: HookEvent): boolean {
  return dialects[host].contextAt.includes(kind);
}

function shortened(text: string): string {
  const most = editorLimits.hookAnswerCharacters;
  return text.length > most ? `${text.slice(0, most - 3).toWellFormed()}...` : text;
}

/**
 * What the hook prints before it exits with 0. A plain permit is nothing at all, since an explicit one would skip the
 * editor's own question to the person. Only a tool call can be refused; at other events the reason becomes a warning.
 */
export function writeHookAnswer(event: HookEvent, answer: HookAnswer): string {
  const dialect = dialects[event.host];
  if (answer.kind === "refuse")
    return event.kind.startsWith("before-")
      ? `${JSON.stringify(dialect.refuse(shortened(answer.reason), event.name))}\n`
      : writeHookAnswer(event, { kind: "permit", warning: answer.reason });
  const { context, warning } = answer;
  const output = {
    ...(context && takesContext(event) && dialect.addContext(shortened(context), event.name)),
    ...(warning && dialect.showsWarnings && { systemMessage: shortened(warning) }),
  };
  return Object.keys(output).length > 0 ? `${JSON.stringify(output)}\n` : "";
}
