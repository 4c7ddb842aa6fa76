import { limits } from "../../config/limits.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import { describeShortage } from "../../protocol/pools.ts";
import { type Claim, entriesOf, type LockMode, shared } from "../locks/claim.ts";
import { editRivalsOf } from "../locks/edit-rivals.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { isPausedFor, type KeyPause, priorityOf } from "../locks/rank.ts";
import type { Resource, ResourceFamily } from "../locks/resource.ts";

/** A holder or a waiter as others see it. It never carries a token or a lease id. */
export interface ClaimReport {
  owner: string;
  principal: string;
  reason?: string | undefined;
  keys?: string[] | undefined;
  paths?: string[] | undefined;
  project?: string | undefined;
  /** Only an edit claim has one. */
  worktree?: string | undefined;
  shared?: boolean | undefined;
  pool?: string | undefined;
  /** How many members it has or wants, and which: a holder's, or the one that a waiter named. */
  count?: number | undefined;
  members?: string[] | undefined;
  slot?: number | undefined;
  fencing_token?: number | undefined;
  /** Since the lease was granted, or for a waiter since it asked. */
  age_seconds: number;
  remaining_seconds?: number | undefined;
  /** How long a holder waited, if it had to. */
  waited_seconds?: number | undefined;
  stop_cause?: string | undefined;
  priority?: number | undefined;
  supersede?: boolean | undefined;
  tag?: string | undefined;
  /** A waiter whose place is kept while it reconnects. */
  absent?: boolean | undefined;
  value_preview?: string | undefined;
}

const visitsPerTick = 1000;
const namedBlockers = 5;

export function seconds(ms: number): number {
  return Math.max(0, Math.round(ms)) / 1000;
}

/** The first members that a claim holds, or the one that it waits for by name. */
export function membersOf({ draw }: Claim): string[] | undefined {
  if (draw?.request.member !== undefined) return [draw.request.member];
  return draw?.members.length ? draw.members.slice(0, limits.listedNames).map(({ name }) => name) : undefined;
}

export function reportClaim(claim: Claim, nowMs: number): ClaimReport {
  const { owner, principal, reason, keys, paths, project } = claim.claimant.label;
  const held = claim.fence > 0;
  return {
    owner,
    principal,
    reason,
    keys: paths ? undefined : (keys?.slice(0, limits.listedNames) ?? [claim.resource.key.toWellFormed()]),
    paths: paths?.slice(0, limits.listedNames),
    project,
    worktree: claim.claimant.label.worktree,
    shared: claim.mode & shared ? true : undefined,
    pool: claim.draw?.request.name,
    count: claim.draw?.request.count,
    members: membersOf(claim),
    slot: claim.slots?.get(claim.resource.key),
    fencing_token: held ? claim.fence : undefined,
    age_seconds: seconds(nowMs - (held ? claim.grantedMs : claim.askedMs)),
    remaining_seconds: held ? seconds(claim.deadlineMs - nowMs) : undefined,
    waited_seconds: (held && seconds(claim.grantedMs - claim.askedMs)) || undefined,
    priority: (held ? claim.claimant.label.priority : priorityOf(claim.order)) || undefined,
    supersede: claim.claimant.label.supersede,
    tag: claim.claimant.label.tag,
    absent: claim.isAbsent || undefined,
    stop_cause: claim.claimant.stopCause,
    value_preview: held ? claim.claimant.value?.slice(0, limits.listedValueCharacters).toWellFormed() : undefined,
  };
}

export function reportPause(
  { namespace, key, owner, principal, reason, below, sinceMs, untilMs }: KeyPause,
  nowMs: number,
) {
  const remaining_seconds = untilMs === undefined ? undefined : seconds(untilMs - nowMs);
  return { namespace, key, owner, principal, reason, below, age_seconds: seconds(nowMs - sinceMs), remaining_seconds };
}

/** The first pause that keeps this waiter from being granted. */
export function pauseBefore(waiter: Claim): KeyPause | undefined {
  return entriesOf(waiter).find(({ resource: { pause } }) => pause && isPausedFor(pause, waiter.order))?.resource.pause;
}

export type ResourceUse = { readonly resource: Resource; readonly mode: LockMode };

