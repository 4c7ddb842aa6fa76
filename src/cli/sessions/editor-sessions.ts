// Hooks leave a record of each conversation's session on this machine, under the editor's process. The keeper, the
// bridge and the agent's shell, git's hooks included, find the session there, with no call to the server.

import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { editorSessionsDirectory, namedServers } from "../connect/find-server.ts";
import type { ServerFlags } from "../flags.ts";
import { ancestorsOf, type ProcessIdentity } from "./processes.ts";

/** A shell command that is about to commit where git's hooks are off, and the commit that it starts from. */
export interface PendingCommit {
  readonly directory: string;
  readonly head?: string | undefined;
}

export interface EditorSessionRecord {
  readonly sessionId: string;
  /** A digest of the server and the credential. The session is of no use with others. */
  readonly server: string;
  /** A digest of the `LATCHD_SESSION` that the editor was started with, and so hands down to its shell. */
  readonly inherited?: string | undefined;
  /** While the agent runs a command in an editor's terminal: the process that both descend from. */
  readonly terminalsUnder?: string | undefined;
  readonly pendingCommit?: PendingCommit | undefined;
  /** The request ids of the latest refusals that arrived. The server repeats any other "read it again". */
  readonly heard?: readonly string[] | undefined;
}

/** The variables in which editors give their shells the id of the conversation. */
const conversationVariables = [
  "CLAUDE_CODE_SESSION_ID",
  "CODEX_SESSION_ID",
  "CODEX_THREAD_ID",
  "CURSOR_CONVERSATION_ID",
  "COPILOT_AGENT_SESSION_ID",
  "GEMINI_SESSION_ID",
];

export function shortDigest(text: string): string {
  return Bun.SHA256.hash(text, "hex").slice(0, 32);
}

export function processKey({ pid, startTime }: ProcessIdentity): string {
  return `${pid}-${startTime.replace(/\W/g, "")}`;
}

export function serverDigest(flags: ServerFlags): string {
  const { LATCHD_AGENT, LATCHD_TOKEN_FILE } = process.env;
  const credential = [flags.agent ?? LATCHD_AGENT, flags.tokenFile ?? LATCHD_TOKEN_FILE, flags.asOwner];
  return shortDigest(JSON.stringify([namedServers(flags), credential.map((part) => part || "")]));
}

export function editorDirectory(flags: ServerFlags, editor: ProcessIdentity | undefined): string {
  return join(editorSessionsDirectory(flags), editor ? processKey(editor) : "unknown");
}

export function recordPath(directory: string, conversation: string): string {
  return join(directory, `${shortDigest(conversation)}.json`);
}

export function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch {
    return [];
  }
}

export function readRecord(path: string): (EditorSessionRecord & { path: string; activeMs: number }) | undefined {
  try {
    return { ...JSON.parse(readFileSync(path, "utf8")), path, activeMs: statSync(path).mtimeMs };
  } catch {
    return undefined;
  }
}

export function recordsIn(directory: string): NonNullable<ReturnType<typeof readRecord>>[] {
  return namesIn(directory).flatMap((name) => (name.endsWith(".json") && readRecord(join(directory, name))) || []);
}

/** Writes the record if it has changed. Either way its file's time says that this conversation was the last to act. */
export function saveRecord(path: string, record: EditorSessionRecord): void {
  const { path: _path, activeMs: _activeMs, ...earlier } = readRecord(path) ?? {};
  if (JSON.stringify(earlier) !== JSON.stringify(record)) {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    writeFileSync(`${path}.${process.pid}`, JSON.stringify(record), { mode: 0o600 });
    renameSync(`${path}.${process.pid}`, path);
  }
  utimesSync(path, new Date(), new Date());
}

export function removeRecord(path: string): void {
  rmSync(path, { force: true });
}

/**
 * The session of the coding agent that this process works for. The nearest editor among its ancestors decides, and
 * then the conversation that is named, or else the last to act. In a sandbox that hides the ancestors, the name alone does.
 */
function findEditorSession(flags: ServerFlags, conversation?: string): EditorSessionRecord | undefined {
  const [top, server] = [editorSessionsDirectory(flags), serverDigest(flags)];
  const editors = namesIn(top);
  if (editors.length === 0) return undefined;
  const ids = [conversation, ...conversationVariables.map((name) => process.env[name])].flatMap((id) => id || []);
  const recordsOf = (keys: readonly string[]): ReturnType<typeof recordsIn> =>
    keys
      .flatMap((key) => recordsIn(join(top, key)))
      .filter((record) => record.server === server)
      .sort((one, other) => other.activeMs - one.activeMs);
  const named = (records: ReturnType<typeof recordsIn>): EditorSessionRecord | undefined =>
    ids.flatMap((id) => records.filter(({ path }) => path === recordPath(dirname(path), id)))[0];
  const ancestors = ancestorsOf(process.pid).map(processKey).toArray();
  for (const key of ancestors.filter((each) => editors.includes(each))) {
    const records = recordsOf([key]);
    if (records.length > 0) return named(records) ?? records[0];
  }
  const all = recordsOf(editors);
  return named(all) ?? all.find(({ terminalsUnder }) => terminalsUnder && ancestors.includes(terminalsUnder));
}

/** A `LATCHD_SESSION` that the agent set itself beats its editor's session; one that the editor inherited does not. */
export function chooseSessionId(
  flags: ServerFlags,
  given: string | undefined,
  conversation?: string,
): string | undefined {
  const record = findEditorSession(flags, conversation);
  return given && record?.inherited !== shortDigest(given) ? given : record?.sessionId;
}
