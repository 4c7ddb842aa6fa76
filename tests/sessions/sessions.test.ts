import { describe, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { openTestEngine } from "../support/engine.ts";

/** A call under way. `result` or `error` is set once it has answered. */
function start(engine, name, input, caller) {
  const call = {};
  engine.call(name, input, caller).then(
    (result) => Object.assign(call, { result }),
    (error) => Object.assign(call, { error }),
  );
  return call;
}

async function withSession(input = {}) {
  const engine = await openTestEngine();
  const { session_id } = await engine.call("session_open", { name: "ann", ...input });
  return { engine, session_id };
}

const asOwner = (engine) => ({ principal: engine.access.anonymous("owner") });
const holders = async (engine, key) =>
  (await engine.call("lock_status", { key })).locks.flatMap((lock) => lock.holders ?? []).map(({ owner }) => owner);
const names = async (engine) => (await engine.call("session_list", {})).sessions.map(({ name }) => name);

async function restart(engine) {
  await engine.close();
  return openTestEngine({ store: engine.store });
}

describe("opening", () => {
  test("gives each session a name of its own, and lists no id", async () => {
    const { engine, session_id } = await withSession({ client: "codex", branch: "main" });
    expect(await engine.call("session_open", { name: "ann" })).toMatchObject({ name: "ann-2", ttl_seconds: 30 });
    const { lease_id } = await engine.call("lock_acquire", { paths: ["src"], session_id });
    await engine.call("session_keepalive", { session_id, status: "working", note: "tests" });
    const listing = await engine.call("session_list", { session_id });
    expect(listing.sessions).toMatchObject([
      { name: "ann", you: true, client: "codex", status: "working", note: "tests", holds: [{ paths: ["src"] }] },
      { name: "ann-2", holds: [], awaits: [] },
    ]);
    expect(JSON.stringify(listing)).not.toMatch(new RegExp(`${session_id}|${lease_id}`));
  });

  test("with one key gives one session, at once and after a restart, but not to another principal", async () => {
    const engine = await openTestEngine();
    const opened = await Promise.all([1, 2, 3].map(() => engine.call("session_open", { session_key: "a" })));
    expect(opened.map(({ created }) => created)).toEqual([true, false, false]);
    const next = await restart(engine);
    const again = await next.call("session_open", { session_key: "a" });
    expect(new Set([...opened, again].map(({ session_id }) => session_id)).size).toBe(1);
    expect((await next.call("session_open", { session_key: "a" }, asOwner(next))).created).toBe(true);
    const stolen = { session_id: again.session_id };
    expect(await next.failure("session_keepalive", stolen, asOwner(next))).toMatchObject({ code: "session_expired" });
    expect(await next.call("session_close", stolen, asOwner(next))).toEqual({ closed: false });
  });

  test("refuses a name of several lines", async () => {
    const engine = await openTestEngine();
    expect((await engine.failure("session_open", { name: "a\nb" })).message).toContain("one line");
  });
});

describe("a session's leases", () => {
  test("last while it is kept alive, which writes nothing, unless they have a TTL", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "bound", session_id, owner: "other" });
    await engine.call("lock_acquire", { key: "brief", session_id, ttl_seconds: 5 });
    await engine.call("lock_acquire", { key: "long", session_id, ttl_seconds: 9000 });
    await engine.advance(6000);
    let commits = 0;
    const commit = engine.store.commit.bind(engine.store);
    engine.store.commit = (changes) => {
      commits += changes.filter(({ table }) => table === "sessions" || table === "grants").length;
      return commit(changes);
    };
    for (let round = 0; round < 5; round++) {
      await engine.call("session_keepalive", { session_id });
      await engine.advance(29_000);
    }
    expect(commits).toBe(0);
    expect([await holders(engine, "bound"), await holders(engine, "brief")]).toEqual([["ann"], []]);
    await engine.advance(1000);
    expect([await holders(engine, "bound"), await holders(engine, "long"), await names(engine)]).toEqual([[], [], []]);
    expect(await engine.failure("lock_acquire", { key: "k", session_id })).toMatchObject({ code: "session_expired" });
  });

  test("outlast a restart with it, and end with it afterwards", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "k", session_id });
    await engine.advance(29_000);
    await engine.call("session_keepalive", { session_id });
    const next = await restart(engine);
    await next.advance(29_000);
    await next.call("session_keepalive", { session_id });
    await next.advance(29_000);
    expect(await holders(next, "k")).toEqual(["ann"]);
    expect(await next.call("session_close", { session_id })).toEqual({ closed: true });
    const last = await restart(next);
    expect([await holders(last, "k"), await names(last)]).toEqual([[], []]);
  });

  test("never run out without it, whichever deadline is noticed first", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "k", session_id });
    const [claim] = engine.sessions.directory.byId.get(session_id).claims("held");
    engine.locks.end(claim, "expired");
    const next = await restart(engine);
    expect(await next.failure("session_keepalive", { session_id })).toMatchObject({ code: "session_expired" });
  });

  test("closing discards staged changes, ends its waits and passes its keys on", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "taken" });
    const { lease_id } = await engine.call("lock_acquire", { key: "k", session_id });
    await engine.call("state_update", { key: "k", lease_id, payload_text: "1" });
    const own = start(engine, "lock_acquire", { key: "taken", session_id, block_seconds: -2 });
    const next = start(engine, "lock_acquire", { key: "k", block_seconds: -2 });
    await engine.advance();
    expect((await engine.call("session_list", {})).sessions[0].awaits).toMatchObject([{ keys: ["taken"] }]);
    await engine.call("session_close", { session_id });
    await engine.advance();
    expect(own.error).toMatchObject({ code: "session_expired" });
    expect(next.result).toMatchObject({ version: 0 });
    expect(await engine.failure("lock_release", { lease_id })).toMatchObject({ code: "lease_expired" });
  });

  test("count as held while it waits", async () => {
    const { engine, session_id } = await withSession();
    const bob = (await engine.call("session_open", { name: "bob" })).session_id;
    await engine.call("lock_acquire", { key: "a", session_id });
    await engine.call("lock_acquire", { key: "b", session_id: bob });
    start(engine, "lock_acquire", { key: "b", session_id, block_seconds: -2 });
    await engine.advance();
    const cycle = await engine.failure("lock_acquire", { key: "a", session_id: bob, block_seconds: -2 });
    expect(cycle).toMatchObject({ code: "deadlock", message: expect.stringContaining('ann holds "a"') });
    for (const unbound of [false, true]) {
      const again = await engine.failure("lock_acquire", { key: "b", session_id: bob, unbound });
      expect(again).toMatchObject({ code: "deadlock", message: expect.stringContaining('already holds "b"') });
    }
  });

  test("do not stop its own check, but do another session's with the same label", async () => {
    const { engine, session_id } = await withSession();
    const bob = (await engine.call("session_open", {})).session_id;
    await engine.call("lock_acquire", { paths: ["src"], session_id });
    expect((await engine.call("lock_check", { paths: ["src/a"], session_id })).free).toBe(true);
    expect((await engine.call("lock_check", { paths: ["src/a"], session_id: bob, owner: "ann" })).free).toBe(false);
  });
});

