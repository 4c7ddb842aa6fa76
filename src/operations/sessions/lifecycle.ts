import Type from "typebox";
import { allow, may, mayManage, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { reportClaim } from "../../engine/leases/claim-reports.ts";
import type { Session } from "../../engine/sessions/session.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { choice, fields, integer, invalidArgument, optional, positiveOr, strictObject, text } from "../fields.ts";
import { claimSchema } from "../locks/claims.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";
import { lineField, namedSession, ownSession, sessionIdField } from "./fields.ts";
import { sessionMessageSchema, showMessage } from "./messages.ts";

const defaultTtlSeconds = 30;

const changeableMembers = {
  status: optional(choice("What others see it doing.", ["working", "idle"])),
  note: withTraits(
    { keepsEmpty: true },
    optional(
      Type.String({ description: "What it is doing. Empty clears it.", maxLength: limits.sessionTextCharacters }),
    ),
  ),
  branch: optional(lineField("branch", "The git branch that it works on.", 1024)),
};

export const sessionOpen = defineOperation({
  name: "session_open",
  group: "sessions",
  description:
    "Say that you are here. Pass the session_id to lock_acquire and queue_dequeue: one session_keepalive then keeps " +
    "all that you hold, and session_close, or expiry, frees it.",
  access: allow.write,
  effect: "writes",
  undo: { operation: "session_close", fields: ["session_id"], onlyIf: "created" },
  input: strictObject({
    name: optional(lineField("name", "What others call you. One in use gets a suffix.", limits.sessionNameCharacters)),
    namespace: fields.namespace,
    ttl_seconds: optional(integer("Lifetime unless renewed. Default 30.", { maximum: limits.sessionTtlSeconds })),
    client: optional(lineField("client", "The program, such as an editor.", limits.sessionNameCharacters)),
    host: optional(lineField("host", "The machine that it runs on.", limits.labelCharacters)),
    project: optional(lineField("project", "The repository's name.", limits.labelCharacters)),
    worktree: optional(text("The directory that it works in.")),
    ...changeableMembers,
    session_key: optional(text("If you have an open session with this key, you get that one, renewed.", 1024)),
    parent_id: optional(text("Makes it a child of this session, which keeps it alive and ends it.", 64)),
    request_id: fields.request_id,
  }),
  output: strictObject({
    session_id: Type.String({ description: "A secret." }),
    name: Type.String({ description: "Unique in the namespace." }),
    namespace: Type.String(),
    ttl_seconds: Type.Integer(),
    expires_at_unix: Type.Integer(),
    created: Type.Boolean({ description: "False when it was already open." }),
  }),
  async run(input, call) {
    const { services, namespace, principal } = call;
    const { sessions, clock } = services;
    const { client, host, project, worktree, branch, status, note, session_key, request_id } = input;
    const parent = input.parent_id ? ownSession(input.parent_id, call) : undefined;
    if (parent && parent.namespace !== namespace)
      throw invalidArgument("namespace", `a child session is in its parent's namespace; pass ${parent.namespace}`);
    const { session, isNew } = await sessions.open({
      name: input.name ?? client ?? principal.agentId ?? "session",
      principalId: principal.id,
      namespace,
      ttlMs: positiveOr(input.ttl_seconds, defaultTtlSeconds) * 1000,
      key: session_key ? `key ${session_key}` : request_id && `request ${request_id}`,
      parent,
      client,
      host,
      project,
      worktree,
      branch,
      status,
      note: note || undefined,
    });
    if (!isNew) sessions.update(session, input);
    return {
      session_id: session.id,
      name: session.name,
      namespace,
      ttl_seconds: session.ttlMs / 1000,
      expires_at_unix: unixSecondsAt(clock, session.root.deadlineMs),
      created: isNew,
    };
  },
});

export const sessionKeepalive = defineOperation({
  name: "session_keepalive",
  group: "sessions",
  description:
    "Renew a session, with all that it holds, and see its unread messages. " +
    "If this fails with session_expired, all of it is lost: stop the work.",
  access: allow.writer,
  effect: "writes",
  idempotent: true,
  renews: true,
  input: strictObject({
    session_id: sessionIdField,
    ...changeableMembers,
    read_through: optional(integer("The id of the last message that you have read. It and earlier ones are removed.")),
  }),
  output: strictObject({
    name: Type.String(),
    ttl_seconds: Type.Integer(),
    expires_at_unix: Type.Integer(),
    messages: optional(Type.Array(sessionMessageSchema, { description: "Shown until read_through removes them." })),
  }),
  run(input, call) {
    const { sessions, clock } = call.services;
    const { read_through } = input;
    const session = ownSession(input.session_id, call);
    session.renew();
    sessions.update(session, input);
    if (read_through) session.inbox.remove(({ id }) => id <= read_through);
    const { unread } = session.inbox;
    return {
      name: session.name,
      ttl_seconds: session.ttlMs / 1000,
      expires_at_unix: unixSecondsAt(clock, session.root.deadlineMs),
      messages: unread.length > 0 ? unread.map(showMessage) : undefined,
    };
  },
});

export const sessionKeepaliveBatch = defineOperation({
  name: "session_keepalive_batch",
  group: "sessions",
  description: "Renew many sessions in one call. session_keepalive tells more about those that the reply singles out.",
  access: allow.writer,
  effect: "writes",
  idempotent: true,
  renews: true,
  input: strictObject({ session_ids: Type.Array(sessionIdField, { maxItems: limits.renewedSessions }) }),
  output: strictObject({
    ended: Type.Array(Type.Integer(), { description: "The positions, from 0, of those that were not renewed." }),
    with_messages: Type.Array(Type.Integer(), { description: "The positions of those with unread messages." }),
  }),
  run({ session_ids }, { services: { sessions }, principal }) {
    const ended: number[] = [];
    const with_messages: number[] = [];
    const renewed = new Set<Session>();
    for (const [position, id] of session_ids.entries()) {
      const session = sessions.find(id, principal.id);
      const isRenewable = session && (renewed.has(session.root) || sessions.lostNamespaceOf(session) === undefined);
      if (!isRenewable || !may(principal, "write", session.namespace)) ended.push(position);
      else {
        // Once for each family, however often it is named.
        if (!renewed.has(session.root)) session.renew();
        renewed.add(session.root);
        if (session.inbox.unread.length > 0) with_messages.push(position);
      }
    }
    return { ended, with_messages };
  },
});

export const sessionClose = defineOperation({
  name: "session_close",
  group: "sessions",
  description:
    "End your session and free all that it holds. Staged changes are discarded and deliveries handed back. Safe to repeat.",
  access: allow.writer,
  effect: "writes",
  idempotent: true,
  input: strictObject({ session_id: sessionIdField }),
  output: strictObject({ closed: Type.Boolean({ description: "False when it had already ended." }) }),
  async run({ session_id }, { services: { sessions }, principal }) {
    const session = sessions.find(session_id, principal.id);
    if (session) requireRight(principal, "write", session.namespace);
    return { closed: await sessions.close(session_id, principal.id) };
  },
});

export const sessionEnd = defineOperation({
  name: "session_end",
  group: "sessions",
  description:
    "End another's session, as lock_break would each of its leases. A holder that listens is told to stop, and keeps " +
    "its lease until it confirms or the lease runs out; this waits 10 s for that. All else is freed at once.",
  access: allow.manage,
  effect: "destroys",
  input: strictObject({
    name: text("As session_list shows it."),
    namespace: fields.namespace,
    reason: optional(text("Told to its holder, and kept in the event log.", limits.reasonCharacters)),
    owner: fields.owner,
  }),
  output: strictObject({
    name: Type.String(),
    awaited: optional(Type.Array(claimSchema, { description: "Told to stop, and still holding." })),
  }),
  async run({ name, reason, owner }, call) {
    const { sessions, probeStore, clock } = call.services;
    // The end takes effect in memory before it is stored, so check first that the store accepts writes.
    await probeStore();
    const actor = { principal: call.principal.id, owner, address: call.address, reason };
    const session = namedSession(name, call);
    // The error names no namespace, since the caller may have no right to know of it.
    if (!session.namespaces().every((namespace) => mayManage(call.principal, namespace))) {
      const detail =
        "the session also holds something in a namespace that you do not manage; break its locks here with lock_break, or ask the owner";
      throw new LatchdError("forbidden", detail);
    }
    const held = await sessions.end(session, actor, call.signal);
    const awaited = held
      .filter(({ resource }) => resource.space.namespace === call.namespace)
      .slice(0, limits.listedClaims)
      .map((claim) => reportClaim(claim, clock.nowMs()));
    return { name, awaited: awaited.length > 0 ? awaited : undefined };
  },
});
