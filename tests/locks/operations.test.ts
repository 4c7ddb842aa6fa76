import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";

const waiting = (engine, input, caller) => {
  const call = engine.call("lock_acquire", { block_seconds: 600, ...input }, caller);
  call.then(
    (lease) => void Object.assign(call, { lease }),
    (error) => void Object.assign(call, { error }),
  );
  return call;
};
const stranger = (engine) => ({
  principal: {
    ...engine.access.anonymous("owner"),
    id: "agent:other",
    revocation: engine.access.anonymous("owner").revocation,
  },
});

describe("lock_acquire", () => {
  test("says who is in the way, without a lease id", async () => {
    const engine = await openTestEngine();
    const lease = await engine.call("lock_acquire", {
      key: "deploy",
      owner: "ci-417",
      reason: "release 4.2",
      ttl_seconds: 300,
    });
    await engine.advance(130_000);
    const error = await engine.failure("lock_acquire", { key: "deploy", owner: "ci-417" });
    expect(error.message).toStartWith('"deploy" is held by ci-417 for 2m10s (release 4.2); you were 1st in line.');
    expect(error).toMatchObject({ code: "waiting", retry_after_seconds: 170, position: 1 });
    expect(error.holders).toMatchObject([
      { owner: "ci-417", principal: "local", age_seconds: 130, remaining_seconds: 170 },
    ]);
    expect(
      JSON.stringify([error, await engine.call("lock_status", {}), await engine.call("lock_history", {})]),
    ).not.toContain(lease.lease_id);
  });

  test.each([
    [{}, "invalid_argument", "exactly one"],
    [{ key: "a", paths: ["b"] }, "invalid_argument", "exactly one"],
    [{ key: " " }, "invalid_argument", "exactly one"],
    [{ key: "a\u0007" }, "invalid_key", "control"],
    [{ keys: ["a", "\u00e9".repeat(257)] }, "invalid_key", "512 bytes"],
    [{ key: "a", ttl_seconds: 2_592_001 }, "invalid_argument", "ttl_seconds"],
    [{ key: "a", ttl_seconds: "1.5" }, "invalid_argument", "ttl_seconds"],
    [{ key: "a", limit: 2, shared: true }, "invalid_argument", "limit"],
    [{ key: "a", namespace: ".x" }, "invalid_namespace", "dot"],
    [{ key: "a", namespace: "a/b" }, "invalid_argument", "namespace"],
    [{ key: "a", txn_id: "nope" }, "invalid_txn", "txn_id"],
    [{ key: "a", tll: 3 }, "invalid_argument", "tll"],
    [{ paths: ["/etc"] }, "invalid_argument", "absolute"],
  ])("refuses %j", async (input, code, cause) => {
    const error = await (await openTestEngine()).failure("lock_acquire", input);
    expect(error.code).toBe(code);
    expect(error.message).toContain(cause);
  });

  test("a semaphore keeps its limit while it is in use", async () => {
    const engine = await openTestEngine();
    const first = await engine.call("lock_acquire", { key: "pool", limit: 2 });
    await engine.call("lock_acquire", { key: "pool" });
    expect(await engine.failure("lock_acquire", { key: "pool", limit: 3 })).toMatchObject({ code: "limit_mismatch" });
    await engine.call("lock_release", { lease_id: first.lease_id });
    expect(await engine.call("lock_acquire", { key: "pool", limit: 3 })).toMatchObject({ key: "pool" });
  });

  test("a caller that hangs up leaves the line at once, and takes no lease with it", async () => {
    const engine = await openTestEngine();
    const { lease_id } = await engine.call("lock_acquire", { key: "k" });
    const hangUp = new AbortController();
    const gone = waiting(engine, { key: "k" }, { signal: hangUp.signal });
    const next = waiting(engine, { key: "k" });
    await engine.advance();
    engine.locks.end(engine.leases.find(lease_id).claim, "released");
    hangUp.abort();
    await engine.advance();
    expect([gone.error.code, next.lease.key]).toEqual(["cancelled", "k"]);
  });

  test("a lease that cannot be stored is given back", async () => {
    const engine = await openTestEngine();
    engine.store.commit = () => Promise.reject(new LatchdError("storage_full", "full"));
    expect(await engine.failure("lock_acquire", { key: "k", request_id: "r" })).toMatchObject({ code: "storage_full" });
    delete engine.store.commit;
    expect(await engine.call("lock_acquire", { key: "k", request_id: "r" })).toMatchObject({ key: "k" });
  });
});

