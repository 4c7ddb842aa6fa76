import { expect, test } from "bun:test";
import { simulate } from "./simulation.ts";

test("nothing goes wrong under faults of every kind, and all work finishes once they stop", async () => {
  const runs = [];
  for (let seed = 1; seed <= 30; seed++) runs.push(await simulate(seed));
  expect(runs.flatMap(({ failure }) => failure ?? [])).toEqual([]);
  expect(new Set(runs.flatMap(({ faults }) => Object.keys(faults))).size).toBe(14);
  for (const kind of ["leases", "resumedWaits", "sessionLeases", "events", "transfers", "jobs"])
    expect(runs.reduce((sum, { work }) => sum + work[kind], 0)).toBeGreaterThan(100);
}, 120_000);

test("a seed replays", async () => {
  expect(await simulate(77)).toEqual(await simulate(77));
}, 60_000);
