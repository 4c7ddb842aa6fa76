import { resolve } from "node:path";
import { editorLimits } from "../../config/limits/editor.ts";
import { SetupError } from "../../lib/errors.ts";

export const editorNames = ["claude-code", "codex", "gemini", "cursor", "copilot", "vscode"] as const;
export type EditorName = (typeof editorNames)[number];

export interface EditedFile {
  /** Absolute, with links not yet followed. */
  readonly path: string;
  /** The edit replaces or deletes all that the file holds, so it would undo another's change unnoticed. */
  readonly whole: boolean;
}

/** What a tool call is about to do. A tool that neither edits nor runs a command is `before-tool`. */
export type ToolIntent =
  | { readonly kind: "before-edit"; readonly files: readonly EditedFile[] }
  | { readonly kind: "before-shell"; readonly command: string; readonly directory: string }
  | { readonly kind: "before-tool" };

export type HookKind =
  | "start"
  | "prompt"
  | ToolIntent["kind"]
  | "after-tool"
  | "turn-end"
  | "subagent-start"
  | "subagent-stop"
  | "end"
  | "other";

/** A hook's payload, in the same terms for every editor. It holds no prompt and no file's content. */
export type HookEvent = (ToolIntent | { readonly kind: Exclude<HookKind, ToolIntent["kind"]> }) & {
  /** The editor that runs the hook, which need not be the one whose settings name it. */
  readonly host: EditorName;
  /** The host's own name for the event, which its answer repeats. */
  readonly name: string;
  /** The editor's id for the conversation. In a sub-agent, its parent's. */
  readonly sessionId: string | undefined;
  readonly subagentId: string | undefined;
  readonly subagentType: string | undefined;
  readonly cwd: string;
  readonly tool: string | undefined;
  /** The same for each hook that one tool call runs. */
  readonly toolCallId: string | undefined;
  /** Why a session starts or ends, in the host's words, such as `resume` or `clear`. */
  readonly cause: string | undefined;
};

/** `context` is for the model, and `warning` for the person. With neither, the hook prints nothing. */
export type HookAnswer =
  | { readonly kind: "permit"; readonly context?: string | undefined; readonly warning?: string | undefined }
  | { readonly kind: "refuse"; readonly reason: string };

export type HookFields = Readonly<Record<string, unknown>>;

/** How one editor talks to its hooks. */
export interface HookDialect {
  /** The host's events. Those before a tool are `before-tool` here, and `intent` tells them apart. */
  readonly events: Readonly<Record<string, HookKind>>;
  /** The events whose answer can add to the model's context. */
  readonly contextAt: readonly HookKind[];
  intent(tool: string, input: unknown, cwd: string, payload: HookFields): ToolIntent;
  refuse(reason: string, eventName: string): object;
  addContext(text: string, eventName: string): object;
  /** Whether the host shows `systemMessage` to the person. */
  readonly showsWarnings: boolean;
}

export const otherTool: ToolIntent = { kind: "before-tool" };

export function fieldsOf(value: unknown): HookFields {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? (value as HookFields) : {};
}

/** The first of these members that is a string and not empty. */
export function textIn(value: unknown, ...names: string[]): string | undefined {
  const fields = fieldsOf(value);
  return names.map((name) => fields[name]).find((member): member is string => typeof member === "string" && !!member);
}

/** An edit of these files, each listed once. With no usable path it is just some tool, which the editor will fail. */
export function editOf(cwd: string, given: readonly { path: string | undefined; whole: boolean }[]): ToolIntent {
  const wholeByPath = new Map<string, boolean>();
  for (const { path, whole } of given) {
    if (!path || path.includes("\0") || path.length > editorLimits.hookPathCharacters) continue;
    const absolute = resolve(cwd, path);
    wholeByPath.set(absolute, whole || (wholeByPath.get(absolute) ?? false));
    if (wholeByPath.size > editorLimits.hookFiles)
      throw new SetupError(`one edit names more than ${editorLimits.hookFiles} files; split it`);
  }
  const files = Array.from(wholeByPath, ([path, whole]) => ({ path, whole }));
  return files.length > 0 ? { kind: "before-edit", files } : otherTool;
}

export function shellOf(cwd: string, input: unknown): ToolIntent {
  const command = textIn(input, "command", "cmd");
  const directory = resolve(cwd, textIn(input, "workdir", "dir_path", "working_directory", "cwd") ?? ".");
  return command ? { kind: "before-shell", command, directory } : otherTool;
}

// Only a line feed ends a line of a patch; the flag `m` would also end one at a lone CR or at U+2028.
const patchHeading = /(?:^|\n)\*\*\* (Add File|Update File|Delete File|Move to): ([^\n]+)/g;

/** The edit that `apply_patch` text makes. A file's own lines begin with `+`, `-` or a space, so none is a heading. */
export function patchOf(cwd: string, patch: string | undefined): ToolIntent {
  const files = Array.from((patch ?? "").matchAll(patchHeading), ([, action, path]) => ({
    path: path?.trim(),
    whole: action !== "Update File",
  }));
  return editOf(cwd, files);
}