/** The holders that conflict with any of these uses and pass `include`, up to the limit of a listing. */
export function holdersOf(uses: Iterable<ResourceUse>, include: (claim: Claim) => boolean = () => true): Claim[] {
  const holders = new Set<Claim>();
  for (const { resource, mode } of uses) {
    for (const { claim } of resource.holders(mode)) {
      if (include(claim) && holders.add(claim).size === limits.listedClaims) return [...holders];
    }
  }
  return [...holders];
}

/** The holders that keep a waiter waiting. Of a pool's, only the named member's, if it named one. */
export function holdersInTheWay(waiter: Claim): Claim[] {
  const blocked = [...entriesOf(waiter).filter(({ resource, mode }) => !resource.admits(mode, waiter))];
  const named = waiter.draw?.request.member;
  const pool = blocked.at(-1)?.resource.pool;
  if (named === undefined || !pool) return holdersOf(blocked);
  const holder = pool.member(named)?.holder;
  return [...new Set([...holdersOf(blocked.slice(0, -1)), ...(holder ? [holder] : [])])];
}

/** The holders that a waiting claim conflicts with or, if there is none, the first waiters ahead of it. */
export function blockersOf(claim: Claim): Claim[] {
  const holders = new Set<Claim>();
  const waiters = new Set<Claim>();
  for (const { resource, mode } of entriesOf(claim)) {
    if (resource.admits(mode, claim)) continue;
    const named = resource.pool?.member(claim.draw?.request.member ?? "");
    for (const holder of named ? (named.holder ? [named.holder] : []) : resource.holders(mode))
      if (holders.add(holder.claim).size === namedBlockers) return [...holders];
    for (const { head } of resource.waiters(mode)) if (head && head.claim.order < claim.order) waiters.add(head.claim);
  }
  for (const rival of editRivalsOf(claim)) (rival.state === "held" ? holders : waiters).add(rival);
  return [...(holders.size > 0 ? holders : waiters)].slice(0, namedBlockers);
}

/** What a waiter's pool lacks, in words, if it has too few free members. */
export function shortageOf(waiter: Claim): string | undefined {
  const pool = waiter.draw && entriesOf(waiter).find(({ resource }) => resource.pool)?.resource.pool;
  if (!pool || !waiter.draw) return undefined;
  const { count, member } = waiter.draw.request;
  const { name, size, freeCount: free, enabledCount } = pool;
  const disabled = member === undefined ? undefined : pool.member(member)?.definition.disabled;
  const named =
    member === undefined ? undefined : { name: member, disabled: Boolean(disabled), reason: disabled?.reason };
  return describeShortage({ pool: name, size, free, disabled: size - enabledCount }, count, named);
}

/** The first waiters that compete with any of these uses, in the order they will be served. */
export function waitersOf(uses: Iterable<ResourceUse>): Claim[] {
  const waiters = new Set<Claim>();
  for (const { resource, mode } of uses) {
    for (const queue of resource.waiters(mode)) {
      for (const { claim } of queue[Symbol.iterator]().take(limits.listedClaims)) waiters.add(claim);
    }
  }
  return [...waiters].sort((one, other) => one.order - other.order).slice(0, limits.listedClaims);
}

/** A waiter's position, from 1, in the longest of its wait queues. */
export function positionOf(waiter: Claim): number {
  let ahead = 0;
  for (const { resource, mode } of entriesOf(waiter)) {
    ahead = Math.max(
      ahead,
      resource.waiters(mode).reduce((sum, queue) => sum + queue.countBefore(waiter.order), 0),
    );
  }
  return ahead + new Set(editRivalsOf(waiter).filter(({ state }) => state === "waiting")).size + 1;
}

/** Visits the resources of the chosen namespaces a few at a time, so that locks are served meanwhile. */
export async function visitResources(
  locks: LockTable,
  families: readonly ResourceFamily[],
  chosen: (namespace: string) => boolean,
  visit: (resource: Resource) => void,
): Promise<void> {
  let visited = 0;
  for (const space of families.flatMap((family) => [...locks.resources.spaces(family).values()])) {
    if (!chosen(space.namespace)) continue;
    for (const resource of space.resources.values()) {
      visit(resource);
      // A visitor may go through the holders, and one directory or shared lock can have thousands.
      visited += Math.max(1, resource.holderCount);
      if (visited < visitsPerTick) continue;
      visited = 0;
      await yieldToEventLoop();
    }
  }
}
