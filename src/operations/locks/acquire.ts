import Type, { type Static } from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { LockTable } from "../../engine/locks/lock-table.ts";
import { type ClaimTarget, fileSystemProject, slotsOf } from "../../engine/locks/target.ts";
import type { PeriodRequest } from "../../engine/rate-limits/periods.ts";
import type { Documents } from "../../engine/state/documents.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { quoted } from "../../lib/text.ts";
import { cleanPath, outermostPaths } from "../../protocol/claim-paths.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { checkKey } from "../../protocol/names.ts";
import { describeMixedKinds } from "../../protocol/pools.ts";
import type { KeyRecord } from "../../store/records.ts";
import { omitEmpty, zeroAsAbsent } from "../compat/fields.ts";
import {
  fields,
  flag,
  integer,
  invalidArgument,
  optional,
  ownerOf,
  positiveOr,
  strictObject,
  text,
  waitMsOf,
} from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { memberSchema, poolRequestMembers, poolRequestOf } from "../pools/fields.ts";
import { ownSession, sessionIdField } from "../sessions/fields.ts";
import { summarize, summaryField } from "../summaries.ts";
import { checkProject, cleanAlso, pathScopeMembers, pathsField, priorityField, usesOfKey } from "./claims.ts";
import { checkValue, valueField } from "./leader.ts";
import { describeGrant } from "./summaries.ts";

const defaultTtlSeconds = { keys: 30, paths: 600 };

const input = strictObject({
  key: optional(fields.key),
  keys: optional(
    Type.Array(fields.key, { description: "Several keys, granted all at once.", maxItems: limits.keysPerLease }),
  ),
  paths: optional(pathsField),
  ...pathScopeMembers,
  namespace: fields.namespace,
  owner: fields.owner,
  reason: optional(text("Shown to whoever waits.", limits.reasonCharacters)),
  ttl_seconds: optional(
    integer("Lifetime unless renewed. Default 30; 600 for paths.", { maximum: limits.leaseTtlSeconds }),
  ),
  block_seconds: fields.block_seconds,
  shared: flag("A read lock, which only excludes writers."),
  limit: zeroAsAbsent(
    integer("Take one of this many slots of a semaphore.", { minimum: 0, maximum: Number.MAX_SAFE_INTEGER }),
  ),
  ...poolRequestMembers,
  priority: priorityField("Higher goes first in line. Default 0."),
  supersede: flag("Remove your earlier waiters for these keys that also gave supersede, and the same tag."),
  preempt: flag("As supersede, and such a holder is told to stop."),
  tag: optional(text("Only requests with the same tag supersede each other.", limits.labelCharacters)),
  ticket: optional(text("From a waiting error; resumes that place in line.")),
  holding: optional(
    Type.Array(fields.lease_id, {
      description: "Leases you keep while you wait, to detect deadlock.",
      maxItems: limits.holdingLeases,
    }),
  ),
  session_id: optional(sessionIdField),
  unbound: flag("The session, if it is still open, only asks: the lease has its own owner and TTL, and outlives it."),
  value: valueField,
  once_per_seconds: optional(
    integer("Fail with skipped if a lease that was released without rollback began within 9/10 of this.", {
      minimum: 1,
      maximum: limits.periodSeconds,
    }),
  ),
  request_id: fields.request_id,
  listens: flag("You will call lease_watch, so a break waits for you to stop."),
  if_not_exists: flag("Fail if the key has a document."),
  txn_id: fields.txn_id,
});

function targetOf(given: Static<typeof input>, namespace: string): ClaimTarget {
  const pool = poolRequestOf(given);
  if (!pool) return namedTargetOf(given, namespace);
  if (given.paths) throw invalidArgument("pool", "it goes with keys, not with paths; take the paths in another call");
  if (given.key || given.keys) return { ...namedTargetOf(given, namespace), pool };
  const stray = (["shared", "limit", "if_not_exists", "also"] as const).find((name) => given[name]);
  if (stray) throw invalidArgument(stray, "it applies to keys, not to a pool's members; leave it out");
  return { namespace, family: "pool", names: [pool.name], pool };
}

