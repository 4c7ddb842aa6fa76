import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";
import { until } from "../support/server.ts";

/** A call under way. `result` is set once it has answered. */
function start(engine, name, input, caller) {
  const call = {};
  engine.call(name, input, caller).then(
    (result) => Object.assign(call, { result }),
    (error) => Object.assign(call, { error }),
  );
  return call;
}

const startBreak = (engine, input) =>
  start(engine, "lock_break", { key: "k", ...input }, { principal: engine.access.anonymous("owner") });

function watch(engine, lease_id) {
  const request = new AbortController();
  const call = start(engine, "lease_watch", { lease_id, block_seconds: -2 }, { signal: request.signal });
  return Object.assign(call, { hangUp: () => request.abort() });
}

/** A holder of `k` for a minute, and a waiter behind it. */
async function contended(input = { listens: true }) {
  const engine = await openTestEngine();
  const lease = await engine.call("lock_acquire", { key: "k", owner: "old", ttl_seconds: 60, ...input });
  const next = start(engine, "lock_acquire", { key: "k", owner: "next", block_seconds: -2 });
  await engine.advance();
  return { engine, lease_id: lease.lease_id, txn_id: lease.txn_id, next };
}

const isNotice = ({ value }) => value?.includes("stopCause");
const notice = { stop: true, stop_cause: "broken", stopped_by: "the owner" };
const refusal = { code: "lease_expired", stop_cause: "broken" };

describe("a holder that listens", () => {
  test("is told at once, and its key passes when it confirms", async () => {
    const { engine, lease_id, next } = await contended();
    await engine.call("state_update", { key: "k", lease_id, payload_text: "1" });
    const watching = watch(engine, lease_id);
    const breaking = startBreak(engine);
    await engine.advance(9000);
    expect(watching.result).toEqual(notice);
    expect([next.result, breaking.result]).toEqual([undefined, undefined]);
    expect(await engine.failure("lock_keepalive", { lease_id })).toMatchObject(refusal);
    expect(await engine.failure("state_update", { key: "k", lease_id, payload_text: "2" })).toMatchObject(refusal);
    expect((await engine.call("lock_status", { key: "k" })).locks[0].holders).toMatchObject([{ stop_cause: "broken" }]);

    expect(await engine.failure("lock_release", { lease_id })).toMatchObject({ code: "lease_expired" });
    await engine.advance();
    expect(next.result).toMatchObject({ owner: "next", version: 0 });
    expect(breaking.result).toEqual({ broken: 1, holders: [expect.objectContaining({ owner: "old" })] });
    expect((await engine.call("lock_history", { key: "k" })).events).toMatchObject([{ ending: "broken" }]);
  });

  test("is named after 10 s, and keeps its key until its lease runs out", async () => {
    const { engine, lease_id, next } = await contended();
    const breaking = startBreak(engine);
    await engine.advance(10_000);
    expect(breaking.result.awaited).toMatchObject([{ owner: "old", stop_cause: "broken", remaining_seconds: 50 }]);
    await engine.failure("lock_keepalive", { lease_id, ttl_seconds: 600 });
    await engine.advance(49_999);
    expect(next.result).toBeUndefined();
    await engine.advance(1);
    expect(next.result).toMatchObject({ owner: "next" });
  });

  test("misses no notice that comes between two of its calls", async () => {
    const { engine, lease_id, next } = await contended({});
    expect(await engine.call("lease_watch", { lease_id })).toEqual({ stop: false });
    await engine.advance(20_000);
    startBreak(engine);
    await engine.advance(20_000);
    expect(next.result).toBeUndefined();
    expect(await engine.call("lease_watch", { lease_id, block_seconds: 50 })).toEqual(notice);
    expect(await engine.call("lock_release", { lease_id })).toMatchObject({ held: false });
    await engine.advance();
    expect(next.result).toMatchObject({ owner: "next" });
  });

  test("loses its key at once to now:true, also in the middle of a break, and is told", async () => {
    const { engine, lease_id, next } = await contended();
    const watching = watch(engine, lease_id);
    await engine.advance();
    const forcing = startBreak(engine, { now: true });
    await engine.advance();
    expect([watching.result, forcing.result.broken, next.result.owner]).toEqual([notice, 1, "next"]);

    await engine.call("lease_watch", { lease_id: next.result.lease_id });
    const breaking = startBreak(engine);
    await engine.advance(1000);
    expect(breaking.result).toBeUndefined();
    startBreak(engine, { now: true });
    await engine.advance();
    expect(Object.keys(breaking.result)).toEqual(["broken", "holders"]);
  });

  test("keeps its key when its transaction is rolled back first, and that commits nothing", async () => {
    const { engine, lease_id, txn_id, next } = await contended();
    const other = await engine.call("lock_acquire", { key: "other", txn_id });
    await engine.call("state_update", { key: "k", lease_id, payload_text: "1" });
    await engine.call("state_update", { key: "other", lease_id: other.lease_id, payload_text: "1" });
    startBreak(engine);
    await engine.advance();
    expect(await engine.failure("lock_release", { lease_id: other.lease_id })).toMatchObject({ code: "txn_conflict" });
    expect(next.result).toBeUndefined();

    const restarted = await openTestEngine({ store: engine.store });
    expect(await restarted.failure("lock_acquire", { key: "k" })).toMatchObject({ code: "waiting" });
    await engine.call("lock_release", { lease_id, rollback: true });
    await engine.advance();
    expect(next.result).toMatchObject({ version: 0 });
  });

  test("among readers is the only one awaited", async () => {
    const { engine } = await contended({ shared: true, key: "r", listens: true });
    await engine.call("lock_acquire", { key: "r", shared: true, owner: "deaf" });
    const breaking = startBreak(engine, { key: "r" });
    await engine.advance(10_000);
    expect(breaking.result).toMatchObject({ broken: 2, awaited: [{ owner: "old" }] });
    expect((await engine.call("lock_status", { key: "r" })).holder_count).toBe(1);
  });

  test("is awaited though its first watch came while the notices of other readers were being stored", async () => {
    const engine = await openTestEngine();
    const early = await engine.call("lock_acquire", { key: "k", shared: true, listens: true });
    const late = await engine.call("lock_acquire", { key: "k", shared: true });
    const next = start(engine, "lock_acquire", { key: "k", owner: "next", block_seconds: -2 });
    const { promise: synced, resolve: sync } = Promise.withResolvers();
    engine.store.commit = (changes) =>
      (changes.some(isNotice) ? synced : Promise.resolve()).then(() => engine.store.apply(changes));
    startBreak(engine);
    await engine.advance();
    expect(await engine.call("lease_watch", { lease_id: late.lease_id })).toEqual({ stop: false });
    sync();
    await engine.advance();
    await engine.call("lock_release", { lease_id: early.lease_id });
    await engine.advance();
    expect(next.result).toBeUndefined();
    expect(await engine.call("lease_watch", { lease_id: late.lease_id })).toEqual(notice);
    await engine.call("lock_release", { lease_id: late.lease_id });
    await engine.advance();
    expect(next.result).toMatchObject({ owner: "next" });
  });

  test("is not told of a break that the store refused", async () => {
    const { engine, lease_id } = await contended();
    const watching = watch(engine, lease_id);
    engine.store.commit = () => Promise.reject(new LatchdError("storage_full", "the disk is full"));
    const breaking = startBreak(engine);
    await engine.advance();
    expect([breaking.error.code, watching.result]).toEqual(["storage_full", undefined]);
    delete engine.store.commit;
    await engine.call("lock_keepalive", { lease_id });
    const restarted = await openTestEngine({ store: engine.store });
    expect(await restarted.call("lease_watch", { lease_id })).toEqual({ stop: false });
  });
});

