/** A value that `latchd init` puts into a settings file. */
export interface SettingsEntry {
  readonly path: readonly string[];
  readonly value: unknown;
  /**
   * `hook` is one element of the list at `path`, among other people's. `server` is the member at `path`.
   * `required` is a member that the file needs, such as its format's version; it is never overwritten.
   */
  readonly role: "hook" | "server" | "required";
}

export interface SettingsFile {
  readonly path: string;
  readonly entries: readonly SettingsEntry[];
}

export interface SetupOptions {
  /** For all of the user's repositories. Paths are then absolute; otherwise they are from the repository's root. */
  readonly user: boolean;
  readonly strict: boolean;
  readonly home: string;
  readonly env: Readonly<Record<string, string | undefined>>;
}

/** What `latchd init` does for one editor. The plugins are generated from the same data. */
export interface EditorSetup {
  readonly title: string;
  /** The editor is in use if one of these programs is on PATH, or one of these paths is in the repository or at home. */
  readonly signs: { readonly programs: string[]; readonly inRepository: string[]; readonly atHome: string[] };
  files(options: SetupOptions): SettingsFile[];
  /** What the person must still do before the hooks run. */
  readonly nextStep: string;
}

/** Well above the hook's wait in line plus the start of a server. Codex asks for approval again if it changes. */
export const hookTimeoutSeconds = 30;

export const bridgeCommand = { command: "latchd", args: ["mcp", "--session"] };

function hookArguments(editor: string, strict: boolean): string {
  return `hook ${editor}${strict ? " --strict" : ""}`;
}

/**
 * Succeeds in silence where latchd is missing, and succeeds where it is too old: Gemini CLI and Copilot refuse the
 * tool call when a hook fails. It reads the same in sh, zsh and fish.
 */
export function hookCommand(editor: string, strict: boolean): string {
  return `command -v latchd >/dev/null && latchd ${hookArguments(editor, strict)} || true`;
}

export function powerShellHookCommand(editor: string, strict: boolean): string {
  return `if (Get-Command latchd -ErrorAction SilentlyContinue) { latchd ${hookArguments(editor, strict)} }; exit 0`;
}

/** One hook for each event, with the event's matcher if it has one. */
export function hookEntries(
  matchers: Readonly<Record<string, string | undefined>>,
  hook: (matcher: { matcher?: string }, event: string) => object,
): SettingsEntry[] {
  return Object.entries(matchers).map(([event, matcher]) => ({
    path: ["hooks", event],
    value: hook(matcher ? { matcher } : {}, event),
    role: "hook",
  }));
}

export function serverEntry(section: string, value: object): SettingsEntry {
  return { path: [section, "latchd"], value, role: "server" };
}

export const formatVersion: SettingsEntry = { path: ["version"], value: 1, role: "required" };