/** Says so if one of the names is also in use as another kind, whose holders this lease does not exclude. */
function warningFor(locks: LockTable, { namespace, family, names, pool }: ClaimTarget): string | undefined {
  const own = new Set(family === "path" ? [] : names);
  for (const key of pool ? [...own, pool.name] : own) {
    const kinds = usesOfKey(locks, namespace, key).map(({ resource }) => resource.space.family);
    const ownKinds = pool?.name === key && family !== "pool" && own.has(key) ? 2 : 1;
    if (kinds.length > ownKinds) return describeMixedKinds(key, kinds);
  }
  return undefined;
}

function namedTargetOf(
  { key, keys, paths, project, literal, also, shared, limit, if_not_exists }: Static<typeof input>,
  namespace: string,
): ClaimTarget {
  if ([key, keys, paths].filter(Boolean).length !== 1)
    throw invalidArgument("key", "give exactly one of key, keys and paths, or a pool");
  if (limit && shared) throw invalidArgument("limit", "a semaphore slot cannot be shared; leave out limit or shared");
  if (limit && paths) throw invalidArgument("limit", "paths cannot be semaphores; use key");
  if (if_not_exists && (paths || limit))
    throw invalidArgument("if_not_exists", "paths and semaphores have no document; leave it out");
  if (paths)
    return {
      namespace,
      family: "path",
      names: outermostPaths(paths.map((path) => cleanPath(path, { literal }))),
      shared,
      project: checkProject(project),
      also: cleanAlso(also),
    };
  if (also?.length) throw invalidArgument("also", "it goes only with paths; leave it out");
  return {
    namespace,
    family: limit ? "semaphore" : "lock",
    names: [...new Set(keys?.map(checkKey) ?? [key as string])],
    shared,
    limit,
  };
}

/** A claim's paths as listings show them. A path in another project is written `project:path`. */
function shownPaths({ names, project: own, also = [] }: ClaimTarget): string[] {
  const elsewhere = also.filter(({ project, alias }) => !alias && project !== own && project !== fileSystemProject);
  return [...names, ...elsewhere.map(({ project, path }) => `${project ?? "*"}:${path}`)];
}

function periodOf(
  seconds: number | undefined,
  target: ClaimTarget,
  owner: string,
  principal: string,
): PeriodRequest | undefined {
  if (seconds === undefined) return undefined;
  if (target.family !== "lock" || target.shared)
    throw invalidArgument(
      "once_per_seconds",
      "it needs keys that one caller holds at a time; leave out paths, shared and limit",
    );
  return { namespace: target.namespace, keys: target.names, periodMs: seconds * 1000, owner, principal };
}

export function alreadyExists(key: string): LatchdError {
  return new LatchdError("already_exists", `${quoted(key)} already has a document; leave out if_not_exists to use it`);
}

async function readKeys(
  documents: Documents,
  { namespace, names }: ClaimTarget,
  mustBeNew: boolean,
): Promise<KeyRecord[]> {
  const records = await Promise.all(names.map((key) => documents.readRecord(namespace, key)));
  const existing = mustBeNew ? names.find((_key, index) => records[index]?.document) : undefined;
  if (existing !== undefined) throw alreadyExists(existing);
  return records;
}

