/** Coding agents' hooks and settings. */
export const editorLimits = {
  /** What an editor gives a hook, which includes the text that it is about to write. */
  hookPayloadBytes: 64 * 1024 * 1024,
  /** Arrays and objects in a hook's input. */
  hookPayloadContainers: 1_000_000,
  /** Files in one edit. */
  hookFiles: 10_000,
  /** How long an edit waits in line before it is refused. */
  hookWaitSeconds: 10,
  /** Worktrees in which one shell command is checked for `git stash` and the like. */
  hookWorktrees: 100,
  /** How long an agent's session outlasts its last hook where the editor's process cannot be watched. */
  unwatchedSessionSeconds: 3600,
  /** Files whose editors are remembered, over the whole server. */
  editedFiles: 100_000,
  /** How long a file's editors stay stored after its last edit. */
  editedFileMs: 7 * 24 * 3600 * 1000,
  /** A path in a hook's input; no file system takes a longer one. */
  hookPathCharacters: 32_767,
  /** An id or a name in a hook's input; the rest is cut off. */
  hookIdCharacters: 256,
  /** What a hook says to a model or a person; the rest is cut off. */
  hookAnswerCharacters: 8000,
  /** The part of a shell command that is searched for `git stash` and the like. */
  shellCharacters: 1_000_000,
  /** Changes of directory, and git commands that discard or stage, after which that search ends. */
  shellSteps: 1000,
  /** Subshells and `sh -c` within each other, in that search. */
  shellDepth: 16,
  /** An editor's settings file or a git hook that `latchd init` changes. */
  settingsFileBytes: 64 * 1024 * 1024,
} as const;
