import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { connectLines } from "../support/line-client.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { png, startWithOwner } from "./support.ts";

setDefaultTimeout(60_000);

const server = await startWithOwner();
const { owner, addAgent } = server;
afterAll(() => server.stop("SIGKILL"));

const read = async (caller, namespace, key) => (await caller.call("get", { namespace, key })).payload_text;
const holdersOf = async (key, namespace) => (await owner.call("lock_status", { key, namespace })).holder_count;

async function attach(caller, namespace, key, name, payload_text) {
  const { lease_id } = await caller.call("lock_acquire", { namespace, key });
  await caller.call("attachments_put", { namespace, key, lease_id, name, payload_text });
  await caller.call("lock_release", { lease_id });
}

test("two agents share locks over TCP, REST and MCP, and neither reads the other's persona or memory", async () => {
  const alpha = await addAgent("Alpha", { persona: "alpha's persona", config: { key: "alpha's config" } });
  const ben = await addAgent("ben");
  await using alphaMcp = await connectMcp(server, { token: alpha.token });
  await using benMcp = await connectMcp(server, { token: ben.token });
  using alphaTcp = await connectLines(server.port, { secret: alpha.token });
  using benTcp = await connectLines(server.port, { secret: ben.token });

  const token = await alphaTcp.lock("deploy");
  const overRest = await ben.attempt("lock_acquire", { key: "deploy" });
  const overMcp = await benMcp.attempt("lock_acquire", { key: "deploy" });
  for (const { holders } of [overRest, overMcp.error]) expect(holders).toMatchObject([{ principal: "agent:Alpha" }]);
  expect(await benTcp.ask("l", "deploy", "0")).toBe("timeout");
  await alphaTcp.ask("r", "deploy", token);
  await benMcp.call("lock_acquire", { key: "deploy", owner: "Alpha" });
  const { holders } = await alpha.attempt("lock_acquire", { key: "deploy" });
  for (const holder of [holders[0], await alpha.call("describe", { key: "deploy" })])
    expect(holder).toMatchObject({ owner: "Alpha", principal: "agent:ben" });

  const memory = { namespace: "agent.alpha", key: "memory" };
  await alphaMcp.call("state_put", { ...memory, payload_text: '"alpha\'s memory"' });
  expect(await read(alpha, "AGENT.Alpha", "memory")).toBe('"alpha\'s memory"');
  expect(await alphaMcp.call("call", { name: "agent_get", arguments: { id: "alpha" } })).toMatchObject({
    persona: "alpha's persona",
  });
  expect(await ben.attempt("get", memory)).toMatchObject({
    status: 403,
    detail: 'agent:ben lacks the right to read in the namespace "agent.alpha"; it is private to that agent',
  });
  const tries = await Promise.all([
    ...["agent.alpha", "Agent.ALPHA", " agent.alpha "].map((namespace) =>
      benMcp.attempt("get", { ...memory, namespace }),
    ),
    benMcp.attempt("call", { name: "get", arguments: memory }),
    benMcp.attempt("call", { name: "agent_list" }),
    ben.send("GET", "/v1/state/agent%2Eann/memory").then((response) => response.text()),
    ben.send("GET", "/v1/state/agent.ben/memory?namespace=agent.alpha").then((response) => response.text()),
    ben.api("GET", "/agents/Alpha"),
    ben.api("PATCH", "/agents/alpha?id=ben", { id: "ben" }),
  ]);
  expect(JSON.stringify(tries)).not.toContain("alpha's");
});