export const lockAcquire = defineOperation({
  name: "lock_acquire",
  group: "locks",
  lockd: "lockd.lock.acquire",
  description:
    "Take a lock before work that must not overlap with anyone else's: give key, keys, or the paths you will edit. " +
    "Renew with lock_keepalive before the TTL ends, and finish with lock_release. " +
    "If it is held you get a waiting error with the holder and a ticket; call again with that ticket and block_seconds to wait your turn.",
  access: allow.write,
  effect: "writes",
  undo: { operation: "lock_release", fields: ["lease_id"] },
  coreTool: {
    hides: [
      "count",
      "member",
      "value",
      "once_per_seconds",
      "supersede",
      "preempt",
      "tag",
      "txn_id",
      "if_not_exists",
      "listens",
      "literal",
      "also",
      "session_id",
      "unbound",
    ],
  },
  input,
  output: strictObject({
    namespace: Type.String(),
    key: Type.String({ description: "The first key or path, or else the pool." }),
    keys: omitEmpty(Type.Array(Type.String())),
    paths: omitEmpty(Type.Array(Type.String({ description: "What was claimed." }))),
    project: omitEmpty(Type.String()),
    lease_id: Type.String(),
    txn_id: omitEmpty(Type.String()),
    owner: Type.String(),
    ttl_seconds: Type.Integer(),
    expires_at_unix: Type.Integer(),
    version: Type.Integer(),
    state_etag: omitEmpty(Type.String()),
    fencing_token: omitEmpty(Type.Integer()),
    correlation_id: omitEmpty(Type.String()),
    pool: optional(Type.String()),
    members: optional(Type.Array(memberSchema)),
    slot: optional(Type.Integer({ description: "A semaphore's lowest free number, from 0." })),
    slots: optional(Type.Array(Type.Integer(), { description: "The same for each of several keys." })),
    warning: optional(Type.String()),
    summary: summaryField,
  }),
  async run(input, call) {
    const { services, namespace, principal, signal } = call;
    const { leases, documents, clock } = services;
    const target = targetOf(input, namespace);
    const paths = target.family === "path" ? shownPaths(target) : undefined;
    const keys = input.keys && target.names;
    const { session_id, unbound } = input;
    const session = session_id && !unbound ? ownSession(session_id, call) : undefined;
    const asker = session_id ? services.sessions.find(session_id, principal.id) : undefined;
    const followsSession = (session && positiveOr(input.ttl_seconds, 0) === 0) || undefined;
    const holding = input.holding?.flatMap((id) => leases.find(id)?.claim ?? []) ?? [];
    const owner = session?.name ?? ownerOf(input.owner, call);
    const { priority, tag, preempt } = input;
    const supersede = input.supersede || preempt || undefined;
    if (tag && !supersede)
      throw invalidArgument("tag", "it goes only with supersede or preempt; add one, or leave it out");
    const mustBeNew = input.if_not_exists ?? false;
    // Fail before waiting, except with a request_id: a retry may find a document that its own lease wrote.
    if (mustBeNew && !input.request_id) await readKeys(documents, target, true);
    if (input.value !== undefined) checkValue(input.value, target);
    const period = periodOf(input.once_per_seconds, target, owner, principal.id);
    // Checked before the lock too, so that a caller who will skip is never in the way of one who is due. One who may
    // have a place in line goes on to take it, or the key would be kept for a waiter that never returns.
    if (period && !input.ticket && !session) await services.periods.requireDue(period);
    const request = {
      target,
      label: {
        owner,
        principal: principal.id,
        reason: input.reason,
        priority,
        supersede,
        tag,
        keys,
        paths,
        project: target.project,
      },
      ttlMs:
        positiveOr(input.ttl_seconds, session ? session.ttlMs / 1000 : defaultTtlSeconds[paths ? "paths" : "keys"]) *
        1000,
      waitMs: waitMsOf(input.block_seconds, call),
      signal,
      txnId: input.txn_id,
      ticket: input.ticket,
      preempt,
      isPolling: call.longestWaitMs !== undefined,
      listens: input.listens,
      value: input.value,
      periodMs: period?.periodMs,
      session,
      followsSession,
      asker,
      keeping: holding,
      mayRead: (other: string) => may(principal, "read", other),
    };
    const [lease, [record]] = await leases.acquire(request, input.request_id, async (_lease, isRepeat) => {
      if (period && !isRepeat) await services.periods.requireDue(period);
      return target.family === "lock" && (input.key || mustBeNew)
        ? readKeys(documents, target, mustBeNew && !isRepeat)
        : [];
    });
    const slots = slotsOf(lease.claim, target);
    return {
      namespace,
      key: target.names[0] as string,
      keys,
      paths,
      project: target.project,
      lease_id: lease.id,
      txn_id: lease.transaction.id,
      owner,
      ttl_seconds: lease.claim.ttlMs / 1000,
      expires_at_unix: unixSecondsAt(clock, lease.claim.deadlineMs),
      version: record?.version ?? 0,
      state_etag: record?.document?.etag,
      fencing_token: lease.claim.fence,
      correlation_id: lease.details.correlationId,
      pool: target.pool?.name,
      members: lease.claim.draw?.members.map(({ definition: { name, data } }) => ({ name, data })),
      slot: slots?.[0],
      slots: slots && slots.length > 1 ? slots : undefined,
      warning: warningFor(services.locks, target),
      summary: summarize(call, () => describeGrant(lease)),
    };
  },
});
