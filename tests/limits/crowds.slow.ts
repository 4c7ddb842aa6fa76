import { expect, test } from "bun:test";
import { once } from "node:events";
import { connect } from "node:net";
import { limits } from "../../src/config/limits.ts";
import { connectLines } from "../support/line-client.ts";
import { startCapped } from "./capped-server.ts";

const MiB = 1024 * 1024;
const portOf = ({ http }) => Number(new URL(http).port);
const head = (line, headers = "") => `${line} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`;

/** Sockets that each send their text, and then neither send nor read. */
async function stall(port, texts) {
  const open = new DisposableStack();
  for (const text of texts) {
    const socket = open.adopt(connect(port, "127.0.0.1").pause(), (one) => one.destroy());
    await once(socket, "connect");
    socket.on("error", () => {}).write(text);
  }
  return open;
}

async function repeat(count, step) {
  let started = 0;
  const work = async () => {
    while (started++ < count) await step();
  };
  await Promise.all(Array.from({ length: 16 }, work));
}

// Each group of stalled clients asks for more in total than the server's memory cap.
test("readers that have stopped harm no other client", async () => {
  await using server = await startCapped();
  const url = `${server.http}/v1/state/mcp/large`;
  expect((await fetch(url, { method: "PUT", body: `"${"x".repeat(32 * MiB)}"` })).ok).toBe(true);
  using _downloads = await stall(portOf(server), Array(50).fill(head("GET /v1/state/mcp/large")));
  using _streams = await stall(portOf(server), Array(50).fill(head("GET /v1/signals?pattern=news")));
  using _listeners = await stall(server.port, Array(50).fill("listen\nnews\n\n"));
  using _pipelines = await stall(server.port, Array(2).fill("stats\n_\n\n".repeat(1_000_000)));
  using publisher = await connectLines(server.port);
  using listener = await connectLines(server.port);
  await listener.ask("listen", "news");
  const payload = "x".repeat(60_000);
  for (let sent = 0; sent < 400; sent++) {
    expect(await publisher.ask("signal", "news", payload)).toStartWith("ok ");
    expect(await listener.push()).toBe(`sig news ${payload}`);
  }
  expect((await (await fetch(url)).bytes()).length).toBe(32 * MiB + 2);
  await server.expectUnharmed();
});

test("writers that have stopped harm no other client, even one that writes the same key", async () => {
  await using server = await startCapped();
  const begun = (line, bytes) => `${head(line, `Content-Length: ${bytes}\r\n`)}{"a":"${"x".repeat(1000)}`;
  const texts = [
    begun("PUT /v1/state/mcp/bystander", 100 * MiB),
    begun("POST /v1/ops/state_put", 8 * MiB),
    begun("POST /mcp", 8 * MiB),
    "GET /health HT",
  ];
  using _requests = await stall(portOf(server), Array(100).fill(texts).flat());
  using _lines = await stall(server.port, Array(100).fill("l\nbystander\n"));
  await server.expectUnharmed();
});

test("a flood of sessions ends none that holds a lock", async () => {
  await using server = await startCapped(["--http-max-sessions", "2000"]);
  const post = (path, body, headers) =>
    fetch(server.http + path, { method: "POST", body: JSON.stringify(body), headers });
  const session = { "x-dflockd-session": (await (await post("/v1/sessions")).json()).session_id };
  const { token } = await (await post("/v1/locks/k", { lease_ttl_s: 600 }, session)).json();
  const answers = new Set();
  await repeat(3000, async () => answers.add((await (await post("/v1/sessions")).json()).error));
  expect(answers).toEqual(new Set([undefined, "max_sessions"]));

  const params = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "flood", version: "1" } };
  await repeat(limits.mcpSessionsPerPrincipal + 500, async () => {
    const reply = await post("/mcp", { jsonrpc: "2.0", id: 1, method: "initialize", params });
    if (!(await reply.json()).result) throw new Error(`initialize answered ${reply.status}`);
  });
  expect((await post("/v1/locks/k/release", { token }, session)).status).toBe(204);
  await server.expectUnharmed();
});
