import { expect, spyOn, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { LockTable } from "../../src/engine/locks/lock-table.ts";
import { openTestEngine } from "../support/engine.ts";
import { createTable } from "./table.ts";

const namesOf = (prefix) => Array.from({ length: 1000 }, (_, number) => `${prefix}/${number}`);

/** Counts the ticks of the event loop in which a method of the table is called. */
function ticksCalling(method) {
  const ticks = new Set();
  let tick = 0;
  let next = setImmediate(function count() {
    tick++;
    next = setImmediate(count);
  });
  const original = LockTable.prototype[method];
  const spy = spyOn(LockTable.prototype, method).mockImplementation(function (...args) {
    ticks.add(tick);
    return original.apply(this, args);
  });
  return Object.assign(ticks, {
    [Symbol.dispose]() {
      clearImmediate(next);
      spy.mockRestore();
    },
  });
}

test("large leases are loaded and broken one in each tick, so that a leader can renew its own lease meanwhile", async () => {
  const before = await openTestEngine();
  for (const prefix of "abcde") await before.call("lock_acquire", { paths: namesOf(prefix) });
  await before.close();
  using loading = ticksCalling("restore");
  const engine = await openTestEngine({ store: before.store });
  using breaking = ticksCalling("end");
  await engine.releases.forceAll("local");
  expect([loading.size, breaking.size]).toEqual([5, 5]);
});

test("large claims that are due together expire one in each tick", () => {
  const { table, clock, claimant, events, lock } = createTable({ maxLocks: 10_000 });
  for (const prefix of "abc")
    table.acquire(claimant(prefix), { namespace: "n", family: "lock", names: namesOf(prefix) }, { ttlMs: 1000 });
  const lateMs = clock.nowMs() + 1000;
  clock.nowMs = () => lateMs;
  lock("next", "k");
  expect(events).toEqual([expect.stringContaining("expired")]);
});

test("the history finds a claim by any of its names, and shows the first", async () => {
  const engine = await openTestEngine();
  for (const kind of ["keys", "paths"]) {
    const { lease_id } = await engine.call("lock_acquire", { [kind]: namesOf(kind) });
    await engine.call("lock_release", { lease_id });
    const { events } = await engine.call("lock_history", { key: namesOf(kind).at(-1) });
    expect(events[0][kind]).toHaveLength(limits.listedNames);
  }
});

test.each([
  ["readers and writers", (number) => ({ family: "lock", names: ["k"], shared: number % 2 === 0 })],
  [
    "readers of a directory and writers below it",
    (number) => ({ family: "path", names: [number % 2 ? `k/${number}` : "k"], shared: number % 2 === 0 }),
  ],
])("the search for a deadlock through a line of %s does not compare every pair", (_kind, targetOf) => {
  const { table, claimant } = createTable({ maxLocks: 10_000 });
  const acquire = (target, keeping) =>
    table.acquire(claimant("someone"), { namespace: "n", ...target }, { ttlMs: 1000, keeping });
  const other = { family: "lock", names: ["other"] };
  const [first, second] = [acquire({ ...targetOf(0), shared: false }), acquire(other)];
  acquire(other, [first]);
  const waiters = Array.from({ length: 2000 }, (_, number) => acquire(targetOf(number)));
  let looks = 0;
  for (const waiter of waiters) {
    const { order } = waiter;
    Object.defineProperty(waiter, "order", { get: () => ++looks && order });
  }
  expect(acquire(targetOf(0), [second]).cycle).toContain(first);
  expect(looks).toBeLessThan(50 * waiters.length);
});