describe("tickets", () => {
  test("resume a place in line, block nobody meanwhile, and lapse after five minutes", async () => {
    const engine = await openTestEngine();
    const take = () => engine.call("lock_acquire", { key: "k", ttl_seconds: 3600 });
    const first = await take();
    const { ticket } = await engine.failure("lock_acquire", { key: "k" });
    await engine.call("lock_release", { lease_id: first.lease_id });
    await take();
    waiting(engine, { key: "k" });
    await engine.advance(299_000);
    expect(await engine.failure("lock_acquire", { key: "k", ticket }, stranger(engine))).toMatchObject({ position: 2 });
    expect(await engine.failure("lock_acquire", { key: "other", ticket })).toMatchObject({ code: "invalid_argument" });
    expect(await engine.failure("lock_acquire", { key: "k", ticket })).toMatchObject({ position: 1, ticket });
    await engine.advance(300_000);
    expect(await engine.failure("lock_acquire", { key: "k", ticket })).toMatchObject({ position: 2 });
  });

  test("outlast a restart, and are spent once their claim is granted", async () => {
    const before = await openTestEngine();
    const { lease_id } = await before.call("lock_acquire", { key: "k" });
    const call = waiting(before, { key: "k", block_seconds: 1 });
    await before.advance(1000);
    const { ticket } = call.error.members;
    const engine = await openTestEngine({ store: before.store });
    const later = waiting(engine, { key: "k" });
    const resumed = waiting(engine, { key: "k", ticket });
    await engine.advance();
    await engine.call("lock_release", { lease_id });
    await resumed;
    expect(later.lease).toBeUndefined();
    expect(await engine.failure("lock_acquire", { key: "k", ticket })).toMatchObject({ position: 2 });
  });
});

test("holding turns a cycle into a deadlock error that shows it", async () => {
  const engine = await openTestEngine();
  const a = await engine.call("lock_acquire", { key: "a", owner: "one" });
  const b = await engine.call("lock_acquire", { key: "b", owner: "two" });
  const first = waiting(engine, { key: "b", owner: "one", holding: [a.lease_id] });
  await engine.advance();
  const error = await engine.failure("lock_acquire", {
    key: "a",
    owner: "two",
    holding: [b.lease_id],
    block_seconds: 60,
  });
  expect(error.code).toBe("deadlock");
  expect(error.message).toContain('two waits for "a", one holds "a", one waits for "b", two holds "b"');
  await engine.call("lock_release", { lease_id: b.lease_id });
  expect((await first).key).toBe("b");
});

describe("request_id", () => {
  test("gives the same lease again, across a restart, until it has ended", async () => {
    const before = await openTestEngine();
    const input = { key: "k", request_id: "r1" };
    const { lease_id, fencing_token } = await before.call("lock_acquire", input);
    const engine = await openTestEngine({ store: before.store });
    expect(await engine.call("lock_acquire", input)).toMatchObject({ lease_id, fencing_token });
    expect(await engine.failure("lock_acquire", input, stranger(engine))).toMatchObject({ code: "waiting" });
    expect(await engine.failure("lock_acquire", { ...input, key: "other" })).toMatchObject({
      code: "request_mismatch",
    });
    await engine.call("lock_release", { lease_id });
    expect(await engine.failure("lock_acquire", input)).toMatchObject({ code: "lease_expired" });
  });

  test("a retry takes the place in line of an attempt that is still waiting", async () => {
    const engine = await openTestEngine();
    const { lease_id } = await engine.call("lock_acquire", { key: "k" });
    const attempt = waiting(engine, { key: "k", request_id: "r" });
    await engine.advance();
    const later = waiting(engine, { key: "k" });
    await engine.advance();
    const retry = waiting(engine, { key: "k", request_id: "r" });
    await engine.advance();
    await engine.call("lock_release", { lease_id });
    await engine.advance();
    expect([attempt.error.code, retry.lease?.key, later.lease]).toEqual(["cancelled", "k", undefined]);
  });
});

describe("durable leases", () => {
  test.each([
    [{ keys: ["a", "b"] }, { key: "b" }],
    [{ key: "a", shared: true }, { key: "a" }],
    [
      { key: "a", limit: 1 },
      { key: "a", limit: 1 },
    ],
    [{ paths: ["src"], project: "p" }, { paths: ["SRC/a.ts"] }],
  ])("%j is still held after a restart, for its last TTL afresh", async (input, rival) => {
    const before = await openTestEngine();
    const { lease_id, fencing_token } = await before.call("lock_acquire", { ...input, reason: "why" });
    await before.call("lock_keepalive", { lease_id, ttl_seconds: 10 });
    await before.advance(9000);
    const engine = await openTestEngine({ store: before.store });
    await engine.advance(9999);
    expect((await engine.failure("lock_acquire", rival)).holders).toMatchObject([{ reason: "why", fencing_token }]);
    await engine.advance(1);
    expect((await engine.call("lock_acquire", rival)).fencing_token).toBeGreaterThan(fencing_token);
  });

  test("fences rise across a restart although the clock was set back", async () => {
    const before = await openTestEngine();
    const { fencing_token } = await before.call("lock_acquire", { key: "a" });
    before.clock.wallOffsetMs = 0;
    const engine = await openTestEngine({ store: before.store, clock: before.clock });
    expect((await engine.call("lock_acquire", { key: "b" })).fencing_token).toBeGreaterThan(fencing_token);
  });

  test("a renewal that cannot be stored does not shorten the lease", async () => {
    const engine = await openTestEngine();
    const { lease_id } = await engine.call("lock_acquire", { key: "k", ttl_seconds: 60 });
    engine.store.commit = () => Promise.reject(new LatchdError("unavailable", "away"));
    expect(await engine.failure("lock_keepalive", { lease_id, ttl_seconds: 1 })).toMatchObject({ code: "unavailable" });
    await engine.advance(59_000);
    expect((await engine.call("lock_status", { key: "k" })).holder_count).toBe(1);
  });

  test("after a write in doubt, nothing more is granted", async () => {
    const engine = await openTestEngine();
    engine.store.commit = () => Promise.reject(new LatchdError("outcome_unknown", "silence"));
    expect(await engine.failure("lock_acquire", { key: "a" })).toMatchObject({ code: "outcome_unknown" });
    expect(await engine.failure("lock_acquire", { key: "b" })).toMatchObject({ code: "unavailable" });
    expect(engine.uncertainties).toHaveLength(1);
  });
});

