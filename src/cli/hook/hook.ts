// `latchd hook EDITOR`: reads the editor's payload, makes one call to the server, and prints the editor's answer.

import { readSync } from "node:fs";
import { homedir } from "node:os";
import { basename } from "node:path";
import type { Input } from "../../client/calls.ts";
import { editorLimits } from "../../config/limits/editor.ts";
import { messageOf, SetupError, systemCodeOf } from "../../lib/errors.ts";
import { cite, quoted } from "../../lib/text.ts";
import { connect } from "../connect/connect.ts";
import { dataDirectoryOf } from "../connect/find-server.ts";
import { findEditor, readHookEvent, takesContext, writeHookAnswer } from "../editors/dialects.ts";
import type { GitDiscard } from "../editors/git-discards.ts";
import { recordHeard } from "../editors/heard.ts";
import { type EditorName, editorNames, type HookAnswer, type HookEvent, type HookKind } from "../editors/hook-event.ts";
import type { ServerFlags } from "../flags.ts";
import { note, stdout, write } from "../output/output.ts";
import { locateFile } from "../paths/worktrees.ts";
import { ensureEditorKeeper } from "../sessions/editor-keeper.ts";
import {
  editorDirectory,
  type PendingCommit,
  processKey,
  readRecord,
  recordPath,
  removeRecord,
  saveRecord,
  serverDigest,
  shortDigest,
} from "../sessions/editor-sessions.ts";
import { oneLine, placeOf, worktreeName } from "../sessions/place.ts";
import { ancestorsOf, type ProcessIdentity } from "../sessions/processes.ts";
import { findEditorProcess } from "./editor-process.ts";
import { describeFiles, refuseDiscards } from "./files.ts";

export type HookFlags = ServerFlags & { strict?: boolean };

const eventsByKind: Partial<Record<HookKind, Input<"session_hook">["event"]>> = {
  start: "start",
  "subagent-start": "start",
  prompt: "prompt",
  "turn-end": "turn_end",
  "subagent-stop": "end",
  end: "end",
};

/** How long a restart or a failover may hold a hook up, beyond its wait in line. */
const outageMs = 5000;
/** Refusals that are remembered as heard. An older one may be given once more. */
const heardRefusals = 64;
const payloadChunkBytes = 65_536;

async function discardsOf(event: HookEvent): Promise<GitDiscard[]> {
  if (event.kind !== "before-shell" || !event.command.includes("git")) return [];
  const { findGitDiscards } = await import("../editors/git-discards.ts");
  return findGitDiscards(event.command, event.directory, homedir());
}

function inputFor(
  event: HookEvent,
  editor: ProcessIdentity | undefined,
  discards: readonly GitDiscard[],
): Input<"session_hook"> {
  const { kind, host, sessionId = "", subagentId, subagentType, cwd } = event;
  const place = placeOf(cwd);
  const files = event.kind === "before-edit" ? describeFiles(event.files, cwd) : undefined;
  const roots = new Set(discards.flatMap(({ directory }) => locateFile(directory)?.root ?? []));
  return {
    ...place,
    project: process.env.LATCHD_PROJECT || place.project,
    event: event.name === "Interrupt" ? "interrupt" : (eventsByKind[kind] ?? "tool"),
    // Not the editor's name: one that also runs another editor's hooks reports each event twice.
    session_key: shortDigest(JSON.stringify([place.host, editor && processKey(editor), sessionId])),
    name: oneLine(process.env.LATCHD_OWNER) ?? oneLine(`${host}-${place.branch ?? basename(place.worktree)}`),
    client: host,
    subagent: subagentId?.trim() ? { key: subagentId, name: oneLine(subagentType) } : undefined,
    ttl_seconds: editor ? undefined : editorLimits.unwatchedSessionSeconds,
    files,
    discards: roots.size > 0 ? [...roots].slice(0, editorLimits.hookWorktrees).map(worktreeName) : undefined,
    takes_context: takesContext(event),
    block_seconds: files && editorLimits.hookWaitSeconds,
  };
}

/** Leaves the session where the agent's other processes find it, and sees that a keeper renews it. */
function keep(
  event: HookEvent,
  editor: ProcessIdentity | undefined,
  path: string,
  {
    sessionId,
    pendingCommit,
    refusalId,
  }: { sessionId: string; pendingCommit: PendingCommit | undefined; refusalId: string | undefined },
  flags: HookFlags,
): void {
  const inherited = process.env.LATCHD_SESSION?.trim();
  // The terminals of these editors descend from the main process, not from the one that runs the hooks.
  const usesTerminal = event.kind === "before-shell" && (event.host === "vscode" || event.host === "cursor");
  const main =
    usesTerminal && editor && process.env.VSCODE_PID
      ? ancestorsOf(editor.pid).find(({ pid }) => pid === Number(process.env.VSCODE_PID))
      : undefined;
  // Read afresh, since another hook of the conversation may have finished meanwhile.
  const heard = readRecord(path)?.heard ?? [];
  saveRecord(path, {
    sessionId,
    server: serverDigest(flags),
    inherited: inherited ? shortDigest(inherited) : undefined,
    pendingCommit,
    heard: refusalId ? [...heard, refusalId].slice(-heardRefusals) : heard,
    terminalsUnder: main && processKey(main),
  });
  if (editor) ensureEditorKeeper(flags, editor);
}