describe("records", () => {
  test("ids are unique ignoring case, even when created at once", async () => {
    const replies = await Promise.all(["Twin", "twin", "TWIN"].map((id) => owner.api("POST", "/agents", { id })));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
  });

  test.each([
    [{ id: "../owner.token" }, "id:"],
    [{ id: "a".repeat(65) }, "id:"],
    [{ id: "directory" }, "id:"],
    [{ id: "x", privileged: true }, '"privileged": no such argument'],
    [{ id: "x", grants: { "agent.alpha": "read" } }, "is private"],
    [{ id: "x", grants: { builds: "admin" } }, "must be one of none, read, write, read_write"],
    [{ id: "x", config: [1] }, "config:"],
    [{ id: "x", persona: 7 }, "persona:"],
  ])("%j is refused", async (input, detail) => {
    expect(await owner.api("POST", "/agents", input)).toMatchObject({
      status: 400,
      detail: expect.stringContaining(detail),
    });
    expect((await owner.api("GET", "/agents/x")).status).toBe(404);
  });

  test("an agent edits its own record, and cannot raise its rights that way", async () => {
    const editor = await addAgent("editor", { persona: "Old", config: { a: 1 } });
    const persona = "  # Editor\r\n\0é\n";
    await editor.api("PATCH", "/agents/EDITOR", { name: "Ed", persona });
    expect(await editor.api("GET", "/agents/editor")).toMatchObject({ name: "Ed", persona, config: { a: 1 } });
    expect(await editor.api("PATCH", "/agents/editor", { persona: "" })).not.toHaveProperty("persona");
    const deep = JSON.parse("[".repeat(limits.agentConfigDepth) + "]".repeat(limits.agentConfigDepth));
    const config = { text: "x".repeat(limits.agentConfigBytes) };
    for (const input of [{ privileged: true }, { grants: { "*": "read" } }, { config }, { config: { deep } }])
      expect((await editor.api("PATCH", "/agents/editor", input)).status).toBe(400);
  });

  test("a listing of large personas comes in pages", async () => {
    const ids = Array.from({ length: 6 }, (_, index) => `wordy-${index}`);
    await Promise.all(ids.map((id) => addAgent(id, { persona: "x".repeat(limits.personaCharacters) })));
    const first = await owner.api("GET", "/agents");
    const second = await owner.api("GET", `/agents?after=${first.next_after}`);
    expect(second).not.toHaveProperty("next_after");
    const listed = [...first.agents, ...second.agents].map(({ id }) => id);
    expect(listed.filter((id) => id.startsWith("wordy"))).toEqual(ids);
  });

  test("an avatar is served as what its bytes are, and only images are taken", async () => {
    const { send } = await addAgent("painter");
    const path = "/api/v1/agents/painter/avatar";
    const svg = '<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>';
    expect((await send("PUT", path, svg, { "content-type": "image/png" })).status).toBe(400);
    expect((await send("PUT", path, Buffer.concat([png, Buffer.alloc(limits.avatarBytes)]))).status).toBe(413);
    const guest = server.as("unknown");
    expect((await guest.send("GET", path)).status).toBe(404);

    const form = new FormData();
    form.set("avatar", new File([png], "me.html", { type: "text/html" }));
    expect((await send("POST", path, form)).status).toBe(200);
    const served = await guest.send("GET", path);
    expect(await served.bytes()).toEqual(new Uint8Array(png));
    expect(served.headers.toJSON()).toMatchObject({
      "content-type": "image/png",
      "x-content-type-options": "nosniff",
      "content-security-policy": "sandbox",
    });
    expect((await guest.send("GET", path, undefined, { "if-none-match": served.headers.get("etag") })).status).toBe(
      304,
    );
    for (const [start, type] of [
      ["\xff\xd8\xff\xe0\0\x10JFIF\0", "image/jpeg"],
      ["RIFF\n\0\0\0WEBPVP8L", "image/webp"],
    ]) {
      await send("PUT", path, Buffer.from(start, "latin1"));
      expect((await guest.send("GET", path)).headers.get("content-type")).toBe(type);
    }
  });
});

describe("grants", () => {
  test("name what is allowed, and a change shows at once on an open connection", async () => {
    const ci = await addAgent("ci", { grants: { Builds: "read_write", constructor: "read" } });
    using tcp = await connectLines(server.port, { secret: ci.token });
    await ci.call("state_put", { namespace: "builds", key: "last" });
    expect((await ci.attempt("get", { key: "last" })).detail).toEndWith("ask the owner for a grant");
    expect(await tcp.ask("l", "granted", "0")).toStartWith("error");
    const { grants } = await owner.api("POST", "/agents/ci/grants", {
      grants: { "*": "read_write", constructor: null },
    });
    expect(grants).toEqual({ builds: "read_write", "*": "read_write" });
    expect(await tcp.ask("l", "granted", "0")).toStartWith("ok ");
    await owner.call("agent_grant", { id: "ci", grants: { mcp: "read_write" }, replace: true });
    expect((await ci.attempt("get", { namespace: "builds", key: "last" })).status).toBe(403);
  });

  test("losing one ends the waits that need it, and no others", async () => {
    const waiter = await addAgent("waiter");
    const spaces = ["lost", "kept"];
    const held = await Promise.all(spaces.map((namespace) => owner.call("lock_acquire", { namespace, key: "k" })));
    const [lost, kept] = spaces.map((namespace) =>
      waiter.attempt("lock_acquire", { namespace, key: "k", block_seconds: 60 }),
    );
    for (const namespace of spaces) await server.waitersReach(1, "k", namespace);
    await owner.call("agent_grant", { id: "waiter", grants: { lost: "read" } });
    expect(await lost).toMatchObject({ status: 403, error: "namespace_forbidden" });
    await owner.call("lock_release", { lease_id: held[1].lease_id });
    expect((await kept).status).toBe(200);
  });
});

