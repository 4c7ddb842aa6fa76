// A large session is renewed with time to spare, so that most renewals need not visit its members.
import { expect, test } from "bun:test";
import { openTestEngine } from "../support/engine.ts";

const size = 500;
const spareMs = 5;
const ttlMs = 30_000;

/** A session of `size` leases that has just been given its spare time. */
async function withLargeSession() {
  const engine = await openTestEngine();
  const { session_id } = await engine.call("session_open", {});
  const acquire = (key, more) => engine.call("lock_acquire", { key, session_id, ...more });
  await Promise.all(Array.from({ length: size }, (_, index) => acquire(`k${index}`)));
  const keepAlive = () => engine.call("session_keepalive", { session_id });
  await engine.advance(1000);
  await keepAlive();
  const isHeld = async (key) => (await engine.call("lock_status", { key })).locks[0]?.holders?.length > 0;
  return { engine, session_id, acquire, keepAlive, isHeld };
}

test("an acquire renews no lease but its own", async () => {
  const { engine, acquire } = await withLargeSession();
  const { lease_id } = await acquire("first");
  const { counters } = engine.leases.find(lease_id).claim.resource.space;
  const before = counters.renewals;
  await engine.advance(1);
  for (let count = 0; count < 10; count++) await acquire(`more-${count}`);
  expect(counters.renewals - before).toBe(10);
});

test("whatever joins it lasts for the TTL from its latest renewal, and all ends once the spare time is over", async () => {
  const { engine, session_id, acquire, keepAlive, isHeld } = await withLargeSession();
  const rival = await engine.call("lock_acquire", { key: "awaited" });
  const awaited = acquire("awaited", { block_seconds: 30 });
  await engine.advance(1);
  await acquire("new");
  const child = await engine.call("session_open", { parent_id: session_id });
  await acquire("the child's", { session_id: child.session_id });
  await engine.call("lock_release", { lease_id: rival.lease_id });
  await awaited;
  await engine.call("queue_enqueue", { queue: "q", payload_text: "x" });
  const { message_id, lease_id } = await engine.call("queue_dequeue", { queue: "q", session_id });
  await engine.call("queue_extend", { queue: "q", message_id, lease_id, extend_by_seconds: ttlMs / 1000 });
  await engine.advance(spareMs - 1);
  await keepAlive();

  const held = () => Promise.all(["k0", "new", "the child's", "awaited"].map(isHeld));
  await engine.advance(ttlMs - 1);
  expect(await held()).toEqual([true, true, true, true]);
  expect((await engine.call("session_list", {})).sessions[0].deliveries).toHaveLength(1);
  await engine.advance(1);
  expect(await held()).toEqual([false, false, false, false]);
});

test("no keepalive succeeds once a delivery that follows the session has lapsed", async () => {
  const { engine, session_id, keepAlive } = await withLargeSession();
  await engine.call("queue_enqueue", { queue: "q", payload_text: "x" });
  await engine.call("queue_dequeue", { queue: "q", session_id });
  await engine.advance(ttlMs + spareMs - 1);
  expect((await engine.call("queue_dequeue", { queue: "q" })).found).toBe(false);
  await engine.advance(1);
  expect((await engine.call("queue_dequeue", { queue: "q" })).found).toBe(true);
  await expect(keepAlive()).rejects.toMatchObject({ code: "session_expired" });
});

test("a renewal after the spare time reaches every member", async () => {
  const { engine, keepAlive, isHeld } = await withLargeSession();
  await engine.advance(spareMs + 1);
  await keepAlive();
  await engine.advance(ttlMs);
  expect(await isHeld("k0")).toBe(true);
});

test("it is not renewed while a new member is in a namespace that its principal has lost", async () => {
  const { engine, acquire, keepAlive } = await withLargeSession();
  const { lease_id } = await acquire("k", { namespace: "lost" });
  engine.sessions.mayWrite = (_principal, namespace) => namespace !== "lost";
  await expect(keepAlive()).rejects.toMatchObject({ code: "namespace_forbidden" });
  await engine.call("lock_release", { lease_id });
  await keepAlive();
});

test("session_release finds its own leases on a name among all that the table holds", async () => {
  const { engine, session_id } = await withLargeSession();
  const take = (input) => engine.call("lock_acquire", { session_id, ...input });
  const release = async (input) => (await engine.call("session_release", { session_id, ...input })).released;
  await engine.call("lock_acquire", { key: "read", shared: true });
  await engine.call("pool_set", { pool: "phones", members: [{ name: "a" }] });
  for (const input of [{ key: "read", shared: true }, { key: "slots", limit: 2 }, { pool: "phones" }]) {
    const key = input.key ?? input.pool;
    await take(input);
    await release({ key });
    await expect(release({ key })).rejects.toMatchObject({ code: "lease_required" });
  }
  await take({ paths: ["Src/a"], project: "one" });
  await take({ paths: ["src/a"], project: "two", shared: true });
  await take({ paths: ["docs"] });
  await take({ paths: ["tmp/x"], project: "/" });
  await expect(release({ path: "docs/a" })).rejects.toThrow('as part of "docs"');
  await expect(release({ path: "src" })).rejects.toMatchObject({ code: "lease_required" });
  expect(await release({ path: "src/a" })).toEqual(["Src/a", "src/a"]);
  expect(await release({ path: "tmp/x", project: "/" })).toHaveLength(1);

  const hook = { event: "tool", session_key: "agent", files: [{ worktree: "host:/w", path: "b.ts", project: "one" }] };
  const agent = await engine.call("session_hook", hook);
  expect(await release({ session_id: agent.session_id, path: "b.ts" })).toEqual(["b.ts"]);
});
