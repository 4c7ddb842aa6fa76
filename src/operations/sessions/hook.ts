import Type, { type Static } from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { editRivalsOf } from "../../engine/locks/edit-rivals.ts";
import { Session } from "../../engine/sessions/session.ts";
import { cleanPath } from "../../protocol/claim-paths.ts";
import { LatchdError } from "../../protocol/errors.ts";
import {
  choice,
  fields,
  flag,
  integer,
  invalidArgument,
  optional,
  positiveOr,
  strictObject,
  text,
  waitMsOf,
} from "../fields.ts";
import { checkProject, cleanAlso, pathScopeMembers } from "../locks/claims.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { ServicesByGroup } from "../services.ts";
import { withTraits } from "../traits.ts";
import { lineField, sessionIdField } from "./fields.ts";
import {
  describeLines,
  describeOtherWorktrees,
  describeRefusal,
  describeStale,
  describeWaiter,
  introduce,
  takeMessages,
} from "./hook-news.ts";

type HookCall = Call<ServicesByGroup["sessions"]>;

const keyPrefix = "hook ";
const defaultTtlSeconds = 30;

const worktreeField = text("The worktree, as host:directory.", 8192);
const pathField = text("Relative to the worktree, and never a glob.");
const nameField = lineField("name", "What others call it. One in use gets a suffix.", limits.sessionNameCharacters);

const input = strictObject({
  event: choice("What happens in the editor. A turn_end leaves the sub-agents working, and an interrupt does not.", [
    "start",
    "prompt",
    "tool",
    "turn_end",
    "interrupt",
    "end",
  ]),
  session_key: text("The same for all the hooks of one conversation. Its session is opened if need be.", 1024),
  name: optional(nameField),
  subagent: optional(strictObject({ key: text("The editor's id for it.", 1024), name: optional(nameField) })),
  namespace: fields.namespace,
  ttl_seconds: optional(integer("As for session_open.", { maximum: limits.sessionTtlSeconds })),
  client: optional(lineField("client", "The editor.", limits.sessionNameCharacters)),
  host: optional(lineField("host", "The machine that it runs on.", limits.labelCharacters)),
  project: optional(lineField("project", "The repository's name.", limits.labelCharacters)),
  worktree: optional(text("The directory that it works in.")),
  branch: optional(lineField("branch", "The git branch that it works on.", 1024)),
  files: optional(
    Type.Array(
      strictObject({
        worktree: worktreeField,
        path: pathField,
        project: pathScopeMembers.project,
        also: pathScopeMembers.also,
        whole: flag("All that it holds is replaced or deleted."),
      }),
      { description: "What the tool is about to edit.", maxItems: limits.hookFiles },
    ),
  ),
  discards: optional(
    Type.Array(worktreeField, {
      description: "Where the tool is about to discard changes.",
      maxItems: limits.hookWorktrees,
    }),
  ),
  heard: withTraits(
    { keepsEmpty: true },
    optional(
      Type.Array(text("A request_id.", limits.labelCharacters), {
        description: "The latest calls whose refusals you received. With it, a refusal that was lost is repeated.",
        maxItems: 100,
      }),
    ),
  ),
  takes_context: flag("The editor shows the model a context now. Otherwise it is kept for a later hook."),
  block_seconds: fields.block_seconds,
  request_id: fields.request_id,
});

type HookInput = Static<typeof input>;

function keyOf({ session_key, subagent }: HookInput, isChild: boolean): string {
  return keyPrefix + JSON.stringify(isChild ? [session_key, subagent?.key] : [session_key]);
}

function findSession(key: string, { services: { sessions }, principal, namespace }: HookCall): Session | undefined {
  const known = sessions.directory.withKey(principal.id, namespace, key);
  return known && sessions.find(known.id, principal.id);
}

/** Renews the conversation's session or, given that as `parent`, the sub-agent's. It is opened if need be. */
async function enter(
  given: HookInput,
  call: HookCall,
  parent?: Session,
): Promise<{ session: Session; isNew: boolean }> {
  const { client, host, project, worktree, branch, event } = given;
  const key = keyOf(given, parent !== undefined);
  const known = findSession(key, call);
  // Unlike opening, this works on a full disk, where a turn must still be able to end.
  if (known) {
    await known.opening;
    known.renew();
    return { session: known, isNew: false };
  }
  const name = parent ? `${parent.name}/${given.subagent?.name ?? "agent"}` : (given.name ?? client ?? "agent");
  return call.services.sessions.open({
    ...{ key, parent, client, host, project, worktree, branch },
    name: name.slice(-limits.sessionNameCharacters).toWellFormed(),
    principalId: call.principal.id,
    namespace: call.namespace,
    ttlMs: positiveOr(given.ttl_seconds, defaultTtlSeconds) * 1000,
    status: parent || event === "prompt" || event === "tool" ? "working" : "idle",
  });
}

/** A session with hooks learns of its waiters at its next one. Any other has only its inbox. */
function notifyHolders(waiter: Claim): void {
  for (const rival of new Set(editRivalsOf(waiter))) {
    const holder = rival.claimant.lineage;
    if (
      rival.state === "held" &&
      holder instanceof Session &&
      !holder.endReason &&
      !holder.record.key?.startsWith(keyPrefix)
    )
      holder.inbox.notify(describeWaiter(waiter, rival));
  }
}