async function ask(event: HookEvent, discards: readonly GitDiscard[], flags: HookFlags): Promise<HookAnswer> {
  const editor = findEditorProcess();
  const path = recordPath(editorDirectory(flags, editor), event.sessionId ?? "");
  const { sessionId: earlierId, pendingCommit, heard = [] } = readRecord(path) ?? {};
  const request_id = crypto.randomUUID();
  const input = { ...inputFor(event, editor, discards), request_id, heard: [...heard] };
  const client = await connect({ ...flags, quiet: true }, { start: input.event !== "end" || earlierId !== undefined });
  if (earlierId && pendingCommit)
    await (await import("./unhooked-commits.ts")).finishCommit(client, earlierId, pendingCommit).catch(() => {});
  const signal = AbortSignal.timeout((input.block_seconds ?? 0) * 1000 + outageMs);
  const result = await client.call("session_hook", input, { signal, retryMs: outageMs });
  const mayCommit = event.host === "gemini" && event.kind === "before-shell" && event.command.includes("commit");
  const commit =
    mayCommit && result.session_id
      ? await (await import("./unhooked-commits.ts")).checkCommit(client, result.session_id, event)
      : {};
  let warning: string | undefined;
  try {
    if (result.session_id)
      keep(
        event,
        editor,
        path,
        { sessionId: result.session_id, pendingCommit: commit.pending, refusalId: result.refusal && request_id },
        flags,
      );
    else if (!input.subagent) removeRecord(path);
  } catch (error) {
    warning = `latchd: this agent's claims last only while it uses tools, and its commits may be stopped: ${messageOf(error)}`;
  }
  const isReplaced = earlierId && result.session_id && earlierId !== result.session_id;
  const loss = isReplaced
    ? "Your earlier session was ended or expired, and all that it had claimed was freed."
    : undefined;
  const refusal = result.refusal ?? commit.refusal ?? refuseDiscards(discards, result.uncommitted ?? []);
  const text = [refusal, loss, result.context].filter(Boolean).join("\n");
  return refusal
    ? { kind: "refuse", reason: `latchd: ${text}` }
    : { kind: "permit", context: text && `latchd: ${text}`, warning };
}

async function answer(event: HookEvent, flags: HookFlags): Promise<HookAnswer> {
  // Without its id, the end of a sub-agent would be taken for that of the conversation.
  if (event.kind === "other" || (event.kind.startsWith("subagent") && !event.subagentId?.trim()))
    return { kind: "permit" };
  const discards = await discardsOf(event);
  try {
    recordHeard(dataDirectoryOf(flags), event.host);
    return await ask(event, discards, flags);
  } catch (error) {
    const cause = `${cite(messageOf(error), 300)}. \`latchd doctor\` checks the set-up.`;
    if (event.kind !== "before-edit" && discards.length === 0)
      return {
        kind: "permit",
        warning: event.kind === "start" ? `latchd: edits cannot be claimed: ${cause}` : undefined,
      };
    const problem = "could not be checked against other agents' work";
    if (flags.strict) return { kind: "refuse", reason: `latchd: this was refused, as it ${problem}: ${cause}` };
    const warning = `latchd: this goes ahead, but ${problem}: ${cause}`;
    return { kind: "permit", warning, context: warning };
  }
}

/** Reads the descriptor itself, since `Bun.stdin` starts threads. `Blob` decodes, and heeds a byte order mark. */
async function readPayload(): Promise<string> {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let chunk = new Uint8Array();
  for (let left = editorLimits.hookPayloadBytes + 1; left > 0; ) {
    if (chunk.length === 0) chunk = new Uint8Array(Math.min(left, payloadChunkBytes));
    try {
      const count = readSync(0, chunk);
      if (count === 0) break;
      chunks.push(chunk.subarray(0, count));
      chunk = chunk.subarray(count);
      left -= count;
    } catch (error) {
      // Windows reports the end of a pipe as an error.
      if (systemCodeOf(error) === "EOF") break;
      if (systemCodeOf(error) !== "EAGAIN") throw error;
      await Bun.sleep(1);
    }
  }
  return new Blob(chunks).text();
}

function editorNamed(name: string): EditorName {
  const editor = findEditor(name);
  if (editor) return editor;
  throw new SetupError(`there is no hook for ${quoted(name)}; name git, or one of ${editorNames.join(", ")}`);
}

/** Once the name is known it never fails, since some editors take any failure for a refusal. */
export async function runHook(name: string, flags: HookFlags): Promise<void> {
  const editor = name === "git" ? undefined : editorNamed(name);
  try {
    if (!editor) return await (await import("./git-hook.ts")).reportCommit(flags);
    const event = readHookEvent(editor, await readPayload(), process.cwd());
    const given = await answer(event, flags);
    const output = writeHookAnswer(event, given);
    if (output) write(stdout, output);
    else if (given.kind === "permit" && given.warning) note(given.warning.replace(/^latchd: /, ""));
  } catch (error) {
    note(messageOf(error));
  }
}