describe("a session's deliveries", () => {
  const take = (engine, more) => engine.call("queue_dequeue", { queue: "q", ...more });
  async function withDelivery(more) {
    const { engine, session_id } = await withSession();
    await engine.call("queue_enqueue", { queue: "q", payload_text: "job", visibility_seconds: 1 });
    return { engine, session_id, delivery: await take(engine, { session_id, ...more }) };
  }

  test.each([false, true])(
    "last as long as it does, across a restart, and are then handed back (state: %p)",
    async (stateful) => {
      const { engine, session_id, delivery } = await withDelivery({ stateful });
      const next = await restart(engine);
      for (let round = 0; round < 3; round++) {
        await next.advance(20_000);
        await next.call("session_keepalive", { session_id });
      }
      expect((await take(next)).found).toBe(false);
      const { sessions } = await next.call("session_list", {});
      expect(sessions[0].deliveries).toEqual([{ queue: "q", message_id: delivery.message_id }]);
      await next.call("session_close", { session_id });
      const again = await take(await restart(next));
      expect([again.message_id, again.failure_attempts]).toEqual([delivery.message_id, undefined]);
    },
  );

  test("come back when it expires, and when their own time is up", async () => {
    const { engine, session_id } = await withDelivery({ visibility_seconds: 5 });
    await engine.advance(4000);
    await engine.call("session_keepalive", { session_id });
    await engine.advance(1000);
    expect((await take(engine, { session_id, visibility_seconds: 9000 })).attempts).toBe(2);
    await engine.advance(30_000);
    expect((await take(engine)).attempts).toBe(3);
  });

  test("stay with a consumer that listens until it has stopped, and its waits end at once", async () => {
    const { engine, session_id, delivery } = await withDelivery({ listens: true });
    const wait = start(engine, "queue_dequeue", { queue: "q", session_id, block_seconds: -2 });
    await engine.advance();
    await engine.call("session_end", { name: "ann" }, asOwner(engine));
    expect(wait.error).toMatchObject({ code: "session_expired" });
    const notice = await engine.call("lease_watch", { lease_id: delivery.lease_id });
    expect([notice.stop_cause, (await take(engine)).found]).toEqual(["session_ended", false]);
    await engine.call("session_close", { session_id });
    expect((await take(engine)).found).toBe(true);
  });
});