test("a group's id names no inbox, not even for its members", async () => {
  const member = await addAgent("member");
  const { id } = await member.call("group_create", { name: "crew", memberIds: ["member"] });
  const mail = { namespace: `agent.${id}`, queue: "inbox", payload_text: "x" };
  expect(await member.attempt("queue_enqueue", mail)).toMatchObject({ status: 404 });
});

test("an inbox takes mail from anyone, stamped with the sender, and only its agent reads it", async () => {
  const [reader, writer] = await Promise.all([addAgent("reader"), addAgent("writer", { grants: {} })]);
  const inbox = { namespace: reader.namespace, queue: "inbox" };
  await writer.call("queue_enqueue", { ...inbox, payload_text: "hello" });
  await owner.api("POST", "/agents/reader/checkin", { message: "How far?" });
  expect((await writer.attempt("queue_dequeue", inbox)).status).toBe(403);
  expect((await writer.attempt("queue_enqueue", { ...inbox, queue: "tasks", payload_text: "x" })).status).toBe(403);
  expect(await reader.call("queue_dequeue", inbox)).toMatchObject({ sender: "agent:writer", payload_text: "hello" });
  const checkin = await reader.call("queue_dequeue", inbox);
  expect(JSON.parse(checkin.payload_text)).toEqual({ type: "checkin", from: "owner", message: "How far?" });
  for (const sender of [writer, owner]) {
    const lost = await sender.attempt("queue_enqueue", {
      namespace: "agent.nobody",
      queue: "inbox",
      payload_text: "x",
    });
    expect(lost).toMatchObject({ status: 404, detail: expect.stringContaining('no agent "nobody"') });
  }
});

test("a group's namespace is open to its members of the moment, and goes with the group", async () => {
  const [one, two, three] = await Promise.all(["one", "two", "three"].map((id) => addAgent(id)));
  expect((await three.api("POST", "/groupdms", { name: "g", memberIds: ["one", "two"] })).status).toBe(403);
  expect((await one.api("POST", "/groupdms", { name: "g", memberIds: ["one", "nobody"] })).status).toBe(404);
  const { id, namespace, memberIds } = await one.api("POST", "/groupdms", {
    name: "g",
    memberIds: ["ONE", "two", "one"],
  });
  expect(memberIds).toEqual(["one", "two"]);
  await one.call("state_put", { namespace, key: "plan", payload_text: "1" });
  expect(await read(two, namespace, "plan")).toBe("1");
  expect((await three.api("POST", `/groupdms/${id}/members`, { agentId: "three" })).status).toBe(403);

  await two.api("POST", `/groupdms/${id}/members`, { agentId: "three" });
  expect(await read(three, namespace, "plan")).toBe("1");
  const listening = three.attempt("queue_dequeue", { namespace, queue: "chat", block_seconds: 60 });
  await one.api("DELETE", `/groupdms/${id}/members/THREE`);
  expect((await listening).status).toBe(403);
  expect((await three.api("GET", "/groupdms")).groups).toEqual([]);

  await one.api("DELETE", `/groupdms/${id}`);
  expect(await read(owner, namespace, "plan")).toBeUndefined();
  expect((await owner.api("GET", `/groupdms/${id}`)).status).toBe(404);
});

