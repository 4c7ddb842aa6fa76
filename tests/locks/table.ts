import { LockTable } from "../../src/engine/locks/lock-table.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

/** A lock table on a simulated clock, with a list of what its claimants were told. */
export function createTable({ maxLocks = 1000, maxWaiters = 0 } = {}) {
  const clock = new SimulatedClock();
  const fences = { last: 0, open: true, next: () => (fences.open ? ++fences.last : 0) };
  const errors = [];
  const table = new LockTable({
    clock,
    random: systemRandom,
    fences,
    maxLocks,
    maxWaiters,
    onError: (error) => errors.push(error),
  });
  const events = [];
  const claimant = (owner, callbacks) => ({
    label: { owner, principal: "local" },
    firstClaim: undefined,
    granted: () => events.push(`${owner} granted`),
    ended: (claim) => events.push(`${owner} ${claim.endReason}`),
    ...callbacks,
  });
  const lock = (who, key, { ttlMs = 1000, waitMs = Number.POSITIVE_INFINITY } = {}) =>
    table.acquireKey(typeof who === "string" ? claimant(who) : who, "n", "lock", key, 1, ttlMs, waitMs);
  return { table, clock, fences, errors, events, claimant, lock };
}