test("a child lasts as long as its parent", async () => {
  const { engine, session_id } = await withSession();
  const child = await engine.call("session_open", { name: "sub", parent_id: session_id });
  await engine.call("lock_acquire", { key: "k", session_id: child.session_id });
  const next = await restart(engine);
  await next.advance(20_000);
  await next.call("session_keepalive", { session_id });
  await next.advance(20_000);
  expect(await holders(next, "k")).toEqual(["sub"]);
  await next.call("session_close", { session_id });
  expect([await holders(next, "k"), await names(next)]).toEqual([[], []]);
});

describe("session_end", () => {
  test("frees what nobody listens for, and the rest once its holder confirms, across a restart too", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "quiet", session_id });
    const { lease_id } = await engine.call("lock_acquire", { key: "k", session_id, listens: true });
    expect((await engine.failure("session_end", { name: "ann" })).code).toMatch(/forbidden/);
    const ending = start(engine, "session_end", { name: "ann", reason: "stuck" }, asOwner(engine));
    await engine.advance();
    await engine.advance(limits.breakWaitMs);
    expect(ending.result.awaited).toMatchObject([{ keys: ["k"], stop_cause: "session_ended" }]);
    expect(await engine.failure("session_keepalive", { session_id })).toMatchObject({ stop_cause: "session_ended" });
    const next = await restart(engine);
    expect([await holders(next, "quiet"), await holders(next, "k")]).toEqual([[], ["ann"]]);
    expect(await next.call("lease_watch", { lease_id })).toMatchObject({ stop: true, stop_reason: "stuck" });
    await next.call("lock_release", { lease_id });
    expect(await holders(next, "k")).toEqual([]);
  });

  test("is confirmed by closing the session", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "k", session_id, listens: true });
    const ending = start(engine, "session_end", { name: "ann" }, asOwner(engine));
    await engine.advance();
    await engine.call("session_close", { session_id });
    await engine.advance();
    expect(ending.result).toEqual({ name: "ann" });
  });
});

describe("messages", () => {
  test("are stamped, durable, and shown until they are read", async () => {
    const { engine, session_id } = await withSession();
    const bob = (await engine.call("session_open", { name: "bob" })).session_id;
    await engine.call("session_tell", { to: "ann", text: "one", session_id: bob });
    await engine.call("session_tell", { to: "ann", text: "two" });
    const next = await restart(engine);
    const { messages } = await next.call("session_keepalive", { session_id });
    expect(messages).toMatchObject([
      { from: "bob", principal: "local", text: "one" },
      { from: "local", text: "two" },
    ]);
    const rest = await next.call("session_keepalive", { session_id, read_through: messages[0].id });
    expect(rest.messages).toEqual([messages[1]]);
    expect(await next.failure("session_tell", { to: "eve", text: "x" })).toMatchObject({ code: "not_found" });
  });

  test("are limited in rate and in number", async () => {
    const { engine } = await withSession({ ttl_seconds: 600 });
    const message = { to: "ann", text: "hello" };
    for (let sent = 0; sent < limits.inboxMessages; sent++) {
      if (sent === limits.tellBurst) expect((await engine.failure("session_tell", message)).code).toBe("throttled");
      if (sent >= limits.tellBurst) await engine.advance(1000);
      await engine.call("session_tell", message);
    }
    await engine.advance(1000);
    expect((await engine.failure("session_tell", message)).code).toBe("limit_exceeded");
  });

  test("tell a session that its lease was broken", async () => {
    const { engine, session_id } = await withSession();
    await engine.call("lock_acquire", { key: "k", session_id });
    await engine.call("lock_break", { key: "k" }, asOwner(engine));
    const { messages } = await engine.call("session_keepalive", { session_id });
    expect(messages).toMatchObject([{ text: expect.stringContaining('"k" was broken') }]);
  });
});
