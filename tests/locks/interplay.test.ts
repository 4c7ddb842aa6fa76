// Where leases, sessions, transactions and stop notices meet.
import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";

async function open(options) {
  const engine = await openTestEngine(options);
  return {
    ...engine,
    manage: (name, input) => engine.call(name, input, { principal: engine.access.anonymous("owner") }),
    openSession: async (name) => (await engine.call("session_open", { name })).session_id,
    holders: async (key) =>
      (await engine.call("lock_status", { key })).locks.flatMap(({ holders = [] }) => holders.map((one) => one.owner)),
    rows: (table) => [...engine.store.rows.values()].filter((row) => row.table === table),
    /** Starts a call. Its `reply` appears when it has ended. */
    async start(name, input, caller) {
      const call = {};
      engine
        .call(name, input, caller)
        .catch(({ code, message, members }) => ({ code, message, ...members }))
        .then((reply) => Object.assign(call, { reply }));
      await engine.advance();
      return call;
    },
    /** Holds back the store's commits, until the returned function lets them through or fails the first. */
    stall() {
      const { store } = engine;
      const gate = Promise.withResolvers();
      store.commit = (changes) => gate.promise.then(() => store.apply(changes));
      return (code) => {
        delete store.commit;
        if (code) gate.reject(new LatchdError(code, "simulated"));
        else gate.resolve();
        return engine.advance();
      };
    },
    async restart() {
      await engine.close();
      return open({ store: engine.store });
    },
  };
}

describe("a session", () => {
  test("that expires just as it asks for a key leaves nothing behind", async () => {
    const engine = await open();
    const session_id = await engine.openSession("ann");
    await engine.call("lock_acquire", { key: "first", session_id });
    await engine.call("lock_acquire", { key: "long", session_id, ttl_seconds: 600 });
    const { store, clock } = engine;
    const get = store.get.bind(store);
    // The look-up of the request id is slow, and no timer runs before its answer.
    store.get = (id) => {
      clock.freeze(30_000);
      store.get = get;
      return get(id);
    };
    const refusal = await engine.failure("lock_acquire", { key: "second", session_id, request_id: "r" });
    expect(refusal).toMatchObject({ code: "session_expired" });
    await engine.advance();
    expect(await engine.holders("long")).toEqual([]);
    expect(engine.rows("grants")).toEqual([]);
  });

  test.each([
    ["preempted", (engine) => engine.failure("lock_acquire", { key: "k", preempt: true })],
    [
      "rolled back",
      async (engine, { lease_id, txn_id }) => {
        const other = await engine.call("lock_acquire", { key: "other", txn_id, ttl_seconds: 1 });
        await engine.call("state_update", { key: "k", lease_id, payload_text: "1" });
        await engine.call("state_update", { key: "other", lease_id: other.lease_id, payload_text: "1" });
        await engine.advance(1000);
      },
    ],
  ])("learns at its next keepalive that a lease was %s", async (_, lose) => {
    const engine = await open();
    const session_id = await engine.openSession("ann");
    await lose(engine, await engine.call("lock_acquire", { key: "k", session_id, supersede: true }));
    const { messages } = await engine.call("session_keepalive", { session_id });
    expect(messages).toMatchObject([{ text: expect.stringContaining('Your lease on "k"') }]);
  });

  test.each([{}, { unbound: true }])("that gains a lease during its wait %j is told of a deadlock", async (more) => {
    const engine = await open();
    const [ann, bob] = [await engine.openSession("ann"), await engine.openSession("bob")];
    const ask = (session_id, key, input) =>
      engine.start("lock_acquire", { key, session_id, block_seconds: -2, ...input });
    const { lease_id } = await engine.call("lock_acquire", { key: "b" });
    await ask(bob, "a");
    const annsWait = await ask(ann, "a", more);
    await ask(ann, "b");
    const bobsWait = await ask(bob, "b");
    expect([annsWait.reply, bobsWait.reply]).toEqual([undefined, undefined]);
    await engine.call("lock_release", { lease_id });
    await engine.advance();
    expect(annsWait.reply).toMatchObject({ code: "deadlock" });
    expect(bobsWait.reply).toBeUndefined();
  });

  test("keeps a delivery across a restart while its consumer is stopping", async () => {
    const engine = await open();
    const session_id = await engine.openSession("ann");
    await engine.call("queue_enqueue", { queue: "q", payload_text: "1" });
    const { lease_id } = await engine.call("queue_dequeue", { queue: "q", session_id, listens: true });
    await engine.manage("session_end", { name: "ann" });
    const next = await engine.restart();
    await next.advance();
    expect(await next.call("queue_dequeue", { queue: "q", block_seconds: -1 })).toMatchObject({ found: false });
    expect(await next.call("lease_watch", { lease_id })).toMatchObject({ stop_cause: "session_ended" });
  });

  test("is never told that it was renewed by the keepalive during which it expired", async () => {
    for (let readings = 1; readings < 12; readings++) {
      const engine = await open();
      const session_id = await engine.openSession("ann");
      await engine.call("lock_acquire", { key: "k", session_id });
      const { clock } = engine;
      clock.freeze(30_000 - readings);
      clock.nowMs = () => clock.now++;
      const { reply } = await engine.start("session_keepalive", { session_id });
      expect(await engine.holders("k")).toEqual(reply.code ? [] : ["ann"]);
    }
  });

  test.each([
    ["superseded", (engine) => engine.failure("lock_acquire", { key: "k", supersede: true })],
    ["cancelled", (engine) => engine.manage("lock_cancel", { key: "k", owner: "ann" })],
  ])("that waits between calls is told when its wait is %s", async (code, dismiss) => {
    const engine = await open();
    const session_id = await engine.openSession("ann");
    await engine.call("lock_acquire", { key: "k" });
    await engine.start("lock_acquire", { key: "k", session_id, supersede: true, block_seconds: 1 });
    await engine.advance(1000);
    await dismiss(engine);
    const { messages } = await engine.call("session_keepalive", { session_id });
    expect(messages).toMatchObject([{ text: expect.stringContaining(`"k" was ${code}`) }]);
  });

  test("stores no notice once it has ended", async () => {
    const engine = await open();
    const session_id = await engine.openSession("ann");
    await engine.call("lock_acquire", { key: "a" });
    for (const keys of [["a", "b"], ["b"]]) await engine.start("lock_acquire", { keys, session_id, block_seconds: 1 });
    await engine.advance(1000);
    await engine.call("session_close", { session_id });
    expect(engine.rows("session_messages")).toEqual([]);
  });
});

