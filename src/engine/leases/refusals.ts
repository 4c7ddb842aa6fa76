import { limits } from "../../config/limits.ts";
import { formatDuration, ordinal } from "../../lib/duration.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { describePause } from "../../protocol/stop-notices.ts";
import type { Claim } from "../locks/claim.ts";
import { editRivalsOf } from "../locks/edit-rivals.ts";
import type { ClaimRefusal, Deadlock, LockTable } from "../locks/lock-table.ts";
import type { PoolRequest } from "../locks/pool.ts";
import type { ClaimTarget } from "../locks/target.ts";
import { unfitPoolError } from "../pools/refusals.ts";
import type { Session } from "../sessions/session.ts";
import {
  type ClaimReport,
  holdersInTheWay,
  pauseBefore,
  positionOf,
  reportClaim,
  reportPause,
  shortageOf,
} from "./claim-reports.ts";

/** A claim's members are named in place of their pool. */
function nameOf({ keys, paths, pool, members }: ClaimReport): string {
  const names = [...(paths ?? keys ?? []).filter((name) => name !== pool), ...(members ?? (pool ? [pool] : []))];
  return names.slice(0, 3).map(quoted).join(", ") + (names.length > 3 ? ", ..." : "");
}

/**
 * The error of a wait that timed out: the waiter's position and, with `mayRead`, the holders. Call it while the claim
 * still waits.
 */
export function waitingError(
  waiter: Claim,
  nowMs: number,
  ticket: string | undefined,
  mayRead: boolean,
  staysInLine = false,
): LatchdError {
  const editors = new Set(editRivalsOf(waiter).filter(({ state }) => state === "held"));
  const inTheWay = [...holdersInTheWay(waiter), ...editors].slice(0, limits.listedClaims);
  const holders = mayRead ? inTheWay.map((claim) => reportClaim(claim, nowMs)) : [];
  const position = positionOf(waiter);
  const [first] = holders;
  const obstacle = first
    ? `${nameOf(first)} is held by ${first.owner} for ${formatDuration(first.age_seconds * 1000)}` +
      `${first.reason ? ` (${first.reason})` : ""}${holders.length > 1 ? ` and ${holders.length - 1} more` : ""}`
    : `an earlier caller ${mayRead ? "is waiting for" : "holds or waits for"} ${nameOf(reportClaim(waiter, nowMs))}`;
  const pause = mayRead ? pauseBefore(waiter) : undefined;
  const paused = pause && reportPause(pause, nowMs);
  const shortage = mayRead ? shortageOf(waiter) : undefined;
  const obstacles =
    [paused && describePause(paused), shortage, first && obstacle].filter(Boolean).join("; ") || obstacle;
  const remedy = staysInLine
    ? `Your session stays in line: call again with this ticket, within ${limits.collectGrantMs / 1000} s of its turn`
    : ticket
      ? "Call again with this ticket to keep that place, and block_seconds to wait"
      : "Pass block_seconds to wait";
  const remainingSeconds = holders.map(({ remaining_seconds = 0 }) => Math.ceil(remaining_seconds));
  return new LatchdError(
    "waiting",
    `${obstacles}; you ${staysInLine ? "are" : "were"} ${ordinal(position)} in line. ${remedy}.`,
    {
      retry_after_seconds: Math.max(1, Math.ceil(paused?.remaining_seconds ?? 0), ...remainingSeconds),
      position,
      ticket,
      holders,
      ...(paused && { paused }),
      ...(shortage && { shortage }),
    },
  );
}

/** `mayRead` hides the parts of the cycle that lie in namespaces closed to the caller. */
export function deadlockError(
  deadlock: Deadlock,
  nowMs: number,
  mayRead: (namespace: string) => boolean,
  asker?: Session,
): LatchdError {
  const cycle = deadlock.cycle
    .filter((claim) => mayRead(claim.resource.space.namespace))
    .map((claim) => ({ state: claim.fence > 0 ? "holds" : "waits", ...reportClaim(claim, nowMs) }));
  const [, held, further] = deadlock.cycle;
  if (held && !further && asker?.claims("held").includes(held)) {
    const detail = `your session already holds ${nameOf(reportClaim(held, nowMs))}, so waiting for it would never end. Go on with the work, or release it first.`;
    return new LatchdError("deadlock", detail, { cycle });
  }
  const steps = cycle
    .slice(0, 8)
    .map((step) => `${step.owner} ${step.state === "holds" ? "holds" : "waits for"} ${nameOf(step)}`);
  const detail = `waiting would never end: ${steps.join(", ")}. Release what you hold, or take all the keys in one call.`;
  return new LatchdError("deadlock", detail, { cycle });
}

export function refusalError(refusal: ClaimRefusal | "pool_unfit", target: ClaimTarget, locks: LockTable): LatchdError {
  switch (refusal) {
    case "limit_mismatch": {
      const { key = "", limit } =
        target.names
          .map((name) => locks.resources.find(target.namespace, target.family, name))
          .find((resource) => resource && resource.limit !== target.limit) ?? {};
      return new LatchdError(
        refusal,
        `the semaphore ${quoted(key)} has ${limit} slots; pass that limit, or use another key`,
      );
    }
    case "pool_unfit": {
      const request = target.pool as PoolRequest;
      return unfitPoolError(request, locks.resources.poolOf(target.namespace, request.name));
    }
    case "max_locks":
      return new LatchdError(
        refusal,
        "the server has as many keys in use as it may; retry later, or raise --max-locks",
      );
    case "max_waiters":
      return new LatchdError(refusal, "the line for this key is full; retry later, or raise --max-waiters");
    case "unavailable":
      return new LatchdError(refusal, "the server cannot reach its store, so it grants nothing now; retry shortly");
  }
}
