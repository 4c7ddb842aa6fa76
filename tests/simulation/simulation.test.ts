import { expect, test } from "bun:test";
import { simulate } from "./simulation.ts";

/** How often each situation must be reached in all, so that no check passes for want of anything to check. */
const floors = {
  ...{ leases: 100, resumedWaits: 100, loggedWaits: 100, sessionLeases: 100, events: 100, transfers: 100, jobs: 100 },
  ...{
    edits: 20,
    poolGrants: 20,
    steeredJobs: 20,
    ticks: 20,
    awaitedTicks: 20,
    sessionDeliveries: 20,
    preemptions: 20,
    cancelledWaits: 20,
    partlyRestoredLeases: 20,
    rollbackNotices: 20,
  },
};

test("nothing goes wrong under faults of every kind, and all work finishes once they stop", async () => {
  const runs = [];
  const total = (kind) => runs.reduce((sum, { work }) => sum + (work[kind] ?? 0), 0);
  const lacking = () => Object.keys(floors).filter((kind) => total(kind) < floors[kind]);
  // A new client takes steps from the others, so seeds are added until each has had its share.
  for (let seed = 1; seed <= 30 || (seed <= 120 && lacking().length > 0); seed++) runs.push(await simulate(seed));
  expect(runs.flatMap(({ failure }) => failure ?? [])).toEqual([]);
  expect(new Set(runs.flatMap(({ faults }) => Object.keys(faults))).size).toBe(14);
  expect(lacking()).toEqual([]);
}, 240_000);

test("a seed replays", async () => {
  expect(await simulate(77)).toEqual(await simulate(77));
}, 60_000);
