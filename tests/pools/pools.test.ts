// Pools and slots through the operations. The rules of a pool's line are in tests/locks/scenarios.
import { expect, test } from "bun:test";
import { openTestEngine } from "../support/engine.ts";

const pool = "phones";
const namesOf = ({ members }) => members.map(({ name }) => name).join(",");

async function open(options) {
  const engine = await openTestEngine(options);
  return {
    ...engine,
    set: (...members) => engine.call("pool_set", { pool, members }),
    take: (more) => engine.call("lock_acquire", { pool, ttl_seconds: 3600, ...more }),
    release: ({ lease_id }) => engine.call("lock_release", { lease_id }),
    manage: (name, input) => engine.call(name, input, { principal: engine.access.anonymous("owner") }),
    /** Starts a wait. Its `reply` appears when it has ended. */
    async wait(owner, more) {
      const call = {};
      engine
        .call("lock_acquire", { pool, owner, request_id: owner, block_seconds: -2, ...more })
        .catch(({ code, message }) => ({ code, message }))
        .then((reply) => Object.assign(call, { reply }));
      await engine.advance();
      return call;
    },
    async crash() {
      await engine.advance();
      await engine.journal.close();
      return open({ store: engine.store });
    },
  };
}

test("a grant has its members with their data, and a retry has the same", async () => {
  let engine = await open();
  await engine.set("1", { name: "pixel-2", data: { serial: "A7" } });
  const input = { key: "db", count: 2, request_id: "r" };
  const grant = await engine.take(input);
  expect(grant).toMatchObject({
    key: "db",
    pool,
    members: [{ name: "1" }, { name: "pixel-2", data: { serial: "A7" } }],
  });
  engine = await engine.crash();
  expect(await engine.take(input)).toMatchObject({ lease_id: grant.lease_id, members: grant.members });
  expect((await engine.failure("lock_acquire", { key: "db" })).code).toBe("waiting");
});

test.each([
  ["lock_acquire", { pool: "tablets" }, 'no pool "tablets"'],
  ["lock_acquire", { pool, count: 3, block_seconds: -2 }, "has only 2"],
  ["lock_acquire", { pool, member: "pixel-3" }, "did you mean"],
  ["lock_acquire", { pool, member: "pixel-1", count: 2 }, "leave out count or member"],
  ["lock_acquire", { key: "k", count: 2 }, "only with pool"],
  ["lock_acquire", { pool, shared: true }, "applies to keys"],
  ["pool_set", { pool, members: [] }, "members"],
  ["pool_set", { pool, members: ["a", "a"] }, "listed twice"],
  ["pool_set", { pool, members: ["a,b"] }, "comma"],
  ["pool_set", { pool, members: [{ name: "a", data: { text: "x".repeat(5000) } }] }, "4096 bytes"],
  ["pool_remove", { pool, members: [] }, "members"],
  ["pool_disable", { pool, members: ["pixel-1", "nokia"] }, 'no member "nokia"'],
])("%s refuses bad input %#, and changes nothing", async (name, input, words) => {
  const engine = await open();
  await engine.set("pixel-1", "pixel-2");
  expect((await engine.failure(name, input)).message).toContain(words);
  expect((await engine.call("pool_list")).pools).toMatchObject([{ size: 2, free: 2 }]);
});

test("a held member is not given twice, though its pool is removed, the server restarts and it is added again", async () => {
  let engine = await open();
  await engine.set("a", "b");
  const held = await engine.take({ member: "b", owner: "holder" });
  await engine.call("pool_remove", { pool });
  engine = await engine.crash();
  await engine.call("lock_keepalive", { lease_id: held.lease_id });
  await engine.set("c");
  expect((await engine.call("pool_get", { pool })).members).toMatchObject([
    { name: "c" },
    { name: "b", removed: true, holder: { owner: "holder" } },
  ]);
  await engine.set("b");
  const next = await engine.wait("next");
  expect(next.reply).toBeUndefined();
  await engine.release(held);
  await engine.advance();
  expect(namesOf(next.reply)).toBe("b");
});

test("a disabled member stays so through pool_set and a restart, and its waiter is told why", async () => {
  let engine = await open();
  await engine.set("a", "b");
  await engine.call("pool_disable", { pool, members: ["a"], reason: "flat battery" });
  await engine.set("a", "b", "c");
  engine = await engine.crash();
  expect(namesOf(await engine.take())).toBe("b");
  expect((await engine.failure("lock_acquire", { pool, member: "a" })).message).toContain("disabled (flat battery)");
  const many = await engine.failure("lock_acquire", { pool, count: 2 });
  expect(many.message).toContain("has 1 of 3 free and 1 disabled, and you need 2");
  const waiter = await engine.wait("w", { member: "a" });
  await engine.call("pool_enable", { pool, members: ["a"] });
  await engine.advance();
  expect(namesOf(waiter.reply)).toBe("a");
});

test("waiters keep their places across a restart, and fail with the cause when the pool shrinks or goes", async () => {
  let engine = await open();
  await engine.set("a", "b");
  await engine.take();
  await engine.wait("many", { count: 2 });
  await engine.wait("one");
  engine = await engine.crash();
  const one = await engine.wait("one");
  const many = await engine.wait("many", { count: 2 });
  expect([one.reply, many.reply]).toEqual([undefined, undefined]);
  await engine.call("pool_remove", { pool, members: ["b"] });
  await engine.advance();
  expect([one.reply, many.reply.message]).toEqual([undefined, expect.stringContaining("has only 1")]);
  await engine.call("pool_remove", { pool });
  await engine.advance();
  expect(one.reply.code).toBe("not_found");
});

test("superseding, breaking one member's holder, the listings and the log all know pools", async () => {
  const engine = await open();
  await engine.set("a", "b");
  await engine.take({ owner: "first" });
  await engine.take({ owner: "second", key: "db" });
  const old = await engine.wait("old", { supersede: true });
  const newer = await engine.wait("new", { supersede: true });
  expect(old.reply.code).toBe("superseded");
  expect((await engine.call("lock_status", { key: pool })).locks).toMatchObject([
    { kind: "pool", limit: 2, holders: [{ members: ["a"] }, { members: ["b"] }], waiters: [{ owner: "new" }] },
  ]);
  expect((await engine.manage("lock_break", { key: pool, member: "b" })).holders).toMatchObject([{ owner: "second" }]);
  await engine.advance();
  expect(namesOf(newer.reply)).toBe("b");
  const { events } = await engine.manage("event_list", { key: pool, types: ["pool.", "lock.granted"] });
  expect(events.toSorted((a, b) => a.id - b.id).map(({ type, members }) => `${type} ${members}`)).toEqual([
    "pool.set a,b",
    "lock.granted a",
    "lock.granted b",
    "lock.granted b",
  ]);
});

test("a slot is the lowest free number, and is kept across a restart", async () => {
  let engine = await open();
  const take = () => engine.call("lock_acquire", { key: "gpu", limit: 4, ttl_seconds: 3600 });
  const grants = [await take(), await take(), await take(), await take()];
  expect(grants.map(({ slot }) => slot)).toEqual([0, 1, 2, 3]);
  for (const index of [2, 0]) await engine.release(grants[index]);
  expect((await take()).slot).toBe(0);
  engine = await engine.crash();
  expect((await take()).slot).toBe(2);
  await engine.release(grants[1]);
  expect((await take()).slot).toBe(1);
});