describe("a holder that hung up", () => {
  async function hungUp(agoMs) {
    const scene = await contended();
    const watching = watch(scene.engine, scene.lease_id);
    await scene.engine.advance();
    watching.hangUp();
    await scene.engine.advance(agoMs);
    startBreak(scene.engine);
    await scene.engine.advance();
    return scene;
  }

  test("3 s ago is broken at once", async () => {
    expect((await hungUp(3000)).next.result).toMatchObject({ owner: "next" });
  });

  test("just now is broken when its 3 s are over", async () => {
    const { engine, next } = await hungUp(1000);
    await engine.advance(1999);
    expect(next.result).toBeUndefined();
    await engine.advance(1);
    expect(next.result).toMatchObject({ owner: "next" });
  });

  test.each(["lease_watch", "lock_keepalive"])("and learns of the break from %s in time is awaited", async (name) => {
    const { engine, lease_id, next } = await hungUp(1000);
    start(engine, name, { lease_id });
    await engine.advance(30_000);
    expect(next.result).toBeUndefined();
  });
});

describe("the run of an agent", () => {
  async function working() {
    const engine = await openTestEngine();
    const owner = { principal: engine.access.anonymous("owner") };
    const { token } = await engine.call("agent_create", { id: "alpha" }, owner);
    const agent = { principal: engine.access.identify(token) };
    const { lease_id, namespace } = await engine.call("lock_acquire", { key: "k", listens: true }, agent);
    const watching = start(engine, "lease_watch", { lease_id, block_seconds: -2 }, agent);
    const next = start(engine, "lock_acquire", { key: "k", namespace, block_seconds: -2 }, owner);
    await engine.advance();
    return { engine, owner, agent, lease_id, watching, next };
  }

  test("is stopped by its reset before the key passes", async () => {
    const { engine, owner, agent, lease_id, watching, next } = await working();
    const resetting = engine.call("agent_reset", { id: "alpha" }, owner);
    await engine.advance(5000);
    expect([watching.result, next.result]).toEqual([
      { stop: true, stop_cause: "reset", stopped_by: "the owner" },
      undefined,
    ]);
    await engine.call("lock_release", { lease_id }, agent);
    await resetting;
    await engine.advance();
    expect(next.result).toMatchObject({ key: "k" });
  });

  test("is cut off by its archiving, and has 3 s to stop", async () => {
    const { engine, owner, watching, next } = await working();
    const archiving = engine.call("agent_remove", { id: "alpha", archive: true }, owner);
    await until(() => watching.error);
    await engine.advance(2999);
    expect(next.result).toBeUndefined();
    await engine.advance(1);
    await archiving;
    expect(next.result).toMatchObject({ key: "k" });
  });
});

