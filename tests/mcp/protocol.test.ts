import { afterAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { limits } from "../../src/config/limits.ts";
import { connectMcp, toolCaller } from "../support/mcp-client.ts";
import { root, startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { byHand, errorOf, handshake, request, toolCall } from "./wire.ts";

const server = await startLatchd({ args: ["--default-namespace", "team"] });
const wire = byHand(`${server.http}/mcp`);
afterAll(() => server.stop());

const waitersOn = async (key) => (await server.call("lock_status", { key })).waiter_count;

async function connectSecondGeneration(mode, query = "") {
  const client = new Client({ name: "latchd-tests", version: "1" }, { versionNegotiation: { mode } });
  await client.connect(new StreamableHTTPClientTransport(new URL(`${server.http}/mcp${query}`)));
  const calls = toolCaller((params, options) => client.callTool(params, options));
  return { client, ...calls, [Symbol.asyncDispose]: () => client.close() };
}

const clients = {
  "the 1.x client": () => connectMcp(server, { tools: "all" }),
  "the 2.x client on 2026-07-28": () => connectSecondGeneration({ pin: "2026-07-28" }, "?tools=all"),
};

describe.each(Object.keys(clients))("%s", (name) => {
  const connect = clients[name];

  test("is told who serves it, and how to begin", async () => {
    await using mcp = await connect();
    expect(mcp.client.getServerVersion().name).toBe("latchd");
    for (const part of ['"team"', "lockd.agent.bus", "resource://docs/overview.md"])
      expect(mcp.client.getInstructions()).toContain(part);
  });

  test("takes the same lock as REST, and gets errors in lockd's shape", async () => {
    await using mcp = await connect();
    await mcp.client.listTools();
    const key = `shared with ${name}`;
    const first = await server.call("lock_acquire", { key, owner: "ci", reason: "release" });
    const refused = await mcp.client.callTool({ name: "lock_acquire", arguments: { key } });
    expect(refused.isError).toBe(true);
    expect(refused.structuredContent).toBeUndefined();
    const { error } = JSON.parse(refused.content[0].text);
    expect(error).toMatchObject({ error_code: "waiting", retryable: true, http_status: 409, position: 1 });
    expect(error.holders).toMatchObject([{ owner: "ci", reason: "release" }]);

    const waiting = mcp.client.callTool({
      name: "lock_acquire",
      arguments: { key, ticket: error.ticket, block_seconds: 40 },
    });
    await until(() => waitersOn(key));
    await server.call("lock_release", { lease_id: first.lease_id });
    const granted = await waiting;
    expect(granted.structuredContent.fencing_token).toBeGreaterThan(first.fencing_token);
    expect(JSON.parse(granted.content[0].text)).toEqual(granted.structuredContent);
  });

  test("leaves the wait queue when it cancels", async () => {
    await using mcp = await connect();
    const key = `cancelled by ${name}`;
    const { lease_id } = await server.call("lock_acquire", { key });
    const ending = new AbortController();
    const waiting = mcp
      .call("lock_acquire", { key, block_seconds: 40 }, { signal: ending.signal })
      .catch(() => "gave up");
    await until(() => waitersOn(key));
    ending.abort();
    expect(await waiting).toBe("gave up");
    await until(async () => (await waitersOn(key)) === 0);
    await server.call("lock_release", { lease_id });
    expect((await mcp.call("lock_status", { key })).holder_count).toBe(0);
  });

  test("reads the guides", async () => {
    await using mcp = await connect();
    const { resources } = await mcp.client.listResources();
    const uris = ["agent-sync", "locks", "lql", "messaging", "overview"].map((page) => `resource://docs/${page}.md`);
    expect(resources).toMatchObject(uris.map((uri) => ({ uri, name: uri, title: uri, mimeType: "text/markdown" })));
    for (const uri of uris) expect((await mcp.client.readResource({ uri })).contents[0].text).toStartWith("# ");
  });

  test("gets a protocol error for a tool that does not exist", async () => {
    await using mcp = await connect();
    expect(await mcp.call("lock_pick").catch((error) => error.code)).toBe(-32602);
  });
});

test("a client that may choose gets 2026-07-28, and one that may not is served too", async () => {
  await using choosing = await connectSecondGeneration("auto");
  await using older = await connectSecondGeneration("legacy");
  expect(choosing.client.getNegotiatedProtocolVersion()).toBe("2026-07-28");
  expect(older.client.getNegotiatedProtocolVersion()).toBe("2025-11-25");
  expect(await older.call("hint")).toEqual(await choosing.call("hint"));
});

test.each(["2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25"])(
  "initialize agrees on %s",
  async (protocolVersion) => {
    const { body } = await wire.post(request("initialize", { ...handshake, protocolVersion }));
    expect(body.result.protocolVersion).toBe(protocolVersion);
    expect(body.result.capabilities).toEqual({
      logging: {},
      resources: { listChanged: true },
      tools: { listChanged: true },
    });
  },
);

test.each([
  "server-initialize",
  "ping",
  "tools-list",
  "logging-set-level",
  "resources-list",
  "resources-subscribe",
  "resources-unsubscribe",
  "prompts-list",
  "completion-complete",
  "server-sse-multiple-streams",
  "dns-rebinding-protection",
])("conformance: %s", async (scenario) => {
  const suite = join(root, "node_modules", "@modelcontextprotocol", "conformance", "dist", "index.js");
  const command = [process.execPath, "--bun", suite, "server", "--url", `${server.http}/mcp`, "--scenario", scenario];
  const child = Bun.spawn(command, { cwd: temporaryDirectory(), stderr: "ignore" });
  expect(await child.stdout.text()).toMatch(/Passed: ([1-9]\d*)\/\1, 0 failed/);
  expect(await child.exited).toBe(0);
});

describe("by hand", () => {
  test("a call needs no handshake", async () => {
    const { status, session, body } = await wire.post(toolCall("lock_status", { key: "k" }));
    expect([status, session, body.result.structuredContent.total]).toEqual([200, null, 0]);
  });

  test.each([true, false])("hanging up leaves the wait queue; with a session: %p", async (hasSession) => {
    const key = `hung up ${hasSession}`;
    await server.call("lock_acquire", { key });
    const ending = new AbortController();
    const options = { session: hasSession && (await wire.initialize()), signal: ending.signal };
    const waiting = wire.post(toolCall("lock_acquire", { key, block_seconds: -2 }), options).catch(() => {});
    await until(() => waitersOn(key));
    ending.abort();
    await waiting;
    await until(async () => (await waitersOn(key)) === 0);
  });

  test("a cancellation ends only its own session's call, which gets no reply", async () => {
    const key = "cancelled by id";
    const { lease_id } = await server.call("lock_acquire", { key });
    const sessions = [await wire.initialize(), await wire.initialize()];
    const calls = sessions.map((session) =>
      wire.post(toolCall("lock_acquire", { key, block_seconds: 40 }, 0), { session }),
    );
    await until(async () => (await waitersOn(key)) === 2);
    const cancellation = { jsonrpc: "2.0", method: "notifications/cancelled", params: { requestId: 0 } };
    expect((await wire.post(cancellation, { session: sessions[0] })).status).toBe(202);
    expect((await calls[0]).body).toBe("");
    await server.call("lock_release", { lease_id });
    expect((await calls[1]).body.result.structuredContent.key).toBe(key);
  });

  test("a batch gets a reply for each request", async () => {
    const { body } = await wire.post([
      request("ping", {}, "a"),
      { jsonrpc: "2.0", method: "x" },
      request("constructor", {}, "b"),
    ]);
    expect(body).toMatchObject([
      { id: "a", result: {} },
      { id: "b", error: { code: -32601 } },
    ]);
  });

  test("lists that are empty, and a resource that is missing", async () => {
    expect((await wire.post(request("prompts/list"))).body.result).toEqual({ prompts: [] });
    expect((await wire.post(request("resources/templates/list"))).body.result).toEqual({ resourceTemplates: [] });
    expect((await wire.post(request("resources/read", { uri: "resource://docs/no.md" }))).body.error.code).toBe(-32002);
  });

  test.each([
    ["broken JSON", "{", -32700],
    ["nothing", "", -32600],
    ["no JSON-RPC", { method: "ping" }, -32600],
    ["a null id", request("ping", {}, null), -32600],
    ["an empty batch", [], -32600],
    ["a long batch", Array(limits.mcpBatchMessages + 1).fill(request("ping")), -32600],
    ["half a handshake", request("initialize", {}), -32602],
    ["a handshake in a batch", [request("initialize", handshake)], -32602],
  ])("%s is refused", async (_what, message, code) => {
    expect(await wire.post(message)).toMatchObject({ status: 400, session: null, body: { error: { code } } });
  });

  test("an unknown revision or tool set is refused with the choices", async () => {
    const revision = await wire.post(request("ping"), { headers: { "mcp-protocol-version": "1999-01-01" } });
    expect([revision.status, revision.body.error.message]).toEqual([400, expect.stringContaining("2025-11-25")]);
    const tools = await byHand(`${server.http}/mcp?tools=some`).post(request("tools/list"));
    expect([tools.status, tools.body.error.message]).toEqual([400, expect.stringContaining("core, all, lockd")]);
  });

  test("a body over the limit is refused", async () => {
    const { status, body } = await wire.post(toolCall("state_put", { key: "k", payload_text: "x".repeat(15 << 20) }));
    expect([status, body.error.message]).toEqual([413, expect.stringContaining("larger than")]);
  });

  test("arguments as models send them are coerced", async () => {
    const input = {
      keys: '["one","two"]',
      ttl_seconds: "90",
      shared: "true",
      reason: null,
      ticket: "",
      paths: [],
      limit: 0,
    };
    for (const given of [input, JSON.stringify(input)]) {
      const { body } = await wire.post(toolCall("lock_acquire", given));
      expect(body.result.structuredContent).toMatchObject({ keys: ["one", "two"], ttl_seconds: 90 });
    }
    expect((await wire.post(toolCall("hint", null))).body.result.structuredContent.default_namespace).toBe("team");
  });

  test.each([
    [{ key: "k", ttl_seconds: "soon" }, "ttl_seconds"],
    [{ key: "k", ttl_seconds: "1.5" }, "ttl_seconds"],
    [{ key: "k", ttl: 5 }, "ttl"],
    [7, "arguments"],
  ])("%j is a tool error that names %s", async (input, field) => {
    expect(errorOf(await wire.post(toolCall("lock_acquire", input)))).toEqual({
      error_code: "invalid_argument",
      detail: expect.stringContaining(field),
      retryable: false,
    });
  });
});
