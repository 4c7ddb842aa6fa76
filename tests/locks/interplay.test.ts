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
});
