// Builds the `lock.*` events. Each is a change, for the commit that it describes.
import type { EventMembers, EventType } from "../../protocol/events.ts";
import { type Change, logEvent } from "../../store/store.ts";
import { type Claim, type ClaimLabel, type EndReason, shared } from "../locks/claim.ts";
import type { ClaimTarget } from "../locks/target.ts";
import { blockersOf, membersOf } from "./claim-reports.ts";
import { breakers, type StopActor } from "./stop-channel.ts";

/** A claim, or a waiter that has none at the moment. */
export interface EventSubject {
  readonly target: Pick<ClaimTarget, "namespace" | "family" | "names" | "shared" | "pool">;
  readonly label: ClaimLabel;
}

/** The stop notice that a holder has had, if any. */
export interface NoticeGiven {
  readonly cause: string | undefined;
  readonly actor: StopActor | undefined;
}

function subjectOf({ resource: { space, key }, mode, claimant: { label }, draw }: Claim): EventSubject {
  const names = label.paths ?? label.keys ?? [key.toWellFormed()];
  const { namespace, family } = space;
  return { target: { namespace, family, names, shared: (mode & shared) > 0, pool: draw?.request }, label };
}

function lockEvent(type: EventType, { target, label }: EventSubject, more: EventMembers, time_ms?: number): Change {
  const { namespace, family, names } = target;
  const isPath = family === "path";
  return logEvent({
    type,
    time_ms,
    namespace,
    key: !isPath && names.length === 1 ? names[0] : undefined,
    keys: !isPath && names.length > 1 ? names : undefined,
    paths: isPath ? (label.paths ?? names) : undefined,
    project: label.project,
    semaphore: family === "semaphore" || undefined,
    shared: target.shared || undefined,
    pool: target.pool?.name,
    count: target.pool && target.pool.count > 1 ? target.pool.count : undefined,
    members: target.pool?.member === undefined ? undefined : [target.pool.member],
    actor: label.principal,
    owner: label.owner,
    reason: label.reason,
    priority: label.priority || undefined,
    tag: label.tag,
    ...more,
  });
}

/** The members that name whoever ended a claim from outside, and the caller who lost it. */
function takenFrom({ owner, principal, reason }: ClaimLabel, actor: StopActor | undefined): EventMembers {
  return {
    actor: actor?.principal,
    owner: actor?.owner,
    address: actor?.address,
    reason: actor?.reason,
    victim: principal,
    victim_owner: owner,
    victim_reason: reason,
  };
}

/** What the events of a grant and of its end both say. */
function grantOf(claim: Claim, heldMs?: number): EventMembers {
  return {
    fencing_token: claim.fence,
    waited_ms: Math.round(claim.grantedMs - claim.askedMs),
    held_ms: heldMs,
    members: membersOf(claim),
    slot: claim.slots?.get(claim.resource.key),
  };
}

/** Once for each wait. It names who is in the way only while the claim still waits. */
export function waitingEvent(claim: Claim, timeMs?: number): Change {
  const labels = claim.state === "waiting" ? blockersOf(claim).map(({ claimant }) => claimant.label) : [];
  const blockers = {
    blocked_by: labels.map(({ owner }) => owner),
    blocked_by_actors: labels.map((one) => one.principal),
  };
  return lockEvent("lock.waiting", subjectOf(claim), labels.length > 0 ? blockers : {}, timeMs);
}

/** A wait has ended for good without a grant. `actor` is another caller who ended it. */
export function gaveUpEvent(waiter: Claim | EventSubject, cause: string, waitedMs: number, actor?: StopActor): Change {
  const subject = "claimant" in waiter ? subjectOf(waiter) : waiter;
  const more = { cause, waited_ms: Math.max(0, Math.round(waitedMs)) };
  return lockEvent("lock.gave_up", subject, actor ? { ...more, ...takenFrom(subject.label, actor) } : more);
}

export function grantedEvent(claim: Claim, timeMs?: number): Change {
  return lockEvent("lock.granted", subjectOf(claim), grantOf(claim), timeMs);
}

/** A holder is told to stop. Its lease may last long after that, and only its end is a `lock.broken`. */
export function stoppingEvent(claim: Claim, cause: string, actor: StopActor | undefined): Change {
  const subject = subjectOf(claim);
  return lockEvent("lock.stopping", subject, { fencing_token: claim.fence, cause, ...takenFrom(subject.label, actor) });
}

/** A holder that was told to stop counts as broken, whether it then confirms or lets its lease run out. */
export function endedEvent(claim: Claim, ending: EndReason, nowMs: number, notice?: NoticeGiven): Change {
  const subject = subjectOf(claim);
  const more = grantOf(claim, Math.round(nowMs - claim.grantedMs));
  if (ending === "broken" || notice?.cause) {
    const actor = notice?.actor ?? breakers.get(claim);
    const cause = notice?.cause === "broken" ? undefined : notice?.cause;
    return lockEvent("lock.broken", subject, { ...more, cause, ...takenFrom(subject.label, actor) });
  }
  if (ending === "expired") return lockEvent("lock.expired", subject, more);
  return lockEvent("lock.released", subject, ending === "released" ? more : { ...more, cause: ending });
}
