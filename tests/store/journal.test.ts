import { expect, test } from "bun:test";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { silentLog } from "../../src/lib/log.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { Journal } from "../../src/store/journal.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { failureOf, put } from "./store-suite.ts";

const change = (key) => [put("t", "", key)];

/** A journal on a store whose commits wait for the test. */
function setUp() {
  const batches = [];
  const uncertain = [];
  const clock = new SimulatedClock();
  let open = null;
  const store = {
    commit(changes) {
      batches.push(changes.map(({ key }) => key).join(""));
      open = Promise.withResolvers();
      return open.promise;
    },
  };
  async function answer(error) {
    await yieldToEventLoop();
    if (error) open.reject(error);
    else open.resolve();
    await yieldToEventLoop();
  }
  const journal = new Journal({ store, clock, log: silentLog, onUncertain: (error) => uncertain.push(error.code) });
  return { journal, batches, uncertain, clock, answer };
}

test("changes that arrive during a sync share the next, in order, and are acknowledged only after it", async () => {
  const { journal, batches, answer } = setUp();
  const done = [];
  const commit = (key) => journal.commit(change(key)).then(() => done.push(key));
  commit("a");
  await yieldToEventLoop();
  commit("b");
  journal.writeBehind(change("c"));
  commit("d");
  await yieldToEventLoop();
  expect([batches, done]).toEqual([["a"], []]);
  await answer();
  expect([batches, done]).toEqual([["a", "bcd"], ["a"]]);
  await answer();
  expect(done).toEqual(["a", "b", "d"]);
});

test.each(["storage_full", "unavailable"])(
  "after %s, queued commits fail and write-behinds are retried",
  async (code) => {
    const { journal, batches, uncertain, clock, answer } = setUp();
    const refusal = new LatchdError(code, "no");
    journal.writeBehind(change("a"));
    const sent = failureOf(journal.commit(change("b")));
    await yieldToEventLoop();
    const queued = failureOf(journal.commit(change("c")));
    journal.writeBehind(change("d"));
    await answer(refusal);
    expect([await sent, await queued]).toEqual([refusal, refusal]);

    clock.advance(1000);
    await answer(refusal);
    const later = journal.commit(change("e"));
    await answer();
    await later;
    expect([batches, uncertain]).toEqual([["ab", "ad", "ade"], []]);
  },
);

test.each([new LatchdError("outcome_unknown", "lost"), new TypeError("a bug")])(
  "%p stops the journal",
  async (error) => {
    const { journal, batches, uncertain, clock, answer } = setUp();
    const sent = failureOf(journal.commit(change("a")));
    await yieldToEventLoop();
    const queued = failureOf(journal.commit(change("b")));
    await answer(error);
    expect([(await sent).code, (await queued).code]).toEqual(["outcome_unknown", "unavailable"]);
    expect((await failureOf(journal.commit(change("c")))).code).toBe("unavailable");
    journal.writeBehind(change("d"));
    clock.advance(1000);
    await yieldToEventLoop();
    expect([batches, uncertain]).toEqual([["a"], ["outcome_unknown"]]);
  },
);

test.each(["flush", "close"])("%s waits for write-behinds", async (method) => {
  const { journal, batches, answer } = setUp();
  journal.writeBehind(change("a"));
  const waiting = journal[method]();
  await yieldToEventLoop();
  expect(Bun.peek.status(waiting)).toBe("pending");
  await answer();
  await waiting;
  expect(batches).toEqual(["a"]);
});

test("write-behinds that may wait are gathered for a moment, unless anything else needs the store", async () => {
  const { journal, batches, clock, answer } = setUp();
  const gather = (key) => journal.writeBehind(change(key), { mayWait: true });
  gather("a");
  await clock.advance(19);
  gather("b");
  expect(batches).toEqual([]);
  await clock.advance(1);
  await yieldToEventLoop();
  gather("c");
  await answer();
  expect(batches).toEqual(["ab"]);
  const committed = journal.commit(change("d"));
  await yieldToEventLoop();
  gather("e");
  // The wait ends during a sync.
  await clock.advance(20);
  await answer();
  await committed;
  await answer();
  gather("f");
  let isFlushed = false;
  journal.whenFlushed(() => {
    isFlushed = true;
  });
  await answer();
  expect([batches, isFlushed]).toEqual([["ab", "cd", "e", "f"], true]);
});