test("keepalive and release need only the lease id, and tell when it has lapsed", async () => {
  const engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", { key: "k", namespace: "Team", ttl_seconds: 10 });
  await engine.advance(9000);
  expect(await engine.call("lock_keepalive", { lease_id })).toMatchObject({ ttl_seconds: 10 });
  expect(await engine.failure("lock_release", { lease_id, key: "other" })).toMatchObject({ code: "lease_required" });
  expect(await engine.failure("lock_release", { lease_id, txn_id: "0".repeat(20) })).toMatchObject({
    code: "txn_mismatch",
  });
  await engine.advance(10_000);
  expect(await engine.failure("lock_keepalive", { lease_id })).toMatchObject({ code: "lease_required" });
  expect(await engine.call("lock_release", { lease_id })).toEqual({ released: true, held: false, committed: false });
});

test("lock_status lists contended locks first, and counts the ones it leaves out", async () => {
  const engine = await openTestEngine();
  for (let number = 0; number < 30; number++)
    await engine.call("lock_acquire", { key: `k${String(number).padStart(2, "0")}` });
  await engine.call("lock_acquire", { paths: ["src/Api", "docs"], project: "p", owner: "editor" });
  waiting(engine, { key: "k17", owner: "next" });
  await engine.advance();
  const status = await engine.call("lock_status", { limit: 3 });
  expect(status).toMatchObject({ total: 32, holder_count: 32, waiter_count: 1 });
  expect(status.locks.map(({ key }) => key)).toEqual(["k17", "docs", "k00"]);
  expect(status.locks[0].waiters).toMatchObject([{ owner: "next" }]);
  expect((await engine.call("lock_status", { contains: "api" })).locks).toMatchObject([
    { kind: "path", key: "src/Api" },
  ]);
  expect((await engine.call("lock_status", { path: "src", project: "p" })).locks[0].holders).toMatchObject([
    { owner: "editor" },
  ]);
  expect((await engine.call("lock_status", { path: "src", project: "q" })).locks).toEqual([]);
});

test("lock_check finds others' claims and ignores the caller's own", async () => {
  const engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", {
    paths: ["src/api"],
    owner: "editor",
    reason: "refactoring",
  });
  const paths = ["src/api/users.ts", "src/apis.ts"];
  const { conflicts } = await engine.call("lock_check", { paths, project: "any" });
  expect(conflicts).toMatchObject([
    { path: "src/api/users.ts", holders: [{ owner: "editor", reason: "refactoring" }] },
  ]);
  for (const own of [{ owner: "editor" }, { holding: [lease_id] }])
    expect((await engine.call("lock_check", { paths, ...own })).free).toBe(true);
});

test("only the owner forces a release, which passes the key on and shows in the history", async () => {
  const engine = await openTestEngine();
  const owner = { principal: engine.access.anonymous("owner") };
  const { lease_id, fencing_token } = await engine.call("lock_acquire", { key: "k", owner: "stuck" });
  const next = waiting(engine, { key: "k" });
  await engine.advance(2000);
  expect(await engine.failure("lock_break", { key: "k" })).toMatchObject({ code: "forbidden" });
  expect(await engine.call("lock_break", { key: "k", fencing_token: fencing_token - 1 }, owner)).toMatchObject({
    broken: 0,
  });
  expect(await engine.call("lock_break", { key: "k" }, owner)).toMatchObject({
    broken: 1,
    holders: [{ owner: "stuck" }],
  });
  await next;
  expect(await engine.failure("lock_keepalive", { lease_id })).toMatchObject({ code: "lease_required" });
  const { events, figures } = await engine.call("lock_history", { key: "k" });
  expect(events).toMatchObject([{ owner: "stuck", ending: "broken", held_seconds: 2 }]);
  expect(figures).toMatchObject([
    { grants: 1, waited_seconds: 0 },
    { grants: 1, waited_seconds: 2 },
  ]);
});
