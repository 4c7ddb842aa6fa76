import { expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";

const web = { key: "web" };

test("an observer hears of each leader, each new value and each vacancy, and no event carries a value", async () => {
  const engine = await openTestEngine();
  const seen = [];
  (async () => {
    for (let after_etag = "unknown"; ; ) {
      const { etag, value = "-" } = await engine.call("leader_get", { ...web, after_etag, block_seconds: -2 });
      seen.push(value);
      after_etag = etag;
    }
  })();
  /** Each change must be heard by itself, and not because a later event woke the observer. */
  const step = async (shown, name, input, caller) => {
    await engine.advance();
    const result = await (name ? engine.call(name, input, caller) : engine.advance(5000));
    await engine.advance();
    expect(seen.at(-1)).toBe(shown);
    return result;
  };
  const { lease_id } = await step("addr-1", "lock_acquire", { ...web, value: "addr-1" });
  await step("addr-1", "lock_keepalive", { lease_id });
  for (const _ of [1, 2]) await step("addr-2", "lock_keepalive", { lease_id, value: "addr-2" });
  await step("-", "lock_release", { lease_id });
  await step("addr-3", "lock_acquire", { ...web, value: "addr-3", ttl_seconds: 5 });
  await step("-");
  await step("addr-4", "lock_acquire", { ...web, value: "addr-4" });
  await step("-", "lock_break", web, { principal: engine.access.anonymous("owner") });
  expect(seen.join(" ")).toBe("- addr-1 addr-2 - addr-3 - addr-4 -");
  const { events } = await engine.call("event_list", web);
  expect(events.filter(({ type }) => type === "lock.value_changed")).toHaveLength(1);
  expect(JSON.stringify(events)).not.toContain("addr-");
});

test("a value outlasts a restart, also in a session, and a waiter's is never shown", async () => {
  const first = await openTestEngine();
  const { session_id } = await first.call("session_open", { name: "web-1" });
  const { lease_id, fencing_token } = await first.call("lock_acquire", { ...web, session_id });
  expect(await first.call("leader_get", web)).toMatchObject({ found: false });
  const value = "é".repeat(2048);
  await first.call("lock_keepalive", { lease_id, value });
  await first.close();
  const engine = await openTestEngine({ store: first.store });
  engine.call("lock_acquire", { ...web, value: "next", block_seconds: -2 });
  await engine.advance();
  expect(await engine.call("leader_get", web)).toMatchObject({ found: true, value, fencing_token, owner: "web-1" });
  const [{ holders, waiters }] = (await engine.call("lock_status", web)).locks;
  expect([holders[0].value_preview, waiters[0].value_preview]).toEqual([value.slice(0, 100), undefined]);
  await engine.call("session_close", { session_id });
  await engine.advance();
  expect(await engine.call("leader_get", web)).toMatchObject({ value: "next" });
});

test("a wait that sees no change ends with the same etag, and a refused change leaves the old value", async () => {
  const engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", { ...web, value: "old" });
  const { etag } = await engine.call("leader_get", web);
  const wait = engine.call("leader_get", { ...web, after_etag: etag, block_seconds: 2 });
  const { commit } = engine.store;
  engine.store.commit = () => Promise.reject(new LatchdError("storage_full", "full"));
  expect(await engine.failure("lock_keepalive", { lease_id, value: "new" })).toMatchObject({ code: "storage_full" });
  engine.store.commit = commit;
  await engine.call("lock_keepalive", { lease_id });
  await engine.advance(2000);
  expect(await wait).toMatchObject({ etag, value: "old" });
  await engine.close();
  expect(await (await openTestEngine({ store: engine.store })).call("leader_get", web)).toMatchObject({ etag });
});

test("a value is at most 4 KiB, and needs the sole hold on one key", async () => {
  const engine = await openTestEngine();
  const inputs = [
    { ...web, value: `${"é".repeat(2048)}x` },
    { ...web, shared: true },
    { ...web, limit: 2 },
    { keys: ["a", "b"] },
  ];
  for (const input of inputs)
    expect((await engine.failure("lock_acquire", { value: "v", ...input })).message).toStartWith("value:");
  const { lease_id } = await engine.call("lock_acquire", { ...web, shared: true });
  expect((await engine.failure("lock_keepalive", { lease_id, value: "v" })).message).toStartWith("value:");
});