test("a fork has the persona, grants and memory, and outlives its source", async () => {
  const source = await addAgent("source", { persona: "Terse.", config: { a: 1 }, grants: { "*": "read" } });
  const { namespace } = source;
  const keys = Array.from({ length: 70 }, (_, index) => `memory/${index}`);
  const large = "x".repeat(2 * limits.rowBodyBytes);
  await Promise.all(keys.map((key) => source.call("state_put", { namespace, key, payload_text: '{"kind":"fact"}' })));
  await attach(source, namespace, "files", "notes.txt", large);
  await source.call("queue_enqueue", { namespace, queue: "inbox", payload_text: "for the source" });
  await owner.call("agent_privilege", { id: "source", privileged: true });

  const made = await owner.api("POST", "/agents/source/fork", { id: "copy" });
  expect(made).toMatchObject({ status: 201, id: "copy", persona: "Terse.", config: { a: 1 }, grants: { "*": "read" } });
  expect(made).not.toHaveProperty("privileged");
  await owner.call("agent_remove", { id: "source" });
  const inCopy = (name, input) => server.as(made.token).call(name, { namespace: "agent.copy", ...input });
  expect((await inCopy("query", { query: "/kind=fact" })).keys).toEqual(keys.toSorted());
  expect((await inCopy("attachments_get", { key: "files", name: "notes.txt" })).payload_text).toBe(large);
  expect((await inCopy("queue_dequeue", { queue: "inbox" })).found).toBe(false);
});

