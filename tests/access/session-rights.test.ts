// A session spans namespaces, so the right to renew or end it is the right to do so to all that it holds.
import { expect, test } from "bun:test";
import { openTestEngine } from "../support/engine.ts";

async function open() {
  const engine = await openTestEngine();
  const owner = { principal: engine.access.anonymous("owner") };
  const addAgent = async (id, grants) => {
    const { token } = await engine.call("agent_create", { id, grants }, owner);
    return { principal: engine.access.identify(token) };
  };
  const holder = await addAgent("holder", { "*": "read_write" });
  const { session_id } = await engine.call("session_open", { name: "s", session_key: "k", ttl_seconds: 30 }, holder);
  const grant = (grants) => engine.call("agent_grant", { id: "holder", grants }, owner);
  return { ...engine, owner, holder, session_id, addAgent, grant };
}

const takings = {
  lease: ({ call, holder }, session_id) => call("lock_acquire", { namespace: "prod", key: "k", session_id }, holder),
  async delivery({ call, holder }, session_id) {
    await call("queue_enqueue", { namespace: "prod", queue: "q" }, holder);
    await call("queue_dequeue", { namespace: "prod", queue: "q", session_id }, holder);
  },
  async "child's lease"(world, parent_id) {
    await takings.lease(world, (await world.call("session_open", { parent_id }, world.holder)).session_id);
  },
};

test.each(Object.keys(takings))("no renewal of a session keeps a %s where the right to write is lost", async (what) => {
  const world = await open();
  const { call, failure, advance, holder, session_id } = world;
  await takings[what](world, session_id);
  const { lease_id } = await call("lock_acquire", { key: "other", session_id }, holder);
  await world.grant({ prod: "read" });
  await advance(20_000);
  const renewals = {
    session_keepalive: { session_id },
    session_open: { session_key: "k" },
    lock_keepalive: { lease_id },
    lock_acquire: { key: "third", session_id },
  };
  for (const [name, input] of Object.entries(renewals))
    expect(await failure(name, input, holder)).toMatchObject({ code: "namespace_forbidden" });
  expect(await call("session_keepalive_batch", { session_ids: [session_id] }, holder)).toMatchObject({ ended: [0] });
  expect((await call("session_list", {})).total).toBeGreaterThan(0);
  await advance(10_000);
  expect((await call("session_list", {})).total).toBe(0);
});

test.each(Object.keys(takings))("a manager cannot end a session that has a %s in another namespace", async (what) => {
  const world = await open();
  const { call, failure, addAgent } = world;
  await takings[what](world, world.session_id);
  const refusal = await failure("session_end", { name: "s" }, await addAgent("narrow", { mcp: "manage" }));
  expect(refusal.code).toBe("forbidden");
  expect(refusal.message).not.toContain("prod");
  const wide = await addAgent("wide", { mcp: "manage", prod: "manage" });
  await call("session_end", { name: "s" }, { ...wide, address: "192.0.2.9" });
  const { events } = await call("event_list", { types: ["session.ended"] });
  expect(events[0]).toMatchObject({ actor: "agent:wide", address: "192.0.2.9", victim: "agent:holder" });
});

test("an agent that may now only read cannot use the session or the delivery that it had", async () => {
  const { call, failure, holder, session_id, grant } = await open();
  await call("queue_enqueue", { queue: "q" });
  const { lease_id } = await call("queue_dequeue", { queue: "q" }, holder);
  await grant({ "*": "read" });
  const uses = {
    session_keepalive: { session_id },
    session_close: { session_id },
    queue_watch_batch: { lease_ids: [lease_id] },
    lease_watch: { lease_id },
  };
  for (const [name, input] of Object.entries(uses))
    expect(await failure(name, input, holder)).toMatchObject({ code: "namespace_forbidden" });
});

test("a hook introduces only what its caller may read", async () => {
  const { call, holder, addAgent } = await open();
  const { session_id } = await call("session_open", { name: "busy", project: "p" }, holder);
  for (const namespace of ["mcp", "prod"])
    await call("lock_acquire", { namespace, paths: [`of-${namespace}`], session_id }, holder);
  const start = { event: "start", session_key: "k", project: "p", takes_context: true };
  const { context } = await call("session_hook", start, await addAgent("narrow", { mcp: "read_write" }));
  expect(context).toContain("of-mcp");
  expect(context).not.toContain("of-prod");
  expect((await call("session_hook", start, await addAgent("blind", { mcp: "write" }))).context).toBeUndefined();
});
