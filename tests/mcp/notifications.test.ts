import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { cleanEnv, latchd, startLatchd, until } from "../support/server.ts";
import { byHand, handshake, request, toolCall } from "./wire.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
await server.call("queue_enqueue", { payload_text: "news" });
await server.call("queue_enqueue", { queue: "jobs", payload_text: "work" });

const [log, progress] = ["notifications/message", "notifications/progress"];
const bus = "lockd.agent.bus";
const queueOf = ({ params }) => (params.data ?? JSON.parse(params.message)).queue;

/** The official client, with no handler of ours. `formOf` waits for a queue's next event and gives its method. */
async function connect(transport, name) {
  const client = new Client({ name, version: "1" });
  const [heard, errors] = [[], []];
  client.onerror = (error) => errors.push(error.message);
  transport.onmessage = (message) => message.method && heard.push(message);
  await client.connect(transport);
  const formOf = async (queue) => {
    const index = (await until(() => heard.findIndex((one) => queueOf(one) === queue) + 1)) - 1;
    return heard.splice(index, 1)[0].method;
  };
  const subscribe = (queue) => client.callTool({ name: "queue_subscribe", arguments: { queue } });
  return { client, heard, errors, formOf, subscribe, [Symbol.asyncDispose]: () => client.close() };
}

const overHttp = (query = "") => new StreamableHTTPClientTransport(new URL(`${server.http}/mcp${query}`));
const overStdio = ({ dataDir } = server) =>
  new StdioClientTransport({
    command: latchd[0],
    args: [...latchd.slice(1), "mcp", "--data-dir", dataDir],
    env: cleanEnv,
  });

test.each([
  ["any", "HTTP", log, progress],
  ["any", "stdio", log, progress],
  ["any", "?tools=lockd", progress, progress],
  ["cursor-vscode", "HTTP", log, log],
  ["cursor-vscode", "stdio", log, log],
  ["cursor-vscode", "?tools=lockd", log, log],
  ["claude-code", "HTTP", log, log],
])("%s client over %s hears the bus as %s, and what it asked for as %s", async (name, way, unasked, asked) => {
  await using mcp = await connect(way === "stdio" ? overStdio() : overHttp(way === "HTTP" ? "" : way), name);
  expect(await mcp.formOf(bus)).toBe(unasked);
  if (unasked === log) expect(mcp.errors).toEqual([]);
  await mcp.subscribe("jobs");
  expect(await mcp.formOf("jobs")).toBe(asked);
});

test("a client that asks for the bus hears it as progress, through a restart too", async () => {
  const first = await startLatchd();
  await using mcp = await connect(overStdio(first), "any");
  await mcp.subscribe(bus);
  await mcp.subscribe("jobs");
  await first.call("queue_enqueue", { queue: "jobs", payload_text: "work" });
  await until(() =>
    mcp.heard.some(({ params }) => params.progressToken && params.message.includes('"available":true')),
  );
  await first.stop("SIGKILL");
  mcp.heard.length = 0;
  await using second = await startLatchd({ dataDir: first.dataDir });
  // The bridge subscribes again in order, so this comes after the bus.
  await mcp.formOf("jobs");
  const { message_id } = await second.call("queue_enqueue", { payload_text: "news" });
  expect((await until(() => mcp.heard.find((one) => JSON.stringify(one).includes(message_id)))).method).toBe(progress);
});

test("a server that has forgotten a session still sends no progress to a client that refuses it", async () => {
  const clientInfo = { name: "cursor-vscode", version: "1" };
  const { session } = await byHand(`${server.http}/mcp`).post(request("initialize", { ...handshake, clientInfo }));
  await using other = await startLatchd();
  const wire = byHand(`${other.http}/mcp`);
  const stream = await wire.listen({ session });
  await wire.post(toolCall("queue_subscribe", { queue: "jobs" }), { session });
  let text = "";
  for await (const chunk of stream.body) {
    text += Buffer.from(chunk);
    if (text.includes("jobs")) break;
  }
  expect([text.includes(log), text.includes(progress)]).toEqual([true, false]);
});

test("a log level above info silences the bus, and not what was asked for", async () => {
  await using mcp = await connect(overHttp(), "any");
  await mcp.formOf(bus);
  await mcp.client.setLoggingLevel("warning");
  await server.call("queue_purge", { queue: bus });
  await server.call("queue_enqueue", { payload_text: "more" });
  await mcp.subscribe("jobs");
  expect([await mcp.formOf("jobs"), mcp.heard]).toEqual([progress, []]);
});

test.each(["GET", "HEAD"])("a %s with no session is 405", async (method) => {
  const { status, headers } = await fetch(`${server.http}/mcp`, { method, headers: { accept: "text/event-stream" } });
  expect([status, headers.get("allow")]).toEqual([405, "POST"]);
});
