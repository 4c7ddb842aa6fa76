// What `explain` adds to a listing: who stands in each waiter's way, and figures that count callers.
import Type, { type Static } from "typebox";
import { limits } from "../../config/limits.ts";
import { type ResourceUse, reportClaim, seconds } from "../../engine/leases/claim-reports.ts";
import {
  type Claim,
  type Claimant,
  type ClaimEntry,
  type ClaimLabel,
  entriesOf,
  slot,
} from "../../engine/locks/claim.ts";
import { editKeyPrefix } from "../../engine/locks/target.ts";
import { foldPath } from "../../protocol/claim-paths.ts";
import { optional, strictObject } from "../fields.ts";
import { claimSchema } from "./claims.ts";

const blockerSchema = strictObject({
  owner: Type.String(),
  principal: Type.String(),
  key: Type.String({ description: "Its key or path that is in the way." }),
  project: optional(Type.String()),
  waiting: optional(Type.Boolean({ description: "It is no holder, but ahead in line." })),
});

export const explainedClaimSchema = strictObject({
  ...claimSchema.properties,
  blocked_by: optional(Type.Array(blockerSchema, { description: "With explain: the first who are in its way." })),
  unlisted_names: optional(Type.Integer({ description: "With explain: keys or paths beyond those shown." })),
});

const namedBlockers = 3;

/** The inverse of `pathKey`. */
export function splitPathKey(key: string): [project: string, foldedPath: string] {
  return key.replace(editKeyPrefix, "").split("\0") as [string, string];
}

/** The holders that a waiter conflicts with or, if there is none, the first waiters ahead of it. */
function entriesInTheWay(waiter: Claim): ClaimEntry[] {
  const [holders, ahead] = [new Map<Claim, ClaimEntry>(), new Map<Claim, ClaimEntry>()];
  for (const { resource, mode } of entriesOf(waiter)) {
    const isFull = mode !== slot || resource.holderCount >= resource.limit;
    for (const holder of isFull ? resource.holders(mode) : []) {
      if (!holders.has(holder.claim)) holders.set(holder.claim, holder);
      if (holders.size === namedBlockers) return [...holders.values()];
    }
    for (const { head } of resource.waiters(mode))
      if (head && head.claim.order < waiter.order) ahead.set(head.claim, head);
  }
  return [...(holders.size > 0 ? holders : ahead).values().take(namedBlockers)];
}

function showBlocker({ claim, resource }: ClaimEntry): Static<typeof blockerSchema> {
  const { owner, principal, paths, project } = claim.claimant.label;
  const waiting = claim.state === "waiting" || undefined;
  if (!paths) return { owner, principal, key: resource.key.toWellFormed(), waiting };
  // The two meet at this resource, so the blocker's path is this one or lies below it.
  const [, meeting] = splitPathKey(resource.key);
  const key = paths.find((path) => `${foldPath(path)}/`.startsWith(`${meeting}/`)) ?? paths[0] ?? meeting;
  return { owner, principal, key, project, waiting };
}

export function explainClaim(claim: Claim, nowMs: number, withAllNames = false): Static<typeof explainedClaimSchema> {
  const { keys, paths } = claim.claimant.label;
  const blockers = claim.state === "waiting" ? entriesInTheWay(claim) : [];
  const unlisted = ((paths ?? keys)?.length ?? 0) - limits.listedNames;
  return {
    ...reportClaim(claim, nowMs),
    ...(withAllNames && (paths ? { paths: [...paths] } : keys && { keys: [...keys] })),
    blocked_by: blockers.length > 0 ? blockers.map(showBlocker) : undefined,
    unlisted_names: unlisted > 0 && !withAllNames ? unlisted : undefined,
  };
}

/** Whether one of the texts has `wanted`, which is in lower case. */
export function anyContains(texts: readonly (string | undefined)[], wanted: string): boolean {
  return texts.some((text) => text?.toLowerCase().includes(wanted));
}

export function labelContains({ owner, principal, project, reason }: ClaimLabel, wanted: string): boolean {
  return anyContains([owner, principal, project, reason], wanted);
}

export const callersSchema = strictObject({
  holding: Type.Integer(),
  waiting: Type.Integer(),
  longest_wait_seconds: Type.Number(),
});

/** Counts each caller once, however many keys it holds or awaits. */
export class CallerCount {
  private readonly holding = new Set<Claimant>();
  private readonly waiting = new Set<Claimant>();
  private firstAskedMs = Number.POSITIVE_INFINITY;

  /** Adds those who compete with these uses. */
  addAll(uses: readonly ResourceUse[]): void {
    for (const { resource, mode } of uses) {
      if (resource.holder) this.holding.add(resource.holder.claim.claimant);
      else for (const { claim } of resource.holders(mode)) this.holding.add(claim.claimant);
      if (resource.waiterCount === 0) continue;
      for (const queue of resource.waiters(mode)) {
        for (const { claim } of queue) {
          this.waiting.add(claim.claimant);
          this.firstAskedMs = Math.min(this.firstAskedMs, claim.askedMs);
        }
      }
    }
  }

  report(nowMs: number): Static<typeof callersSchema> {
    const longest_wait_seconds = seconds(nowMs - this.firstAskedMs);
    return { holding: this.holding.size, waiting: this.waiting.size, longest_wait_seconds };
  }
}
