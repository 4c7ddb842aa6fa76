// What `explain` adds to a listing: who stands in each waiter's way, and figures that count callers.
import Type, { type Static } from "typebox";
import { limits } from "../../config/limits.ts";
import { blockersOf, type ResourceUse, reportClaim, seconds } from "../../engine/leases/claim-reports.ts";
import type { Claim, Claimant, ClaimLabel, Lineage } from "../../engine/locks/claim.ts";
import { foldPath, parentsOf } from "../../protocol/claim-paths.ts";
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

/** The first of the blocker's keys or paths that the waiter's overlap. Else it is the pool that they share. */
function nameInTheWay({ claimant: { label }, resource, draw }: Claim, waiter: Claim): string {
  const { keys = [waiter.resource.key], paths = [] } = waiter.claimant.label;
  if (!label.paths) {
    const own = label.keys ?? [resource.key];
    const wanted = new Set(keys);
    return (own.find((key) => wanted.has(key)) ?? draw?.request.name ?? resource.key).toWellFormed();
  }
  const [first = "", ...others] = label.paths;
  if (others.length === 0) return first;
  const wanted = new Set(paths.map(foldPath));
  const above = new Set([...wanted].flatMap(parentsOf));
  const overlaps = (path: string): boolean =>
    above.has(path) || [path, ...parentsOf(path)].some((one) => wanted.has(one));
  return label.paths.find((path) => overlaps(foldPath(path))) ?? first;
}

function showBlocker(blocker: Claim, waiter: Claim): Static<typeof blockerSchema> {
  const { owner, principal, project } = blocker.claimant.label;
  const waiting = blocker.state === "waiting" || undefined;
  return { owner, principal, key: nameInTheWay(blocker, waiter), project, waiting };
}

export function explainClaim(claim: Claim, nowMs: number, withAllNames = false): Static<typeof explainedClaimSchema> {
  const { keys, paths } = claim.claimant.label;
  const blockers = claim.state === "waiting" ? blockersOf(claim) : [];
  const unlisted = ((paths ?? keys)?.length ?? 0) - limits.listedNames;
  return {
    ...reportClaim(claim, nowMs),
    ...(withAllNames && (paths ? { paths: [...paths] } : keys && { keys: [...keys] })),
    ...(withAllNames && claim.draw?.members.length && { members: claim.draw.members.map(({ name }) => name) }),
    blocked_by: blockers.length > 0 ? blockers.map((blocker) => showBlocker(blocker, claim)) : undefined,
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
  private readonly holding = new Set<Claimant | Lineage>();
  private readonly waiting = new Set<Claimant>();
  private firstAskedMs = Number.POSITIVE_INFINITY;

  /** Adds those who compete with these uses. */
  addAll(uses: readonly ResourceUse[]): void {
    for (const { resource, mode } of uses) {
      if (resource.holder) this.addHolder(resource.holder.claim);
      else for (const { claim } of resource.holders(mode)) this.addHolder(claim);
      if (resource.waiterCount === 0) continue;
      for (const queue of resource.waiters(mode)) {
        for (const { claim } of queue) {
          this.waiting.add(claim.claimant);
          this.firstAskedMs = Math.min(this.firstAskedMs, claim.askedMs);
        }
      }
    }
  }

  /** The leases of one session have one holder. */
  private addHolder({ claimant }: Claim): void {
    this.holding.add(claimant.lineage ?? claimant);
  }

  report(nowMs: number): Static<typeof callersSchema> {
    const longest_wait_seconds = seconds(nowMs - this.firstAskedMs);
    return { holding: this.holding.size, waiting: this.waiting.size, longest_wait_seconds };
  }
}