describe("a restart", () => {
  test("keeps a notice, even one that a renewal was stored behind", async () => {
    const { engine, lease_id } = await contended();
    const { promise: synced, resolve: sync } = Promise.withResolvers();
    engine.store.commit = (changes) => synced.then(() => engine.store.apply(changes));
    startBreak(engine);
    await engine.advance();
    start(engine, "lock_keepalive", { lease_id });
    await engine.advance();
    sync();
    await engine.advance();

    const restarted = await openTestEngine({ store: engine.store });
    expect(await restarted.failure("lock_acquire", { key: "k" })).toMatchObject({ code: "waiting" });
    expect(await restarted.failure("lock_keepalive", { lease_id })).toMatchObject(refusal);
    expect(await restarted.call("lease_watch", { lease_id })).toEqual(notice);
    await restarted.call("lock_release", { lease_id });
    await restarted.call("lock_acquire", { key: "k" });
  });

  test.each([true, false])("remembers who listens (it said so when it acquired: %p)", async (listens) => {
    const { engine, lease_id } = await contended({ listens });
    if (!listens) watch(engine, lease_id);
    await engine.advance();
    const restarted = await openTestEngine({ store: engine.store });
    const breaking = startBreak(restarted);
    await restarted.advance(10_000);
    expect(breaking.result.awaited).toMatchObject([{ owner: "old" }]);
  });

  test("answers a waiting break without an error that would invite a retry", async () => {
    const { engine } = await contended();
    const breaking = startBreak(engine);
    await engine.advance();
    engine.dispatcher.drain();
    await engine.advance();
    expect(breaking.result.awaited).toMatchObject([{ owner: "old" }]);
  });
});

describe("a consumer that listens", () => {
  async function delivered(input) {
    const engine = await openTestEngine();
    await engine.call("queue_enqueue", { queue: "q", payload_text: "job" });
    const delivery = await engine.call("queue_dequeue", { queue: "q", ...input });
    const { message_id, lease_id } = delivery;
    return { engine, delivery, deliveryRef: { queue: "q", message_id, lease_id }, watching: watch(engine, lease_id) };
  }

  test("learns at once that its delivery has ended", async () => {
    const { engine, watching } = await delivered();
    await engine.advance();
    await engine.queues.revokeLeases({ principalId: "local" });
    await engine.advance();
    expect(watching.result).toEqual({ stop: true, stop_cause: "ended" });
  });

  test.each(["queue_defer", "queue_ack"])(
    "is stopped by a break of its state, and %s commits nothing",
    async (name) => {
      const { engine, delivery, deliveryRef, watching } = await delivered({ stateful: true, listens: true });
      const key = delivery.state_key;
      await engine.call("state_update", { key, lease_id: delivery.state_lease_id, payload_text: "1" });
      const breaking = startBreak(engine, { key });
      await engine.advance(1000);
      expect([watching.result, breaking.result]).toEqual([notice, undefined]);
      expect(await engine.failure("queue_extend", deliveryRef)).toMatchObject(refusal);
      expect((await engine.call("queue_dequeue", { queue: "q" })).found).toBe(false);

      const settling = start(engine, name, deliveryRef);
      await engine.advance();
      expect(settling.error?.code).toBe(name === "queue_ack" ? "txn_conflict" : undefined);
      expect(breaking.result.awaited).toBeUndefined();
      const again = await engine.call("queue_dequeue", { queue: "q", stateful: true, state_mode: "inline" });
      expect([again.attempts, again.state_found]).toEqual([2, undefined]);
    },
  );
});

test("a watch of an unknown lease says stop, and a lease takes 16 watches", async () => {
  const { engine, lease_id } = await contended();
  expect(await engine.call("lease_watch", { lease_id: "none" })).toEqual({ stop: true, stop_cause: "ended" });
  for (let count = 0; count < 16; count++) watch(engine, lease_id);
  await engine.advance();
  expect(await engine.failure("lease_watch", { lease_id })).toMatchObject({ code: "throttled" });
});
