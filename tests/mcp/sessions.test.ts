import { describe, expect, test } from "bun:test";
import { RevocationScope } from "../../src/access/principal.ts";
import { limits } from "../../src/config/limits.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { mcpRoutes } from "../../src/transports/mcp/routes.ts";
import { McpSessions } from "../../src/transports/mcp/sessions.ts";
import { openTestEngine } from "../support/engine.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { freePort, startLatchd, until } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { byHand, errorOf, request, toolCall } from "./wire.ts";

const ownerToken = "ab".repeat(32);

describe("on a server", () => {
  test("a session is its principal's, and only its client ends it for good", async () => {
    await using server = await startLatchd({ env: { LATCHD_OWNER_TOKEN: ownerToken } });
    const wire = byHand(`${server.http}/mcp`);
    const session = await wire.initialize({ token: ownerToken });
    const own = { session, token: ownerToken };
    expect((await wire.post(request("ping"), { session })).status).toBe(404);
    expect((await wire.listen({ session })).status).toBe(404);
    expect((await wire.end({ session })).status).toBe(404);
    expect((await wire.listen({})).status).toBe(405);

    await wire.post(toolCall("lock_acquire", { key: "k" }), own);
    const [replaced, stream] = [await wire.listen(own), await wire.listen(own)];
    expect(await replaced.text()).toBe(": open\n\n");
    expect((await wire.end(own)).status).toBe(200);
    expect(await stream.text()).toBe(": open\n\n");
    expect((await wire.post(request("ping"), own)).status).toBe(404);
    expect((await server.call("lock_status", { key: "k" })).holder_count).toBe(1);
  });

  test("a client goes on after kill -9, with its lease and the bus", async () => {
    const args = ["--http-port", String(freePort())];
    const first = await startLatchd({ args });
    await using mcp = await connectMcp(first, {
      reconnectionOptions: {
        initialReconnectionDelay: 50,
        maxReconnectionDelay: 50,
        reconnectionDelayGrowFactor: 1,
        maxRetries: 1000,
      },
    });
    await mcp.listening;
    const { lease_id } = await mcp.call("lock_acquire", { key: "k" });
    await first.stop("SIGKILL");
    await using second = await startLatchd({ args, dataDir: first.dataDir });
    expect((await mcp.call("lock_release", { lease_id })).held).toBe(true);
    const { message_id } = await second.call("queue_enqueue", { payload_text: "back" });
    await until(() => mcp.notifications.some(({ event }) => event.head_message_id === message_id));
  });

  test("a drain ends streams and waits", async () => {
    await using server = await startLatchd({ args: ["--shutdown-timeout", "600"] });
    const wire = byHand(`${server.http}/mcp`);
    const session = await wire.initialize();
    const stream = await wire.listen({ session });
    await server.call("lock_acquire", { key: "k" });
    const waiting = wire.post(toolCall("lock_acquire", { key: "k", block_seconds: -2 }), { session });
    await until(async () => (await server.call("lock_status", { key: "k" })).waiter_count);
    expect((await server.stop()).code).toBe(0);
    expect(errorOf(await waiting)).toMatchObject({
      error_code: "shutdown_draining",
      retryable: true,
      http_status: 503,
    });
    expect(await stream.text()).toBe(": open\n\n");
  });
});

