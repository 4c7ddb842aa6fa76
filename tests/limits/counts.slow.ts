// Fills each limit on a count in a capped server, and asks for one more.
import { expect, test } from "bun:test";
import { once } from "node:events";
import { connect } from "node:net";
import { limits } from "../../src/config/limits.ts";
import { until } from "../support/server.ts";
import { startCapped } from "./capped-server.ts";

const callsAtOnce = 100;
const timeoutMs = 600_000;

async function expectRefusal(server, limit, operation, input) {
  const { detail } = await server.attempt(operation, input, server.owner);
  expect(detail).toContain(`${limits[limit]} `);
  await server.expectUnharmed();
}

// biome-ignore format: a table
test.each([
  ["principalSessions", "session_open", () => ({ name: "one name for all", ttl_seconds: 3600 })],
  ["namespaceRates", "rate_acquire", (n) => ({ key: `r${n}`, limit: 1, per_seconds: 3600 })],
  ["queuePolicies", "queue_configure", (n) => ({ queue: `q${n}`, concurrency: 1 })],
  ["pauses", "lock_pause", (n) => ({ key: `k${n}`, reason: "r" })],
  ["pools", "pool_set", (n) => ({ pool: `p${n}`, members: [{ name: "a" }] })],
  ["schedules", "queue_schedule", (n) => ({ queue: "q", name: `s${n}`, cron: "@yearly", payload_text: "x" })],
  ["sessionMembers", "lock_acquire", (n, session_id) => ({ key: `k${n}`, namespace: "full", ttl_seconds: 3600, session_id })],
])("one more than %s is refused, with the bound", async (limit, operation, inputOf) => {
  // A millisecond more for each call that fills it.
  await using server = await startCapped([], 60 + Math.ceil(limits[limit] / 1000));
  const session = limit === "sessionMembers" && (await server.call("session_open", { ttl_seconds: 3600 }, server.owner));
  let count = 0;
  const fill = async () => {
    while (count < limits[limit]) await server.call(operation, inputOf(count++, session.session_id), server.owner);
  };
  await Promise.all(Array.from({ length: callsAtOnce }, fill));
  await expectRefusal(server, limit, operation, inputOf(count, session.session_id));
}, timeoutMs);

test(
  "one more than sessions is refused, with the bound, until one is closed",
  async () => {
    await using server = await startCapped([], 60 + limits.sessions / 1000);
    const agents = [];
    while (agents.length * limits.principalSessions < limits.sessions)
      agents.push(await server.call("agent_create", { id: `agent-${agents.length}` }, server.owner));
    const input = { name: "one name for all", ttl_seconds: 3600 };
    const first = await server.call("session_open", input, agents[0]);
    let count = 1;
    const fill = async () => {
      while (count < limits.sessions) await server.call("session_open", input, agents[count++ % agents.length]);
    };
    await Promise.all(Array.from({ length: callsAtOnce }, fill));
    // The owner has none, so only the server's limit can refuse it.
    await expectRefusal(server, "sessions", "session_open", input);
    await server.call("session_close", { session_id: first.session_id }, agents[0]);
    await server.call("session_open", input, server.owner);
  },
  timeoutMs,
);

test("one more than sessionDepth is refused, with the bound", async () => {
  await using server = await startCapped();
  let parent_id = null;
  for (let depth = 0; depth <= limits.sessionDepth; depth++)
    parent_id = (await server.call("session_open", { parent_id }, server.owner)).session_id;
  await expectRefusal(server, "sessionDepth", "session_open", { parent_id });
});

test(
  "one more than rateWaiters is refused, with the bound",
  async () => {
    await using server = await startCapped();
    const rate = { key: "api", limit: 1, per_seconds: 3600 };
    await server.call("rate_acquire", rate);
    const body = JSON.stringify({ ...rate, block_seconds: 600 });
    const { hostname, port } = new URL(server.http);
    using sockets = new DisposableStack();
    for (let count = 0; count < limits.rateWaiters; count++) {
      const socket = sockets.adopt(connect(port, hostname), (open) => open.destroy());
      socket.write(
        `POST /v1/ops/rate_acquire HTTP/1.1\r\nHost: ${hostname}\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
      );
      await once(socket, "connect");
    }
    await until(
      async () => (await server.attempt("rate_acquire", rate)).error === "max_waiters",
      "a full line",
      60_000,
    );
    await expectRefusal(server, "rateWaiters", "rate_acquire", rate);
  },
  timeoutMs,
);