describe("during a commit", () => {
  test("a first watch of a message's state lease does not put its row back", async () => {
    const engine = await open();
    await engine.call("queue_enqueue", { queue: "q", payload_text: "1" });
    const { message_id, lease_id, state_lease_id } = await engine.call("queue_dequeue", { queue: "q", stateful: true });
    const resume = engine.stall();
    await engine.start("queue_ack", { queue: "q", message_id, lease_id, state_lease_id });
    await engine.start("lease_watch", { lease_id: state_lease_id });
    await resume();
    expect(engine.rows("grants")).toEqual([]);
  });

  test.each([
    ["a preemption", "lock_acquire", () => ({ key: "k", preempt: true }), { stopCause: "preempted" }],
    ["a first watch", "lease_watch", (lease_id) => ({ lease_id }), { listens: true }],
  ])("that is refused, %s is stored all the same", async (_, name, inputOf, stored) => {
    const engine = await open();
    const { lease_id } = await engine.call("lock_acquire", { key: "k", supersede: true });
    const resume = engine.stall();
    await engine.start("lock_release", { lease_id });
    await engine.start(name, inputOf(lease_id));
    await resume("storage_full");
    await engine.advance(1000);
    expect(JSON.parse(engine.rows("grants")[0].value).lease).toMatchObject(stored);
  });
});

