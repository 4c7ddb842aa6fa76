// Places in line across calls and restarts, and the rules that callers and managers set on a line.

import { describe, expect, test } from "bun:test";
import { ticketRecords } from "../../src/engine/leases/records.ts";
import { digestOf } from "../../src/engine/leases/waiter.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { keyRecords } from "../../src/store/records.ts";
import { openTestEngine } from "../support/engine.ts";
import { until } from "../support/server.ts";

const minuteMs = 60_000;

/** An engine with helpers for the key `k`. `restart` opens its store again, after a crash or a drain. */
async function open(options) {
  const engine = await openTestEngine(options);
  const manager = { principal: engine.access.anonymous("owner") };
  const entry = async () => (await engine.call("lock_status", { key: "k" })).locks[0];
  return {
    ...engine,
    manage: (name, input) => engine.call(name, { key: "k", ...input }, manager),
    hold: (more) => engine.call("lock_acquire", { key: "k", owner: "holder", ttl_seconds: 3600, ...more }),
    release: ({ lease_id }) => engine.call("lock_release", { lease_id }),
    /** Starts a call. Its `reply` appears when it has ended. */
    async wait(owner, more, caller) {
      const call = {};
      const input = { key: "k", owner, request_id: owner, block_seconds: -2, ...more };
      engine
        .call("lock_acquire", input, caller)
        .catch(({ code, message, members }) => ({ code, message, ...members }))
        .then((reply) => Object.assign(call, { reply }));
      await engine.advance();
      return call;
    },
    async line() {
      await engine.advance();
      const { holders = [], waiters = [] } = (await entry()) ?? {};
      return `${holders.map(({ owner }) => owner)} < ${waiters.map(({ owner }) => owner).join(" ")}`.trim();
    },
    async logged(...types) {
      await engine.journal.flush();
      return (await engine.call("event_list", { types }, manager)).events;
    },
    async restart(how = "crash", more) {
      if (how === "drain") engine.dispatcher.drain();
      await engine.advance();
      await (how === "drain" ? engine.close() : engine.journal.close());
      const next = new engine.clock.constructor();
      next.wallOffsetMs += engine.clock.wallMs() - next.wallMs() + (more?.jumpMs ?? 0);
      return open({ store: engine.store, clock: next, ...more });
    },
  };
}

describe.each(["crash", "drain"])("after a %s", (how) => {
  test("waiters of an hour keep their order, whoever returns first and though the holder has finished", async () => {
    const before = await open();
    const held = await before.hold({ ttl_seconds: 7200 });
    for (const owner of ["a", "b", "c"]) await before.wait(owner);
    await before.wait("urgent", { priority: 5 });
    await before.advance(60 * minuteMs);
    const after = await before.restart(how);
    await after.release(held);
    await after.wait("newcomer");
    for (const owner of ["c", "b", "a"]) await after.wait(owner);
    expect(await after.line()).toBe("< urgent a b c newcomer");
    await after.wait("urgent", { priority: 5 });
    expect(await after.line()).toBe("urgent < a b c newcomer");
    expect(await after.logged("lock.waiting")).toHaveLength(5);
    expect((await after.logged("lock.granted")).find(({ owner }) => owner === "urgent").waited_ms).toBe(60 * minuteMs);
  });

  test("dead waiters cost the grace once, and a late one still has its rank", async () => {
    const before = await open();
    const held = await before.hold();
    for (const owner of ["dead", "late", "alive", "last"]) await before.wait(owner);
    const after = await before.restart(how, { args: ["--waiter-grace", "7"] });
    await after.release(held);
    for (const owner of ["last", "alive"]) await after.wait(owner);
    await after.advance(6999);
    expect(await after.line()).toBe("< dead late alive last");
    await after.advance(1);
    await after.wait("late");
    expect(await after.line()).toBe("alive < late last");
    expect(await (await after.restart()).line()).toBe("alive < late last");
  });

  test.each([0, 1e10, -1e10])("a lease has what it had left, though the clock moved by %d ms", async (jumpMs) => {
    const before = await open();
    await before.hold({ ttl_seconds: 600 });
    await before.hold({ key: "nearly", ttl_seconds: 250 });
    await before.hold({ key: "renewed", ttl_seconds: 300 }).then(async ({ lease_id }) => {
      for (let minutes = 0; minutes < 4; minutes++) await before.advance(minuteMs);
      await before.call("lock_keepalive", { lease_id });
    });
    const { locks } = await (await before.restart(how, { jumpMs })).call("lock_status", {});
    const left = Object.fromEntries(locks.map(({ key, holders }) => [key, holders[0].remaining_seconds]));
    expect(left).toEqual({ k: 360, nearly: 30, renewed: 300 });
  });
});