describe("ending", () => {
  /** An agent with a connection's lease, a durable lease, a delivery, a document and mail. */
  async function busyAgent(id) {
    const agent = await addAgent(id, { persona: "Busy." });
    const { namespace } = agent;
    const tcp = await connectLines(server.port, { secret: agent.token });
    await tcp.lock(`${id}-tcp`, "10 600");
    await agent.call("lock_acquire", { key: `${id}-durable`, ttl_seconds: 600, request_id: "first" });
    await owner.call("queue_enqueue", { queue: `${id}-jobs`, payload_text: "job" });
    await agent.call("queue_dequeue", { queue: `${id}-jobs`, visibility_seconds: 600 });
    await agent.call("state_put", { namespace, key: "memory", payload_text: "1" });
    await agent.call("queue_enqueue", { namespace, queue: "inbox", payload_text: "mail", request_id: "second" });
    return { ...agent, tcp };
  }

  async function remainsOf({ id, namespace }) {
    return {
      leases: (await holdersOf(`${id}-tcp`)) + (await holdersOf(`${id}-durable`)),
      hasJob: !(await owner.call("queue_dequeue", { queue: `${id}-jobs` })).found,
      memory: await read(owner, namespace, "memory"),
      hasMail: (await owner.attempt("queue_dequeue", { namespace, queue: "inbox" })).found ?? false,
    };
  }

  test("reset frees its leases and empties its namespace", async () => {
    const agent = await busyAgent("wiped");
    expect(await agent.api("POST", "/agents/wiped/reset")).toEqual({ status: 200, ok: true });
    expect(await remainsOf(agent)).toEqual({ leases: 0, hasJob: false, memory: undefined, hasMail: false });
    expect(await agent.tcp.ask("ping")).toBe("ok");
    expect((await agent.api("GET", "/agents/wiped")).persona).toBe("Busy.");
    agent.tcp.close();
  });

  test("reset-session frees its leases, ends its connections and keeps its data", async () => {
    const agent = await busyAgent("stuck");
    await owner.api("POST", "/agents/stuck/reset-session");
    await agent.tcp.closed;
    expect(await remainsOf(agent)).toEqual({ leases: 0, hasJob: false, memory: "1", hasMail: true });
    expect(await read(agent, agent.namespace, "memory")).toBe("1");
  });

  test("an archived agent can do nothing until the owner brings it back, with its data", async () => {
    const agent = await busyAgent("asleep");
    await owner.api("DELETE", "/agents/asleep?archive");
    await agent.tcp.closed;
    expect(await remainsOf(agent)).toMatchObject({ leases: 0, hasJob: false, memory: "1" });
    expect((await agent.attempt("get", { namespace: agent.namespace, key: "memory" })).status).toBe(401);
    expect((await server.as().api("GET", "/agents/asleep")).status).toBe(404);
    expect((await owner.api("GET", "/agents/asleep")).archived).toBe(true);
    expect((await agent.api("POST", "/agents/asleep/unarchive")).status).toBe(403);
    expect(await owner.api("POST", "/agents/asleep/unarchive")).toMatchObject({ status: 200, persona: "Busy." });
    expect(await read(agent, agent.namespace, "memory")).toBe("1");
  });

  test("an agent that reuses a deleted one's id inherits nothing", async () => {
    const old = await busyAgent("heir");
    const group = await old.call("group_create", { name: "old", memberIds: ["heir"] });
    await old.send("PUT", "/api/v1/agents/heir/avatar", png);
    await owner.call("agent_privilege", { id: "heir", privileged: true });
    expect(await old.api("DELETE", "/agents/heir")).toEqual({ status: 200, ok: true });

    const heir = await addAgent("heir");
    const { namespace } = heir;
    expect((await heir.call("lock_history", { namespace })).events).toEqual([]);
    expect(await remainsOf(heir)).toEqual({ leases: 0, hasJob: false, memory: undefined, hasMail: false });
    expect(Object.keys(await heir.call("agent_get", { id: "heir" }))).not.toContainAnyValues([
      "persona",
      "privileged",
      "groups",
      "avatar_sha256",
    ]);
    expect((await owner.call("group_get", { id: group.id })).memberIds).toEqual([]);
    await heir.call("lock_acquire", { key: "another", request_id: "first" });
    await heir.call("queue_enqueue", { namespace, queue: "inbox", payload_text: "mail", request_id: "second" });
    expect((await heir.call("queue_dequeue", { namespace, queue: "inbox" })).found).toBe(true);
    expect((await old.attempt("server_info")).status).toBe(401);
  });

  test.each(["agent_rotate", "agent_remove"])("%s ends all that the token has open", async (operation) => {
    const agent = await addAgent(operation);
    const { namespace, token } = agent;
    await agent.call("state_put", { namespace, key: "memory", payload_text: "1" });
    const { download_url } = await agent.call("state_stream", { namespace, key: "memory" });
    const key = `${operation}-gate`;
    await owner.call("lock_acquire", { key, ttl_seconds: 600 });
    using idle = await connectLines(server.port, { secret: token });
    using blocked = await connectLines(server.port, { secret: token });
    blocked.send("l", key, "600");
    const waiting = agent.attempt("lock_acquire", { key, block_seconds: 600 });
    await using mcp = await connectMcp(server, { token });
    const toolCall = mcp.attempt("lock_acquire", { key, block_seconds: 600 });
    const signals = await agent.send("GET", "/v1/signals?pattern=news.>");
    expect(signals.status).toBe(200);
    const hello = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "test", version: "1" } };
    const { headers } = await agent.send("POST", "/mcp", {
      jsonrpc: "2.0",
      id: 1,
      method: "initialize",
      params: hello,
    });
    const events = await agent.send("GET", "/mcp", undefined, { "mcp-session-id": headers.get("mcp-session-id") });
    expect(events.status).toBe(200);
    await server.waitersReach(3, key);

    await owner.call(operation, { id: operation });
    expect((await owner.call("lock_status", { key })).waiter_count).toBe(0);
    await Promise.all([idle.closed, blocked.closed, signals.text(), events.text()]);
    expect(await waiting).toMatchObject({ status: 401, error: "unauthorized" });
    expect((await toolCall).error.error_code).toBe("unauthorized");
    expect((await fetch(download_url)).status).toBe(404);
  });
});

test("agents, their standing and their groups outlast a crash", async () => {
  const first = await startWithOwner();
  const chief = await first.addAgent("Chief", { persona: "Calm.", grants: JSON.parse('{"__proto__":"read"}') });
  const gone = await first.addAgent("gone");
  await first.owner.call("agent_privilege", { id: "chief", privileged: true });
  await chief.call("group_create", { name: "all", memberIds: ["chief", "gone"] });
  await chief.api("DELETE", "/agents/gone?archive=true");
  const before = await Promise.all(["agent_list", "group_list"].map((name) => first.owner.call(name)));
  await first.stop("SIGKILL");

  await using second = await startWithOwner({ dataDir: first.dataDir });
  expect(await Promise.all(["agent_list", "group_list"].map((name) => second.owner.call(name)))).toEqual(before);
  expect((await second.as(chief.token).call("server_info")).role).toBe("privileged");
  expect((await second.as(chief.token).call("get", { namespace: "__proto__", key: "k" })).found).toBe(false);
  expect((await second.as(gone.token).attempt("server_info")).status).toBe(401);
});