describe("when a member of its transaction is lost, a holder", () => {
  /** `kept` and `lost` have staged writes in one transaction. */
  async function staged(input = { listens: true }) {
    const engine = await open();
    const kept = await engine.call("lock_acquire", { key: "kept", owner: "old", ttl_seconds: 60, ...input });
    const lost = await engine.call("lock_acquire", { key: "lost", ttl_seconds: 5, txn_id: kept.txn_id });
    for (const { key, lease_id } of [kept, lost])
      await engine.call("state_update", { key, lease_id, payload_text: "1" });
    return { engine, lease_id: kept.lease_id, lost };
  }

  test.each([
    ["expiry", (engine) => engine.advance(5000)],
    ["a break", (engine) => engine.manage("lock_break", { key: "lost" })],
  ])("that listens is told of %s, and keeps its key until it confirms, across a restart too", async (_, lose) => {
    const { engine, lease_id } = await staged();
    const watch = await engine.start("lease_watch", { lease_id, block_seconds: -2 });
    await lose(engine);
    await engine.advance();
    expect(watch.reply).toMatchObject({ stop: true, stop_cause: "rolled_back" });
    const { events } = await engine.manage("event_list", { types: ["lock.stopping"] });
    expect(events).toMatchObject([{ key: "kept", cause: "rolled_back" }]);
    const next = await engine.restart();
    expect(await next.holders("kept")).toEqual(["old"]);
    expect(await next.failure("lock_keepalive", { lease_id })).toMatchObject({ stop_cause: "rolled_back" });
    expect(await next.failure("lock_release", { lease_id })).toMatchObject({ code: "txn_conflict" });
    expect(await next.call("lock_acquire", { key: "kept" })).toMatchObject({ version: 0 });
  });

  test("that does not listen loses its key at once", async () => {
    const { engine } = await staged({});
    await engine.advance(5000);
    expect(await engine.holders("kept")).toEqual([]);
  });

  test("whose own release finds the loss has confirmed", async () => {
    const { engine, lease_id } = await staged();
    engine.clock.freeze(5000);
    expect(await engine.failure("lock_release", { lease_id })).toMatchObject({ code: "txn_conflict" });
    expect(await engine.holders("kept")).toEqual([]);
  });

  test("that asked for the rollback itself is not waited for", async () => {
    const { engine, lost } = await staged();
    await engine.call("lock_release", { lease_id: lost.lease_id, rollback: true });
    expect(await engine.holders("kept")).toEqual([]);
  });
});

test("a rate's grant counts from the end of a slow sync, after a restart too", async () => {
  const engine = await open();
  const rate = { key: "api", limit: 1, per_seconds: 10 };
  const resume = engine.stall();
  await engine.start("rate_acquire", rate);
  await engine.advance(8000);
  await resume();
  await engine.advance(5000);
  await engine.close();
  const next = await open({ store: engine.store, clock: engine.clock });
  expect(await next.failure("rate_acquire", rate)).toMatchObject({ code: "waiting" });
});

test("a waiter that gave up after a fault of the store holds nobody up after a restart", async () => {
  const engine = await open();
  await engine.call("lock_acquire", { key: "k", ttl_seconds: 1 });
  const wait = await engine.start("lock_acquire", { key: "k", request_id: "r", block_seconds: -2 });
  const resume = engine.stall();
  await engine.advance(1000);
  await resume("storage_full");
  expect(wait.reply).toMatchObject({ code: "storage_full" });
  await engine.advance(10_000);
  await (await engine.restart()).call("lock_acquire", { key: "k" });
});

test("a wait whose lease ran out before its caller heard of it is not also logged as given up", async () => {
  const engine = await open();
  const { lease_id } = await engine.call("lock_acquire", { key: "k" });
  const request = { key: "k", supersede: true, ttl_seconds: 2, block_seconds: 60 };
  await engine.start("lock_acquire", { ...request, request_id: "first" });
  // The handler reads the key's document while the grant is stored, and that read hangs.
  const { store } = engine;
  const read = Promise.withResolvers();
  store.get = (id) => (id.table === "keys" ? read.promise : Object.getPrototypeOf(store).get.call(store, id));
  await engine.call("lock_release", { lease_id });
  await engine.advance();
  await engine.advance(2000);
  await engine.start("lock_acquire", request);
  read.resolve();
  await engine.advance();
  const { events } = await engine.call("event_list", { types: ["lock.expired", "lock.gave_up"] });
  expect(events.map(({ type }) => type)).toEqual(["lock.expired"]);
});