describe("on a simulated clock", () => {
  test("a wait ends after 50 seconds, with a ticket to go on", async () => {
    const engine = await openTestEngine();
    const listener = { kind: "open", anonymous: "local", basePath: "", mcpPath: "/mcp" };
    const [route] = mcpRoutes({ services: engine, dispatcher: engine.dispatcher }).routes(listener);
    const principal = engine.access.anonymous("local");
    const wire = byHand("http://test/mcp", (url, init) =>
      route.handle({
        request: new Request(url, init),
        url: new URL(url),
        peer: { keepOpen() {} },
        listener,
        principal,
      }),
    );
    const waiters = async () => (await engine.call("lock_status", { key: "k" })).waiter_count;
    await engine.call("lock_acquire", { key: "k", ttl_seconds: 3600 });
    const waiting = wire.post(toolCall("lock_acquire", { key: "k", block_seconds: 600 }));
    await until(waiters);
    await engine.advance(49_900);
    expect(await waiters()).toBe(1);
    await engine.advance(200);
    expect(errorOf(await waiting)).toMatchObject({ error_code: "waiting", ticket: expect.any(String) });
  });

  const someone = (id, clientId = undefined) => ({ id, clientId, role: "owner", revocation: new RevocationScope() });

  function setUp() {
    const clock = new SimulatedClock();
    const sessions = new McpSessions(clock, systemRandom);
    const open = (principal) => {
      const session = sessions.open(principal);
      session.subscriptions.set("q", () => {});
      return session;
    };
    return { clock, sessions, open, isOver: (session) => session.subscriptions.size === 0 };
  }

  test("an idle session is dropped, unless it listens; then no timer is left", () => {
    const { clock, sessions, open, isOver } = setUp();
    const local = someone("local");
    const [idle, used, listening] = [open(local), open(local), open(local)];
    listening.listen(local);
    clock.advance(limits.mcpSessionIdleMs - 1);
    sessions.find(used.id, local);
    clock.advance(120_000);
    expect([idle, used, listening].map(isOver)).toEqual([true, false, false]);
    sessions.drain();
    expect([clock.timers.size, isOver(listening)]).toEqual([0, true]);
    expect(() => sessions.open(local)).toThrow("shutting down");
  });

  test("a principal's sessions are bounded, at no cost to another's", () => {
    const { sessions, open, isOver } = setUp();
    const [greedy, other] = [someone("local"), open(someone("agent:a"))];
    const opened = Array.from({ length: limits.mcpSessionsPerPrincipal }, () => open(greedy));
    opened[0].listen(greedy);
    opened.push(open(greedy));
    expect([other, ...opened].filter(isOver)).toEqual([opened[1]]);
    for (const session of opened.slice(2)) session.calls.set(1, new AbortController());
    expect(() => sessions.open(greedy)).toThrow("too many MCP sessions");
  });

  test("a session outlives a renewed token, and ends with the one it last used; a stream ends with its own", async () => {
    const { sessions, open, isOver } = setUp();
    const [old, renewed] = [someone("agent:a", "editor"), someone("agent:a", "editor")];
    const session = open(old);
    const { body } = session.listen(old);
    expect(sessions.find(session.id, renewed)).toBe(session);
    expect(() => sessions.find(session.id, someone("agent:a", "another"))).toThrow("not yours");
    old.revocation.closeAll();
    expect(await new Response(body).text()).toBe(": open\n\n");
    expect(isOver(session)).toBe(false);
    const next = session.listen(renewed);
    renewed.revocation.closeAll();
    expect(isOver(session)).toBe(true);
    expect(await new Response(next.body).text()).toBe(": open\n\n");
  });

  test("a stream tells only of namespaces that its own token may read", async () => {
    const session = setUp().open(someone("agent:a"));
    const stream = session.listen({ ...someone("agent:a"), role: "agent", grants: new Map([["docs", "read"]]) });
    for (const namespace of ["payroll", "docs"]) {
      session.noteAsked(namespace);
      session.notify(namespace, { progressToken: namespace, progress: 1, message: "{}" });
    }
    stream.end();
    expect((await new Response(stream.body).text()).match(/payroll|docs/g)).toEqual(["docs"]);
  });

  test("a reader that falls behind costs a bounded buffer, and still gets the latest event", async () => {
    const session = setUp().open(someone("local"));
    const reader = session.listen(someone("local")).body.getReader();
    session.noteAsked("q");
    for (let progress = 1; progress <= 10_000; progress++)
      session.notify("mcp", { progressToken: "q", progress, message: '{"available":true}' });
    let received = "";
    while (!received.includes('"progress":10000,')) received += Buffer.from((await reader.read()).value);
    expect(received.length).toBeLessThan(limits.mcpStreamBytes + 1000);
  });
});