test("a drain that takes longer than the grace costs no waiter its place", async () => {
  const before = await open();
  const held = await before.hold();
  await before.wait("early");
  before.dispatcher.drain();
  await before.advance(20_000);
  const after = await before.restart("drain");
  await after.release(held);
  await after.wait("newcomer");
  expect(await after.line()).toBe("< early newcomer");
});

test("a ticket that format 1 stored resumes its place", async () => {
  const before = await open();
  await before.hold();
  const target = digestOf({ namespace: "mcp", family: "lock", names: ["k"] });
  const expiresAtMs = before.clock.wallMs() + minuteMs;
  await before.journal.commit([
    ticketRecords.put("", "old", { principalId: "local", target, order: 40 }, { expiresAtMs }),
  ]);
  const after = await before.restart();
  await after.wait("newcomer");
  await after.wait("old", { ticket: "old" });
  expect(await after.line()).toBe("holder < old newcomer");
});

test("a caller who hangs up leaves the line at once, and its retry has the same rank", async () => {
  const engine = await open();
  await engine.hold();
  const hangUp = new AbortController();
  await engine.wait("a", {}, { signal: hangUp.signal });
  await engine.wait("b");
  hangUp.abort();
  expect(await engine.line()).toBe("holder < b");
  await engine.wait("a");
  expect(await engine.line()).toBe("holder < a b");
});

test("one wait is logged once, however many calls it takes", async () => {
  const engine = await open();
  await engine.hold();
  let ticket = "none";
  for (const request_id of ["1", "2", "3"]) {
    const call = await engine.wait("a", { block_seconds: 2, request_id, ticket });
    await engine.advance(2000);
    ticket = call.reply.ticket;
  }
  await engine.advance(1000);
  expect(await engine.logged("lock.waiting")).toHaveLength(1);
  expect(await engine.logged("lock.gave_up")).toMatchObject([{ owner: "a", cause: "timeout", waited_ms: 6000 }]);
});

describe("a waiter in a session", () => {
  async function parked() {
    const engine = await open();
    const held = await engine.hold();
    const { session_id } = await engine.call("session_open", { name: "agent", ttl_seconds: 3600 });
    const input = { key: undefined, keys: ["k", "other"], session_id, request_id: undefined };
    const call = await engine.wait("agent", { ...input, block_seconds: 1 });
    await engine.advance(1000);
    await engine.wait("later");
    return { engine, held, input, session_id, ticket: call.reply.ticket };
  }

  test.each([true, false])("is granted between calls, and collects it (with a ticket: %p)", async (hasTicket) => {
    const { engine, held, input, ticket } = await parked();
    expect(await engine.failure("lock_acquire", { key: "other" })).toMatchObject({ code: "waiting" });
    await engine.release(held);
    await engine.advance(29_000);
    const { reply } = await engine.wait("agent", {
      ...input,
      block_seconds: 0,
      ticket: hasTicket ? ticket : undefined,
    });
    await engine.advance(minuteMs);
    expect(await engine.line()).toBe("agent < later");
    await engine.release(reply);
    expect(await engine.line()).toBe("later <");
  });

  test("loses a grant that it does not collect", async () => {
    const { engine, held } = await parked();
    await engine.release(held);
    await engine.advance(30_000);
    expect(await engine.line()).toBe("later <");
  });

  test("leaves with its session, or when its ticket lapses", async () => {
    const closing = await parked();
    await closing.engine.call("session_close", { session_id: closing.session_id });
    expect(await closing.engine.line()).toBe("holder < later");
    const { engine } = await parked();
    await engine.advance(5 * minuteMs);
    expect(await engine.line()).toBe("holder < later");
  });

  test("stays in line after the grace of a restart", async () => {
    const { engine, held } = await parked();
    const after = await engine.restart();
    await after.wait("later");
    await after.release(held);
    await after.advance(5000);
    expect(await after.line()).toBe("agent < later");
  });
});

test("supersede removes only the same principal's superseding waiters for the same keys and tag", async () => {
  const engine = await open();
  await engine.hold({ supersede: true, tag: "main" });
  const main = { supersede: true, tag: "main" };
  const old = await engine.wait("old", main);
  await engine.wait("plain");
  await engine.wait("branch", { supersede: true, tag: "branch" });
  await engine.wait("wider", { ...main, key: undefined, keys: ["k", "other"] });
  await engine.wait("theirs", main, { principal: engine.access.anonymous("owner") });
  await engine.wait("new", main);
  expect(await engine.line()).toBe("holder < plain branch wider theirs new");
  expect(old.reply).toMatchObject({ code: "superseded", superseded_by: { owner: "new", principal: "local" } });
  expect(await engine.logged("lock.gave_up")).toMatchObject([
    { cause: "superseded", owner: "new", victim_owner: "old" },
  ]);
});

