import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { LoggingMessageNotificationSchema, ProgressNotificationSchema } from "@modelcontextprotocol/sdk/types.js";

/** Tool calls on a connected client of either SDK. `options` are the SDK's, such as `signal`. */
export function toolCaller(send) {
  /** Gives the structured result, or `{ error: { error_code, detail, ... } }`. */
  const attempt = async (name, input = {}, options = undefined) => {
    const result = await send({ name, arguments: input }, options);
    return result.isError ? JSON.parse(result.content[0].text) : result.structuredContent;
  };

  /** As `attempt`, for a call that must succeed. */
  const call = async (name, input, options) => {
    const result = await attempt(name, input, options);
    if (result.error) throw new Error(`${name} failed: ${JSON.stringify(result.error)}`);
    return result;
  };

  return { attempt, call };
}

/**
 * The official client on any transport. It lists the tools first, so it checks each result against the output schema
 * where the tool set has one. `notifications` grows by `{ progressToken, progress, event }`, or by `{ event }` for a log message.
 */
export async function connectOver(transport) {
  const client = new Client({ name: "latchd-tests", version: "1" });
  const notifications = [];
  client.setNotificationHandler(ProgressNotificationSchema, ({ params: { message, ...params } }) => {
    notifications.push({ ...params, event: JSON.parse(message) });
  });
  client.setNotificationHandler(LoggingMessageNotificationSchema, ({ params }) => {
    notifications.push({ event: params.data });
  });
  await client.connect(transport);
  const { tools } = await client.listTools();
  const close = () => client.close();
  const calls = toolCaller((params, options) => client.callTool(params, undefined, options));
  return { client, transport, tools, notifications, ...calls, close, [Symbol.asyncDispose]: close };
}

/**
 * Connects to a server from `startLatchd`, or to an MCP URL. `tools` is `core`, `all` or `lockd`; other options, such
 * as `fetch` and `authProvider`, go to the SDK's transport. `listening` resolves once the notification stream is open.
 */
export async function connectMcp(server, { token, tools, fetch: send = fetch, ...options } = {}) {
  const url = new URL(typeof server === "string" ? server : `${server.http}/mcp`);
  if (tools) url.searchParams.set("tools", tools);
  const opened = Promise.withResolvers();
  const transport = new StreamableHTTPClientTransport(url, {
    requestInit: { headers: token ? { authorization: `Bearer ${token}` } : {} },
    async fetch(input, init) {
      const response = await send(input, init);
      if (init?.method === "GET" && response.headers.has("mcp-session-id")) opened.resolve();
      return response;
    },
    ...options,
  });
  return { ...(await connectOver(transport)), listening: opened.promise };
}