async function edit(session: Session, given: HookInput, call: HookCall): Promise<{ refusal?: string; news: string[] }> {
  const files = (given.files ?? []).map((file) => ({
    ...file,
    path: cleanPath(file.path, { literal: true }),
    project: checkProject(file.project),
    also: cleanAlso(file.also),
  }));
  if (files.reduce((sum, { also }) => sum + (also?.length ?? 0), 0) > limits.hookFiles)
    throw invalidArgument("files", `they have more than ${limits.hookFiles} other names; make the edit in parts`);
  const paths = files.map(({ path }) => path);
  const wait = { waitMs: waitMsOf(given.block_seconds, call), signal: call.signal, onWait: notifyHolders };
  try {
    const { request_id: requestId, heard } = given;
    const stale = await call.services.editClaims.claim(session, { ...wait, files, requestId, heard });
    return stale.length > 0
      ? { refusal: describeStale(stale), news: [] }
      : { news: describeOtherWorktrees(session, call.services.editClaims.leasesOn(session, files), paths) };
  } catch (error) {
    if (!(error instanceof LatchdError) || error.status >= 500 || call.signal.aborted) throw error;
    return { refusal: describeRefusal(error, paths), news: [] };
  }
}

export const sessionHook = defineOperation({
  name: "session_hook",
  group: "sessions",
  description:
    "All that one hook of a coding agent needs, as `latchd hook` calls it: keeps the conversation's session, claims the " +
    "files that it edits until its turn ends, and says what to tell the model.",
  access: allow.write,
  effect: "writes",
  input,
  output: strictObject({
    session_id: optional(Type.String({ description: "The conversation's, even in a sub-agent. Absent after an end." })),
    name: optional(Type.String()),
    refusal: optional(Type.String({ description: "The tool must not run. For the model." })),
    context: optional(Type.String({ description: "For the model." })),
    uncommitted: optional(
      Type.Array(strictObject({ worktree: Type.String(), path: Type.String(), session: Type.String() }), {
        description:
          "What other live sessions have edited, and not committed, in the worktrees of discards. It needs the right to read.",
      }),
    ),
  }),
  async run(given, call) {
    const { sessions, editClaims, editHistory } = call.services;
    const { event, subagent, branch } = given;
    if (event === "end") {
      const ending = findSession(keyOf(given, subagent !== undefined), call);
      if (ending) await sessions.close(ending.id, call.principal.id);
      return {};
    }
    const root = await enter(given, call);
    const { session, isNew } = subagent ? await enter(given, call, root.session) : root;
    if (event !== "start" && event !== "tool") {
      // Some editors report no interrupt. A prompt in the middle of a turn shows that there was one.
      const isCutShort = event === "interrupt" || (event === "prompt" && session.record.status === "working");
      for (const each of isCutShort ? session.family() : [session]) editClaims.free(each);
    }
    const { refusal, news } = given.files?.length ? await edit(session, given, call) : { refusal: undefined, news: [] };
    // After the edit's commit, which would otherwise wait for these writes' sync before its own.
    const status = event === "start" ? undefined : event === "prompt" || event === "tool" ? "working" : "idle";
    sessions.update(session, { status, branch });
    const mayRead = may(call.principal, "read", call.namespace);
    if ((isNew || event === "start") && mayRead)
      news.unshift(...introduce(session, sessions.directory.peersOf(session)));
    const isHeard = given.takes_context || refusal !== undefined;
    if (!isHeard && !session.endReason) for (const line of news) session.inbox.notify(line);
    const lines = isHeard ? [...takeMessages(session, given.request_id), ...news, ...describeLines(session)] : [];
    const uncommitted = editHistory.uncommittedBeside(session, new Set(mayRead ? given.discards : []));
    return {
      session_id: root.session.id,
      name: session.name,
      refusal,
      context: lines.join("\n") || undefined,
      uncommitted: uncommitted.length > 0 ? uncommitted : undefined,
    };
  },
});

export const sessionCommitted = defineOperation({
  name: "session_committed",
  group: "sessions",
  description:
    "Report a git commit, as `latchd hook git` does. It frees your session's edit claims on the committed files.",
  access: allow.write,
  effect: "writes",
  idempotent: true,
  input: strictObject({
    session_id: optional(sessionIdField),
    namespace: fields.namespace,
    worktree: worktreeField,
    files: Type.Array(strictObject({ path: pathField, dirty: flag("It still has changes that were not committed.") }), {
      maxItems: limits.hookFiles,
    }),
  }),
  output: strictObject({ freed: Type.Array(Type.String()) }),
  async run({ session_id, worktree, files }, { services: { sessions, editClaims }, principal, namespace, signal }) {
    const found = session_id ? sessions.find(session_id, principal.id) : undefined;
    const session = found?.namespace === namespace ? found : undefined;
    const cleaned = ({ path }: { path: string }): string => cleanPath(path, { literal: true });
    const commit = { worktree, committed: files.map(cleaned), clean: files.filter(({ dirty }) => !dirty).map(cleaned) };
    return { freed: await editClaims.noteGitCommit(namespace, session, commit, signal) };
  },
});
