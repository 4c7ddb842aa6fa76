import { expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";

/** Leases on `a` and, in another namespace, `b`, which share a transaction and have both staged a document. */
async function openWithTwoStaged({ ttlOfB = 60 } = {}) {
  const engine = await openTestEngine();
  const { txn_id, lease_id } = await engine.call("lock_acquire", { key: "a", ttl_seconds: 60 });
  const a = { key: "a", lease_id };
  const b = { key: "b", namespace: "other" };
  b.lease_id = (await engine.call("lock_acquire", { ...b, txn_id, ttl_seconds: ttlOfB })).lease_id;
  for (const lease of [a, b]) await engine.call("state_update", { ...lease, payload_text: "1" });
  return { engine, a, b, txn_id };
}

async function found({ call }) {
  const reads = [{ key: "a" }, { key: "b", namespace: "other" }].map((where) => call("get", where));
  return (await Promise.all(reads)).map((read) => read.found);
}

/** Holds back the store's commits until the returned function is called. */
function holdCommits(store) {
  const { promise, resolve } = Promise.withResolvers();
  store.commit = (changes) => promise.then(() => store.apply(changes));
  return resolve;
}

function refuseCommits(store) {
  store.commit = () => Promise.reject(new LatchdError("storage_full", "full"));
  return () => delete store.commit;
}

test("the first release commits every member and frees their keys; later ones repeat the outcome", async () => {
  const { engine, a, b, txn_id } = await openWithTwoStaged();
  const idle = await engine.call("lock_acquire", { key: "idle", txn_id });
  const early = await engine.call("lock_acquire", { key: "early", txn_id });
  expect((await engine.call("lock_release", { lease_id: early.lease_id })).committed).toBe(false);
  expect(await found(engine)).toEqual([false, false]);
  for (const lease of [a, b, a])
    expect(await engine.call("lock_release", lease)).toEqual({ released: true, held: true, committed: true });
  expect(await found(engine)).toEqual([true, true]);
  expect((await engine.failure("lock_release", { ...b, rollback: true })).code).toBe("txn_conflict");
  expect((await engine.failure("lock_acquire", { key: "idle" })).code).toBe("waiting");
  expect(await engine.call("lock_release", { lease_id: idle.lease_id })).toMatchObject({
    held: true,
    committed: false,
  });
});

test("a rollback takes every member with it, and nothing commits under that id later", async () => {
  const { engine, a, b, txn_id } = await openWithTwoStaged();
  await engine.call("lock_release", { ...a, rollback: true });
  expect((await engine.failure("lock_release", b)).code).toBe("txn_conflict");
  const restarted = await openTestEngine({ store: engine.store });
  for (const name of ["state_put", "state_delete"])
    expect((await restarted.failure(name, { key: "a", txn_id })).code).toBe("txn_conflict");
  expect(await found(restarted)).toEqual([false, false]);
});

test.each([0, 3])(
  "a lease restored among %d other rollbacks knows that its transaction was rolled back",
  async (others) => {
    const engine = await openTestEngine();
    const rollBack = async (txn_id) => {
      const { lease_id } = await engine.call("lock_acquire", { key: "b", txn_id });
      await engine.call("lock_release", { lease_id, rollback: true });
    };
    // The id that is restored sorts last, so that with other rollbacks it is found by a lookup and not by reading them.
    const txn_id = `${"v".repeat(19)}0`;
    const { lease_id } = await engine.call("lock_acquire", { key: "a", txn_id });
    await rollBack(txn_id);
    for (let at = 0; at < others; at++) await rollBack(`${String(at).repeat(19)}0`);
    const restarted = await openTestEngine({ store: engine.store });
    const refusal = await restarted.failure("state_update", { key: "a", lease_id, payload_text: "1" });
    expect(refusal.code).toBe("txn_conflict");
  },
);

test("a member that expires rolls back the rest, and both releases say so", async () => {
  const { engine, a, b } = await openWithTwoStaged({ ttlOfB: 5 });
  await engine.advance(5000);
  expect((await engine.failure("lock_release", a)).code).toBe("txn_conflict");
  expect((await engine.failure("lock_release", b)).code).toBe("lease_expired");
  expect(await found(engine)).toEqual([false, false]);
});

test("a write after the deadline is refused even if no timer has rung", async () => {
  const { engine, a } = await openWithTwoStaged();
  engine.clock.freeze(60_000);
  expect((await engine.failure("state_update", a)).code).toBe("lease_expired");
  expect(await found(engine)).toEqual([false, false]);
});

test.each(["state_put", "state_delete"])("%s with a txn_id commits it, or rolls it back if it fails", async (name) => {
  const good = await openWithTwoStaged();
  expect((await good.engine.call(name, { key: "c", txn_id: good.txn_id })).committed).toBe(true);
  expect(await found(good.engine)).toEqual([true, true]);

  const { engine, a, txn_id } = await openWithTwoStaged();
  expect((await engine.failure(name, { key: "a", txn_id })).code).toBe("waiting");
  expect((await engine.call("get", { ...a, public: false })).found).toBe(true);
  expect((await engine.failure(name, { key: "c", txn_id, if_version: 1 })).code).toBe("version_conflict");
  expect((await engine.failure("lock_release", a)).code).toBe("txn_conflict");
  expect(await found(engine)).toEqual([false, false]);
});

test("a txn_id means nothing to another principal", async () => {
  const { engine, txn_id } = await openWithTwoStaged();
  await engine.call("state_put", { key: "c", txn_id }, { principal: engine.access.anonymous("owner") });
  expect(await found(engine)).toEqual([false, false]);
});

test("one lease on several keys commits them together", async () => {
  const { call } = await openTestEngine();
  const { lease_id } = await call("lock_acquire", { keys: ["x", "y", "z"] });
  for (const key of ["x", "y"]) await call("state_update", { key, lease_id });
  await call("lock_release", { lease_id });
  expect((await call("query", { query: "" })).keys).toEqual(["x", "y"]);
});

test("writes sent together under one lease all count", async () => {
  const { call } = await openTestEngine();
  const { lease_id } = await call("lock_acquire", { key: "n" });
  await Promise.all(
    Array.from({ length: 20 }, () => call("state_mutate", { key: "n", lease_id, mutations: ["/n++"] })),
  );
  await call("lock_release", { lease_id });
  expect((await call("get", { key: "n" })).payload_text).toBe('{"n":20}');
});

test("a lease that runs out while its commit is being synced passes on only after it, with that commit", async () => {
  const { engine, a } = await openWithTwoStaged();
  const sync = holdCommits(engine.store);
  const events = [];
  const release = engine.call("lock_release", a).finally(() => events.push("released"));
  const next = engine.call("lock_acquire", { key: "a", block_seconds: 600 }).finally(() => events.push("granted"));
  await engine.advance(120_000);
  expect(events).toEqual([]);
  expect((await engine.call("lock_status", { key: "a" })).locks[0].waiters).toHaveLength(1);
  expect(await found(engine)).toEqual([false, false]);
  sync();
  expect((await release).committed).toBe(true);
  expect((await next).version).toBe(1);
  expect(await found(engine)).toEqual([true, true]);
});

test("a put is acknowledged only after its sync, and costs one read and a share of one commit", async () => {
  const engine = await openTestEngine();
  const { store } = engine;
  await engine.call("state_put", { key: "first" });
  const batches = [];
  const synced = Promise.withResolvers();
  store.commit = (changes) => synced.promise.then(() => batches.push(changes) && store.apply(changes));
  const get = store.get.bind(store);
  let reads = 0;
  store.get = (id) => ++reads && get(id);
  let acknowledged = 0;
  const puts = Array.from({ length: 64 }, (_, n) =>
    engine.call("state_put", { key: `k${n}` }).then(() => acknowledged++),
  );
  await engine.advance();
  expect(acknowledged).toBe(0);
  synced.resolve();
  await Promise.all(puts);
  // Each commit has one more row, for all its events.
  expect([reads, batches.flat().length - batches.length]).toEqual([64, 64]);
  expect(batches.length).toBeLessThanOrEqual(2);
});

test("when the store refuses, the lease and its earlier changes stay, and the commit can be tried again", async () => {
  const { engine, a } = await openWithTwoStaged();
  const recover = refuseCommits(engine.store);
  for (const [name, input] of [
    ["state_update", { ...a, payload_text: `"${"x".repeat(100_000)}"` }],
    ["attachments_put", { ...a, name: "f" }],
    ["state_put", { key: "c" }],
    ["lock_release", a],
  ])
    expect((await engine.failure(name, input)).code).toBe("storage_full");
  expect(engine.store.contents.size).toBe(0);
  recover();
  expect((await engine.call("lock_release", a)).committed).toBe(true);
  expect([(await engine.call("get", { key: "a" })).payload_text, await found(engine)]).toEqual(["1", [true, true]]);
  expect((await engine.call("state_put", { key: "c" })).new_version).toBe(1);
});

test("a blob stays when the store does not say whether its row was written", async () => {
  const engine = await openTestEngine();
  await engine.call("state_put", { key: "first" });
  let late = [];
  engine.store.commit = async (changes) => {
    late = changes;
    throw new LatchdError("outcome_unknown", "no answer");
  };
  const payload_text = `"${"x".repeat(100_000)}"`;
  expect((await engine.failure("state_put", { key: "k", payload_text })).code).toBe("outcome_unknown");
  engine.store.apply(late);
  expect((await engine.call("get", { key: "k" })).payload_text).toBe(payload_text);
});

test("staged changes survive a restart, still as one transaction", async () => {
  const { engine, a, b } = await openWithTwoStaged();
  await engine.call("attachments_put", { ...b, name: "f", payload_text: "file" });
  const restarted = await openTestEngine({ store: engine.store });
  await restarted.collector.collect();
  expect(await found(restarted)).toEqual([false, false]);
  await restarted.call("lock_release", a);
  expect(await found(restarted)).toEqual([true, true]);
  expect((await restarted.call("attachments_get", { key: "b", namespace: "other", name: "f" })).payload_text).toBe(
    "file",
  );
});

test("query_stream leaves out a document that stops matching before it is read", async () => {
  const { call, search, transfers } = await openTestEngine();
  for (const key of ["a", "b", "c", "d"]) await call("state_put", { key, payload_text: '{"open":true}' });
  const query = search.query.bind(search);
  search.query = async (request) => {
    const page = await query(request);
    await call("state_put", { key: "a", payload_text: '{"open":false}' });
    await call("state_put", { key: "b", payload_text: '{"open":true}', query_hidden: true });
    await call("state_put", { key: "c", payload_text: '{"open":true,"n":2}' });
    await call("state_delete", { key: "d" });
    return page;
  };
  const { download_url } = await call("query_stream", { query: "/open=true" }, { transferBase: "" });
  const lines = Buffer.from(transfers.urls.find(download_url).transfer.content.body).toString();
  expect(lines).toBe('{"ns":"mcp","key":"c","ver":2,"doc":{"open":true,"n":2}}\n');
});

test("emptying a namespace takes its documents and its search settings", async () => {
  const { call, features } = await openTestEngine();
  const fresh = await call("namespace_get", {});
  await call("namespace_update", { preferred_engine: "scan", fallback_engine: "scan" });
  await call("state_put", { key: "k" });
  await features.dropNamespace("mcp");
  expect([await call("namespace_get", {}), (await call("describe", { key: "k" })).version]).toEqual([fresh, 0]);
});
