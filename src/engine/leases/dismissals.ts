// The ways in which one caller ends another's wait or hold: supersede, preempt and cancel.
import { sha256Hex } from "../../lib/digest.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { attributeStop } from "../../protocol/stop-notices.ts";
import type { Claim, ClaimLabel } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { DurableLease } from "./lease.ts";
import type { Places } from "./places.ts";
import type { StoredDismissal } from "./records.ts";
import { attributionOf, breakers, type StopActor } from "./stop-channel.ts";
import { digestOf } from "./waiter.ts";

/** Names the requests that supersede each other: those of one principal, for the same keys, with the same tag. */
export function groupOf({ principal, tag }: ClaimLabel, digest: string): string {
  return sha256Hex(JSON.stringify([principal, digest, tag ?? ""]));
}

function actorOf({ principal, owner, reason }: ClaimLabel): StopActor {
  return { principal, owner, reason };
}

/** Dismisses the waiters of the newcomer's group, in line or away. One whose grant is being handed over is a holder. */
export function supersedeWaiters(places: Places, { label, target }: DurableLease): void {
  for (const waiter of places.waiters.inGroup(groupOf(label, digestOf(target)))) {
    if (waiter.state !== "calling" || waiter.place?.claim.state !== "held")
      places.dismiss(waiter, { code: "superseded", ...actorOf(label) });
  }
}

/**
 * Tells the holders of the newcomer's group to stop. Whether or not they listen, they keep their keys until they
 * release them or their leases, which can no longer be renewed, run out.
 */
export function preemptHolders(newcomer: DurableLease): void {
  const { label, target, claim } = newcomer;
  const group = groupOf(label, digestOf(target));
  // Claims for the same thing need not begin with the same resource, but each uses all of them.
  for (const { claimant: holder } of Array.from(claim.resource.holders(), (entry) => entry.claim)) {
    if (holder === newcomer || !(holder instanceof DurableLease) || !holder.label.supersede) continue;
    const { stop } = holder;
    if (stop.cause || stop.pendingCause || groupOf(holder.label, digestOf(holder.target)) !== group) continue;
    stop.actor = actorOf(label);
    holder.stopAtOnce("preempted");
    holder.storeBehind();
  }
}

export function cancelWaiters(places: Places, locks: LockTable, claims: readonly Claim[], actor: StopActor): void {
  // All are made absent first, so that the removal of one does not grant another.
  for (const claim of claims) locks.markAbsent(claim);
  for (const claim of claims) {
    const waiter = places.waiterOf(claim);
    breakers.set(claim, actor);
    if (waiter) places.dismiss(waiter, { code: "cancelled", ...actor });
    // The line protocol has one word for a wait that ends without a grant.
    else locks.end(claim, "timeout");
  }
}

export function dismissedError({ code, ...actor }: StoredDismissal): LatchdError {
  const { principal, owner, reason } = actor;
  const remedy = code === "superseded" ? "the later request does the work instead" : "ask before you try again";
  return new LatchdError(code, `${attributeStop(`the wait was ${code}`, attributionOf(actor))}; ${remedy}`, {
    [`${code}_by`]: { principal, owner, reason },
  });
}
