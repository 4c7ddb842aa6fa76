import { expect, test } from "bun:test";
import { parseRate } from "../../src/cli/locks/run-at-rate.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";

const api = { key: "api", limit: 2, per_seconds: 10 };

/** Starts a wait, and adds `[owner, seconds on the clock]` to `grants` when it has its turn. */
async function join(engine, grants, owner, input = {}, caller = {}) {
  engine.call("rate_acquire", { ...api, owner, request_id: owner, block_seconds: -2, ...input }, caller).then(
    () => grants.push([owner, (engine.clock.nowMs() - 1000) / 1000]),
    () => {},
  );
  await engine.advance();
}

async function pass(engine, seconds) {
  for (let second = 0; second < seconds; second++) await engine.advance(1000);
}

async function restart(engine) {
  await engine.close();
  return openTestEngine({ store: engine.store, clock: engine.clock });
}

const eventsOf = async (engine, types) => (await engine.call("event_list", { types })).events;

test("the window slides, and waiters start in the order they came", async () => {
  const engine = await openTestEngine();
  const grants = [];
  await join(engine, grants, "a");
  await pass(engine, 9);
  for (const owner of "bcde") await join(engine, grants, owner);
  expect(await engine.failure("rate_acquire", api)).toMatchObject({
    code: "waiting",
    position: 4,
    retry_after_ms: 20_000,
  });
  expect((await engine.call("rate_list", {})).rates).toMatchObject([
    { ...api, used: 2, waiter_count: 3, waiters: [{ owner: "c" }, { owner: "d" }, { owner: "e" }] },
  ]);
  await pass(engine, 21);
  expect(grants.join(" ")).toBe("a,0 b,9 c,10 d,19 e,20");
  expect((await engine.call("rate_list", {})).rates).toEqual([]);
  expect((await eventsOf(engine, ["rate.granted"])).map(({ waited_ms }) => waited_ms)).toEqual([
    0, 0, 1000, 10_000, 11_000,
  ]);
});

test("a refusal names the first moment at which a call succeeds", async () => {
  const engine = await openTestEngine();
  expect(await engine.call("rate_acquire", api)).toMatchObject({ remaining: 1 });
  await engine.call("rate_acquire", api);
  await engine.advance(2500);
  expect(await engine.failure("rate_acquire", api)).toMatchObject({ retry_after_ms: 7500, retry_after_seconds: 8 });
  await engine.advance(7499);
  expect(await engine.failure("rate_acquire", api)).toMatchObject({ retry_after_ms: 1 });
  await engine.advance(1);
  await engine.call("rate_acquire", api);
});

test("a restart keeps the window and the line, and a waiter that never returns costs only the grace", async () => {
  let engine = await openTestEngine();
  const grants = [];
  for (const owner of ["a", "b", "c", "dead", "e"]) await join(engine, grants, owner);
  await pass(engine, 9);
  engine = await restart(engine);
  for (const owner of ["newcomer", "e", "c"]) await join(engine, grants, owner);
  await pass(engine, 13);
  expect(grants.join(" ")).toBe("a,0 b,0 c,11 e,14 newcomer,21");
  await engine.journal.flush();
  expect([...engine.store.rows.values()].filter(({ table }) => table === "rate_waiters")).toEqual([]);
});

test("a clock that was set back does not stretch the window beyond one period", async () => {
  let engine = await openTestEngine();
  for (const _ of "ab") await engine.call("rate_acquire", api);
  engine.clock.wallOffsetMs -= 3_600_000;
  engine = await restart(engine);
  expect(await engine.failure("rate_acquire", api)).toMatchObject({ retry_after_ms: 10_000 });
});

test("a caller that hangs up uses no turn, and one that timed out resumes its place by its request id", async () => {
  const engine = await openTestEngine();
  const grants = [];
  const hangUp = new AbortController();
  for (const owner of "ab") await join(engine, grants, owner);
  await join(engine, grants, "gone", {}, { signal: hangUp.signal });
  await join(engine, grants, "c", { block_seconds: 1 });
  for (const owner of "de") await join(engine, grants, owner);
  hangUp.abort();
  await pass(engine, 2);
  for (const owner of "cd") await join(engine, grants, owner);
  await pass(engine, 18);
  expect(grants.join(" ")).toBe("a,0 b,0 c,10 d,10 e,20");
});

test("a grant that the store refuses is given back", async () => {
  const engine = await openTestEngine();
  const { commit } = engine.store;
  engine.store.commit = () => Promise.reject(new LatchdError("storage_full", "full"));
  for (const _ of "abc") expect(await engine.failure("rate_acquire", api)).toMatchObject({ code: "storage_full" });
  engine.store.commit = commit;
  expect(await engine.call("rate_acquire", api)).toMatchObject({ remaining: 1 });
});

