import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { ownerToken, startSecure } from "../oauth/support.ts";
import { openTestEngine } from "../support/engine.ts";
import { until } from "../support/server.ts";
import { callerOf } from "./support.ts";

setDefaultTimeout(60_000);

const server = await startSecure();
afterAll(() => server.stop("SIGKILL"));
const owner = callerOf(server, ownerToken);
const addAgent = async (id) => callerOf(server, (await owner.call("agent_create", { id })).token);
const actAs = async (client, fields) => callerOf(server, (await server.credentials(client, fields)).access_token);

describe("a queued change is dropped when its caller loses the right", () => {
  async function setUp() {
    const engine = await openTestEngine();
    const [owner, agent] = [engine.access.anonymous("owner"), await engine.access.agents.create({ id: "a" })];
    const { id } = await engine.call("group_create", { name: "g", memberIds: ["a"] }, { principal: owner });
    /** The owner's call is just ahead of the agent's, which passes its rule before the owner's is stored. */
    const race = async (first, second) => {
      // Each operation's first call compiles its schema, which would change the order.
      for (const [name] of [first, second]) await engine.failure(name, {}, { principal: owner });
      const ahead = engine.call(...first, { principal: owner });
      const refusal = await engine.failure(...second, { principal: engine.access.recognise(agent.token) });
      await ahead;
      return refusal.code;
    };
    return { agents: engine.access.agents, groupId: id, race };
  }

  test.each(["group_add_member", "group_remove"])("%s by a removed member", async (name) => {
    const { agents, groupId: id, race } = await setUp();
    const input = name === "group_remove" ? { id } : { id, agentId: "a" };
    expect(await race(["group_remove_member", { id, agentId: "a" }], [name, input])).toBe("forbidden");
    expect(agents.groups.get(id).memberIds).toEqual([]);
  });

  test.each(["agent_unarchive", "agent_remove"])("%s with a rotated token", async (name) => {
    const { agents, race } = await setUp();
    const archived = name === "agent_unarchive";
    if (archived) await agents.archive("a", { principal: agents.get("a").actAs() });
    expect(await race(["agent_rotate", { id: "a" }], [name, { id: "a" }])).toBe("unauthorized");
    expect(agents.get("a").record.archived).toBe(archived);
  });
});

test.each(["state_put", "lock_release", "queue_ack"])(
  "%s commits no transaction that reaches into a namespace which its caller has lost",
  async (name) => {
    const agent = await addAgent(name);
    const lost = { namespace: "payroll", key: name };
    const { lease_id, txn_id } = await agent.call("lock_acquire", lost);
    await agent.call("state_update", { ...lost, lease_id, payload_text: "1" });
    await owner.call("agent_grant", { id: name, grants: { payroll: "none" } });
    const inputs = {
      state_put: () => ({ key: name, txn_id }),
      async lock_release() {
        const { lease_id } = await agent.call("lock_acquire", { key: name, txn_id });
        await agent.call("state_update", { key: name, lease_id, payload_text: "1" });
        return { lease_id };
      },
      async queue_ack() {
        await agent.call("queue_enqueue", { queue: "jobs", payload_text: "1" });
        const { message_id, lease_id } = await agent.call("queue_dequeue", { queue: "jobs", txn_id });
        return { queue: "jobs", message_id, lease_id };
      },
    };
    const reply = await agent.attempt(name, await inputs[name]());
    expect(reply).toMatchObject({ status: 403, detail: expect.stringContaining("payroll") });
    for (const where of [lost, { key: name }]) expect((await owner.call("get", where)).found).toBe(false);
  },
);

test("an archived agent cannot come back by an OAuth token", async () => {
  const client = await owner.call("oauth_client_create", {});
  const agent = await actAs(client);
  await owner.call("agent_remove", { id: client.agent_id, archive: true });
  expect((await agent.api("POST", `/agents/${client.agent_id}/unarchive`)).status).toBe(403);
});

describe("a client that removes its own agent gains no namespace", () => {
  async function selfRemoved(input, tokensOf) {
    const client = await owner.call("oauth_client_create", { grants: { builds: "read_write" }, ...input });
    expect((await server.use(await tokensOf(client), "agent_remove", { id: client.agent_id })).ok).toBe(true);
    return client;
  }

  test("when it is restored", async () => {
    const client = await selfRemoved({}, server.credentials);
    await owner.call("oauth_client_restore", { client_id: client.client_id });
    expect((await server.use(await server.credentials(client), "get", { key: "k" })).status).toBe(403);
  });

  test("when it is approved again", async () => {
    const client = await selfRemoved({ public: true, redirect_uris: ["http://127.0.0.1/callback"] }, server.authorize);
    expect((await server.use(await server.authorize(client), "get", { key: "k" })).status).toBe(403);
  });
});

describe("in an HTTP session that another of the agent's tokens opened", () => {
  async function setUp() {
    const client = await owner.call("oauth_client_create", {});
    const opener = await actAs(client);
    const { session_id } = await (await opener.send("POST", "/v1/sessions")).json();
    const acquire = (caller, key) =>
      caller.send("POST", `/v1/locks/${key}`, { acquire_timeout_s: 50 }, { "x-dflockd-session": session_id });
    return { client, opener, acquire, close: (caller) => caller.send("DELETE", `/v1/sessions/${session_id}`) };
  }

  test("a token's wait ends with that token", async () => {
    const { client, acquire } = await setUp();
    const waiter = await actAs(client);
    await owner.call("lock_acquire", { key: "awaited", ttl_seconds: 120 });
    const waiters = async () => (await owner.call("lock_status", { key: "awaited" })).waiter_count;
    const waiting = acquire(waiter, "awaited");
    await until(waiters);
    await server.revoke(client, waiter.token);
    expect([(await waiting).status, await waiters()]).toEqual([403, 0]);
  });

  test("only a token that may write frees the locks by closing it", async () => {
    const { client, opener, acquire, close } = await setUp();
    await acquire(opener, "held");
    expect((await close(await actAs(client, { scope: "read" }))).status).toBe(403);
    expect((await owner.call("lock_status", { key: "held" })).holder_count).toBe(1);
    expect((await close(await actAs(client))).status).toBe(204);
  });
});
