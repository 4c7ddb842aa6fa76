// Whether an edit claim conflicts depends on whose it is and on its worktree, which modes cannot express. So edit claims
// use twins of the paths' resources, in modes that never conflict, and these functions find who is really in the way.

import { type Claim, type ClaimEntry, editing, entriesOf, type Lineage, type LockMode } from "./claim.ts";
import type { Resource } from "./resource.ts";
import { editKeyPrefix } from "./target.ts";

type TwinUse = Pick<ClaimEntry, "resource" | "mode">;

export function isEdit({ mode }: Claim): boolean {
  return (mode & editing) !== 0;
}

function descendsFrom(child: Lineage | undefined, ancestor: Lineage): boolean {
  return child !== undefined && (child === ancestor || descendsFrom(child.parent, ancestor));
}

/** One session, or one and its ancestor. Siblings are not kin. */
export function areKin(one: Lineage | undefined, other: Lineage | undefined): boolean {
  return one !== undefined && other !== undefined && (descendsFrom(one, other) || descendsFrom(other, one));
}

function twinOf({ space, key }: Resource): Resource | undefined {
  return space.resources.get(key.startsWith(editKeyPrefix) ? key.slice(editKeyPrefix.length) : editKeyPrefix + key);
}

/** Where a claim on paths meets edit claims, or as an edit claim meets any claim, with the mode that it has there. */
export function editUsesOf(claim: Claim): TwinUse[] {
  const uses: TwinUse[] = [];
  if (claim.resource.space.family !== "path") return uses;
  for (const entry of entriesOf(claim)) {
    const [twin, mode]: [Resource | undefined, LockMode] = [twinOf(entry.resource), entry.mode & ~editing];
    if (twin) uses.push({ resource: twin, mode });
    if (isEdit(claim)) uses.push({ resource: entry.resource, mode });
  }
  return uses;
}

function areRivals({ claimant: one }: Claim, { claimant: other }: Claim): boolean {
  const [here, there] = [one.label.worktree, other.label.worktree];
  return (!here || !there || here === there) && !areKin(one.lineage, other.lineage);
}

/** The holders whose paths overlap the claim's, where one of the two is an edit claim. They may repeat. */
export function* overlappingHolders(claim: Claim): Generator<Claim> {
  for (const { resource, mode } of editUsesOf(claim))
    for (const holder of resource.holders(mode)) if (holder.claim !== claim) yield holder.claim;
}

/** Whether the waiter waits for something that the kin of `claim` hold. Standing behind it would be a deadlock. */
function waitsForKin(waiter: Claim, { claimant: { lineage } }: Claim): boolean {
  const isOfKin = ({ claimant }: Claim): boolean => areKin(claimant.lineage, lineage);
  return (
    lineage !== undefined &&
    (overlappingHolders(waiter).some((holder) => areRivals(waiter, holder) && isOfKin(holder)) ||
      entriesOf(waiter).some(({ resource, mode }) => resource.holders(mode).some(({ claim }) => isOfKin(claim))))
  );
}

/** The holders, then the earlier waiters, that keep a claim from being granted though no mode does. They may repeat. */
export function* editRivalsOf(claim: Claim): Generator<Claim> {
  for (const holder of overlappingHolders(claim)) if (areRivals(claim, holder)) yield holder;
  for (const { resource, mode } of editUsesOf(claim)) {
    for (const queue of resource.waiters(mode)) {
      for (const { claim: waiter } of queue) {
        if (waiter.order >= claim.order) break;
        if (areRivals(claim, waiter) && !waitsForKin(waiter, claim)) yield waiter;
      }
    }
  }
}

export function hasEditRival(claim: Claim): boolean {
  return claim.resource.space.family === "path" && !editRivalsOf(claim).next().done;
}

/** The waiters that a held claim is in the way of, where one of the two is an edit claim. They may repeat. */
export function* editWaitersFor(holder: Claim): Generator<Claim> {
  for (const { resource, mode } of editUsesOf(holder))
    for (const queue of resource.waiters(mode))
      for (const { claim } of queue) if (areRivals(holder, claim)) yield claim;
}