test("callers of one rate must agree on it while it is in use", async () => {
  const engine = await openTestEngine();
  await engine.call("rate_acquire", api);
  for (const change of [{ limit: 3 }, { per_seconds: 1 }])
    expect(await engine.failure("rate_acquire", { ...api, ...change })).toMatchObject({ code: "limit_mismatch" });
  await engine.call("rate_acquire", { ...api, limit: 3, namespace: "other" });
  await engine.advance(10_000);
  await engine.call("rate_acquire", { ...api, limit: 3 });
});

test("--rate reads the usual spellings", () => {
  const read = (text) => Object.values(parseRate(text)).join(" ");
  const spellings = ["10/s", "100/hour", "5/30s", " 3 / MIN ", "1/1h30m", "7/d", "2/60"];
  expect(spellings.map(read)).toEqual(["10 1", "100 3600", "5 30", "3 60", "1 5400", "7 86400", "2 60"]);
  for (const text of ["", "10", "0/s", "1.5/s", "-1/s", "10/0s", "10/ms", "1/1.5s", "1/week", "1/constructor"])
    expect(() => parseRate(text)).toThrow("as in 10/s");
});

const backup = { key: "backup", once_per_seconds: 1000, ttl_seconds: 100 };

test("a run that succeeded holds others off for nine tenths of the period from its beginning, across restarts", async () => {
  let engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", { ...backup, owner: "host-1" });
  expect(await engine.failure("lock_acquire", backup)).toMatchObject({ code: "waiting" });
  await engine.advance(50_000);
  engine = await restart(engine);
  const waiter = engine.failure("lock_acquire", { ...backup, block_seconds: 60 });
  await engine.advance();
  await engine.call("lock_release", { lease_id });
  expect(await waiter).toMatchObject({ code: "skipped", retry_after_seconds: 850 });
  engine = await restart(engine);
  expect((await engine.call("rate_list", {})).periods).toMatchObject([
    { owner: "host-1", age_seconds: 50, due_seconds: 850 },
  ]);
  await engine.advance(849_999);
  expect(await engine.failure("lock_acquire", backup)).toMatchObject({ code: "skipped" });
  await engine.advance(1);
  await engine.call("lock_acquire", backup);
  expect(await eventsOf(engine, ["lock.skipped"])).toHaveLength(2);
});

test("a session's waiter that is skipped when its turn has come frees the key at once", async () => {
  const engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", backup);
  const { session_id } = await engine.call("session_open", {});
  const wait = engine.failure("lock_acquire", { ...backup, session_id, block_seconds: 1 });
  await engine.advance(1000);
  expect(await wait).toMatchObject({ code: "waiting" });
  await engine.call("lock_release", { lease_id });
  expect(await engine.failure("lock_acquire", { ...backup, session_id })).toMatchObject({ code: "skipped" });
  expect(await engine.call("lock_status", { key: "backup" })).toMatchObject({ total: 0 });
});

const stage = (engine, lease_id) => engine.call("state_update", { key: "backup", lease_id, payload_text: "1" });
const asOwner = (engine) => ({ principal: engine.access.anonymous("owner") });
const failures = {
  "is rolled back": (engine, lease_id) => engine.call("lock_release", { lease_id, rollback: true }),
  "is rolled back with staged changes": async (engine, lease_id) => {
    await stage(engine, lease_id);
    await engine.call("lock_release", { lease_id, rollback: true });
  },
  expires: (engine) => engine.advance(100_000),
  "is broken": (engine) => engine.call("lock_break", { key: "backup" }, asOwner(engine)),
};

test.each(Object.keys(failures))("a run whose lease %s does not count", async (name) => {
  const engine = await openTestEngine();
  const failed = await engine.call("lock_acquire", backup);
  await failures[name](engine, failed.lease_id);
  await engine.call("lock_release", { lease_id: failed.lease_id, rollback: name.includes("staged") });
  const { lease_id } = await engine.call("lock_acquire", backup);
  await stage(engine, lease_id);
  await engine.call("lock_release", { lease_id });
  expect(await engine.failure("lock_acquire", backup)).toMatchObject({ code: "skipped" });
});

test("a plain lock neither counts as a run nor is skipped, and a run timed far in the future holds nothing up", async () => {
  const engine = await openTestEngine();
  const run = async (input) =>
    engine.call("lock_release", { lease_id: (await engine.call("lock_acquire", input)).lease_id });
  for (const input of [{ key: "backup" }, backup, { key: "backup" }]) await run(input);
  expect(await engine.failure("lock_acquire", { keys: ["new", "backup"], once_per_seconds: 9 })).toMatchObject({
    code: "skipped",
  });
  engine.clock.wallOffsetMs -= 86_400_000;
  expect(await run(backup)).toMatchObject({ held: true });
});

test("a period needs an exclusive lock on keys", async () => {
  const engine = await openTestEngine();
  for (const input of [{ key: "k", shared: true }, { key: "k", limit: 2 }, { paths: ["src"] }])
    expect((await engine.failure("lock_acquire", { ...input, once_per_seconds: 5 })).message).toStartWith(
      "once_per_seconds:",
    );
});
