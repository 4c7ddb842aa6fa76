import { expect, spyOn, test } from "bun:test";
import { Resource } from "../../src/engine/locks/resource.ts";
import { createTable } from "./table.ts";

const namesOf = (prefix, length) => Array.from({ length }, (_, number) => `${prefix}/${number}`);

function tableOfKeys() {
  const { table, claimant } = createTable({ maxLocks: 10_000 });
  const acquire = (names, { shared, keeping } = {}) =>
    table.acquire(claimant("someone"), { namespace: "n", family: "lock", names, shared }, { ttlMs: 1000, keeping });
  return { table, acquire };
}

test("releasing many keys goes through a waiter's keys once, and not once for each", () => {
  const { table, acquire } = tableOfKeys();
  const names = namesOf("k", 200);
  const [large, last] = [acquire(names), acquire(["last"])];
  const waiters = Array.from({ length: 10 }, () => acquire([...names, "last"], { shared: true }));
  using admits = spyOn(Resource.prototype, "admits");
  table.end(large, "released");
  expect(admits.mock.calls.length).toBeLessThan(4 * names.length * waiters.length);
  expect(new Set(waiters.map(({ state }) => state))).toEqual(new Set(["waiting"]));
  table.end(last, "released");
  expect(new Set(waiters.map(({ state }) => state))).toEqual(new Set(["held"]));
});

test("a lease that is named many times in holding is looked at once", () => {
  const { acquire } = tableOfKeys();
  const large = acquire(namesOf("k", 200));
  acquire(["busy"]);
  let looks = 0;
  Object.defineProperty(large.resource, "waiterCount", { get: () => 0 * looks++ });
  expect(acquire(["busy"], { keeping: Array(256).fill(large) }).state).toBe("waiting");
  expect(looks).toBe(1);
});
