import { expect, spyOn, test } from "bun:test";
import { Resource } from "../../src/engine/locks/resource.ts";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { openTestEngine } from "../support/engine.ts";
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

/** An engine in which `owner` has a claim on each path, and whose `looks` are the ticks in which a holder was read. */
async function engineWithClaims(owner, paths) {
  const engine = await openTestEngine();
  await Promise.all(paths.map((path) => engine.call("lock_acquire", { paths: [path], owner })));
  const looks = [];
  let tick = 0;
  let next = setImmediate(function count() {
    tick++;
    next = setImmediate(count);
  });
  const { holders } = Resource.prototype;
  const spy = spyOn(Resource.prototype, "holders").mockImplementation(function* (mode) {
    for (const entry of holders.call(this, mode)) {
      looks.push(tick);
      yield entry;
    }
  });
  const restore = () => {
    clearImmediate(next);
    spy.mockRestore();
  };
  return { call: engine.call, releases: engine.releases, locks: engine.locks, looks, [Symbol.dispose]: restore };
}

const globs = Array.from({ length: 1000 }, (_, number) => `src/*.${number}`);

test("lock_check goes through the caller's own claims once, however many globs lead to them", async () => {
  using engine = await engineWithClaims("me", namesOf("src", 500));
  expect(await engine.call("lock_check", { paths: globs, owner: "me" })).toMatchObject({ free: true });
  expect(engine.looks).toHaveLength(500);
  await engine.call("lock_acquire", { paths: ["src/theirs"], owner: "other" });
  const { conflicts } = await engine.call("lock_check", { paths: globs, owner: "me" });
  expect(conflicts.map(({ path, holders }) => [path, holders.map(({ owner }) => owner)])).toEqual(
    globs.map((glob) => [glob, ["other"]]),
  );
});

test("lock_check lets other calls in between directories", async () => {
  using engine = await engineWithClaims("me", []);
  const directories = namesOf("src", 1000);
  for (let number = 0; number < 20; number++)
    await engine.call("lock_acquire", { paths: directories.map((name) => `${name}/${number}`), owner: "me" });
  await engine.call("lock_check", { paths: directories, owner: "me" });
  expect(engine.looks).toHaveLength(20_000);
  expect(
    Math.max(
      ...Map.groupBy(engine.looks, (tick) => tick)
        .values()
        .map(({ length }) => length),
    ),
  ).toBeLessThan(5100);
});

test("lock_check finds the holder behind those that left while it paused", async () => {
  using engine = await engineWithClaims("other", namesOf("src", 101));
  const claims = Array.from(engine.locks.resources.spaces("path").values().next().value.resources.values())
    .flatMap(({ holder }) => holder?.claim ?? [])
    .sort((one, other) => one.order - other.order);
  const checking = engine.call("lock_check", { paths: globs, owner: "me" });
  while (engine.looks.length === 0) await yieldToEventLoop();
  for (const claim of claims.slice(0, 100)) engine.locks.end(claim, "released");
  const { conflicts } = await checking;
  expect([conflicts.length, conflicts[0].holders.length]).toEqual([1000, 5]);
  expect(conflicts.at(-1).holders.map(({ fencing_token }) => fencing_token)).toEqual([claims[100].fence]);
});

test("the search for a principal's leases pauses by holders, and not only by keys", async () => {
  using engine = await engineWithClaims("me", []);
  const keys = namesOf("k", 100);
  for (let number = 0; number < 100; number++) await engine.call("lock_acquire", { keys, shared: true });
  engine.looks.length = 0;
  await engine.releases.forceAll("nobody");
  expect(engine.looks).toHaveLength(10_000);
  expect(new Set(engine.looks).size).toBeGreaterThanOrEqual(10);
});
