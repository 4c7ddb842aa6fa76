import { existsSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { SetupError, systemCodeOf } from "../../lib/errors.ts";
import { homeDirectory } from "../../protocol/server-file.ts";
import { claudeCodeSetup } from "../editors/claude-code.ts";
import { codexSetup } from "../editors/codex.ts";
import { copilotSetup } from "../editors/copilot.ts";
import { cursorSetup } from "../editors/cursor.ts";
import { geminiSetup } from "../editors/gemini.ts";
import type { EditorName } from "../editors/hook-event.ts";
import type { EditorSetup, SettingsFile } from "../editors/setup.ts";
import { vscodeSetup } from "../editors/vscode.ts";
import { FileDraft } from "./drafts.ts";

export const editorSetups: Readonly<Record<EditorName, EditorSetup>> = {
  "claude-code": claudeCodeSetup,
  codex: codexSetup,
  gemini: geminiSetup,
  cursor: cursorSetup,
  copilot: copilotSetup,
  vscode: vscodeSetup,
};

/** Why a file cannot be used. Anything else is a bug, and is thrown again. */
export function fileProblem(error: unknown): string {
  if (error instanceof SetupError || systemCodeOf(error)) return (error as Error).message;
  throw error;
}

/** Where settings go: into the worktree at `root` or, with none, among the user's own. */
export class SetupScope {
  private readonly home = homeDirectory() ?? "/nonexistent";

  constructor(readonly root: string | undefined) {}

  /** The editor's files, by absolute path. The first holds its hooks. */
  files(editor: EditorName, strict = false): SettingsFile[] {
    const files = editorSetups[editor].files({ user: !this.root, strict, home: this.home, env: process.env });
    return files.map((file) => ({ ...file, path: resolve(this.root ?? this.home, file.path) }));
  }

  /** How the editor's hooks are set up here, if they are. A file that cannot be read has none. */
  mode(editor: EditorName): "lenient" | "strict" | undefined {
    try {
      const { before } = new FileDraft(this.files(editor)[0]?.path ?? "", "settings");
      const found = new RegExp(`latchd["'\\\\]* hook ${editor}( --strict)?`).exec(before);
      return found ? (found[1] ? "strict" : "lenient") : undefined;
    } catch (error) {
      fileProblem(error);
      return undefined;
    }
  }

  isInUse(editor: EditorName): boolean {
    const { programs, inRepository, atHome } = editorSetups[editor].signs;
    const isIn = (directory: string | undefined, names: string[]): boolean =>
      directory !== undefined && names.some((name) => existsSync(join(directory, name)));
    return (
      programs.some((program) => Bun.which(program)) ||
      isIn(this.root, inRepository) ||
      isIn(this.home, atHome) ||
      this.mode(editor) !== undefined
    );
  }

  /** A path as a person would name it. */
  shown(path: string): string {
    const inside = this.root === undefined ? ".." : relative(this.root, path);
    return inside.startsWith("..") ? path : inside;
  }
}