test("a request that is superseded between its calls learns so, after a restart too, and supersedes nobody", async () => {
  const before = await open();
  await before.hold();
  const { ticket } = (await before.wait("old", { supersede: true, block_seconds: 0 })).reply;
  await before.wait("new", { supersede: true });
  const after = await before.restart();
  await after.wait("new", { supersede: true });
  for (const resumed of [{ ticket, request_id: "another" }, {}])
    expect((await after.wait("old", { supersede: true, ...resumed })).reply.code).toBe("superseded");
  await after.wait("lapsed", { supersede: true, ticket: "unknown" });
  expect(await after.line()).toBe("holder < new lapsed");
});

test.each(["confirms", "runs out"])("a preempted holder keeps the key until it %s", async (ending) => {
  const before = await open();
  const held = await before.hold({ supersede: true, ttl_seconds: 20 });
  await before.wait("other tag", { preempt: true, tag: "x", priority: -1 });
  await before.call("lock_keepalive", { lease_id: held.lease_id });
  await before.wait("new", { preempt: true });
  const after = await before.restart();
  await after.wait("new", { preempt: true });
  expect(await after.failure("lock_keepalive", { lease_id: held.lease_id })).toMatchObject({
    stop_cause: "preempted",
    stopped_by: "local (new)",
  });
  await after.advance(19_000);
  expect(await after.line()).toBe("holder < new");
  await (ending === "confirms" ? after.release(held) : after.advance(1000));
  expect(await after.line()).toBe("new <");
});

test("preempt leaves a holder alone that did not give supersede", async () => {
  const engine = await open();
  const { lease_id } = await engine.hold();
  await engine.wait("new", { preempt: true });
  expect(await engine.call("lock_keepalive", { lease_id })).toHaveProperty("ttl_seconds");
});

test("a pause outlasts a restart, tells waiters who and why, and ends on time", async () => {
  const before = await open();
  const held = await before.hold();
  await before.manage("lock_pause", { reason: "freeze", owner: "ops", for_seconds: 60, below: 10 });
  const after = await before.restart();
  await after.release(held);
  const { message, paused } = await after.failure("lock_acquire", { key: "k" });
  expect(message).toContain('"k" is paused below priority 10 for another 1m by ops [owner], who said "freeze"');
  expect((await after.call("lock_status", {})).pauses).toEqual([paused]);
  await after.wait("a");
  await after.release(await after.hold({ priority: 10 }));
  await after.advance(59_999);
  expect(await after.line()).toBe("< a");
  await after.advance(1);
  expect(await after.line()).toBe("a <");
  expect(await after.logged("lock.paused", "lock.resumed")).toHaveLength(2);
});

test("cancel removes every waiter with the label, and a retry does not bring one back", async () => {
  const engine = await open();
  await engine.hold({ shared: true });
  const first = await engine.wait("ci");
  await engine.wait("ci", { request_id: "second", shared: true });
  await engine.wait("other");
  expect(await engine.manage("lock_cancel", { owner: "ci", reason: "stuck" })).toMatchObject({ cancelled: 2 });
  expect(await engine.line()).toBe("holder < other");
  expect(first.reply).toMatchObject({ code: "cancelled", cancelled_by: { principal: "owner", reason: "stuck" } });
  expect((await (await engine.restart()).wait("ci")).reply.code).toBe("cancelled");
});

test("a call that fails after its grant was stored is logged as waiting again, before it gives up", async () => {
  const engine = await open();
  const held = await engine.hold();
  const call = await engine.wait("a");
  const { store } = engine;
  // Empties the cache of records, so that the grant has to read its key.
  await engine.context.journal.commit([keyRecords.clear("elsewhere")]);
  const { get, commit } = store;
  store.get = () => Promise.reject(new LatchdError("unavailable", "simulated"));
  store.commit = async (changes) => {
    await Bun.sleep(5);
    return commit.call(store, changes);
  };
  await engine.release(held);
  await until(() => call.reply);
  Object.assign(store, { get, commit });
  await engine.advance(10 * minuteMs);
  const events = await engine.logged("lock.waiting", "lock.granted", "lock.gave_up");
  expect(call.reply.code).toBe("unavailable");
  expect(events.filter(({ owner }) => owner === "a").map(({ type }) => type)).toEqual([
    "lock.waiting",
    "lock.granted",
    "lock.waiting",
    "lock.gave_up",
  ]);
});
