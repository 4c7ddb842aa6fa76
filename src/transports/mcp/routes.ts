import type { DocumentDecoration } from "elysia";
import { toolSets } from "../../operations/operation.ts";
import type { TransportContext } from "../context.ts";
import { jsonContent } from "../http/describe.ts";
import type { Exchange, RouteSet } from "../http/route.ts";
import type { McpEndpoint } from "./endpoint.ts";
import { McpSessions } from "./sessions.ts";

const verbs = {
  POST: { operationId: "mcp_send", summary: "Send an MCP message" },
  GET: { operationId: "mcp_listen", summary: "Stream an MCP session's notifications" },
  DELETE: { operationId: "mcp_end", summary: "End an MCP session" },
} as const;

function describe(method: keyof typeof verbs): DocumentDecoration {
  const message = jsonContent({ type: "object", description: "A JSON-RPC message." });
  const successes = {
    POST: { 200: { description: "The reply.", content: message }, 202: { description: "A notification was taken." } },
    GET: { 200: { description: "Notifications.", content: { "text/event-stream": { schema: { type: "string" } } } } },
    DELETE: { 200: { description: "Its subscriptions are dropped." } },
  } as const;
  return {
    ...verbs[method],
    tags: ["mcp"],
    parameters: [
      { name: "tools", in: "query", schema: { type: "string", enum: [...toolSets] } },
      { name: "Mcp-Session-Id", in: "header", required: method !== "POST", schema: { type: "string" } },
    ],
    requestBody: method === "POST" ? { content: message } : undefined,
    responses: { ...successes[method], default: { description: "A JSON-RPC error.", content: message } },
  };
}

/** MCP at each listener's `mcpPath`. The SDK is loaded by the first request. */
export function mcpRoutes(context: TransportContext): RouteSet {
  const sessions = new McpSessions(context.services.clock, context.services.random);
  let endpoint: Promise<McpEndpoint> | undefined;
  const handle = async (exchange: Exchange): Promise<Response> => {
    endpoint ??= import("./endpoint.ts").then(({ McpEndpoint }) => new McpEndpoint(context, sessions));
    return (await endpoint).serve(exchange);
  };
  return {
    routes: ({ mcpPath }) =>
      (["POST", "GET", "DELETE"] as const).map((method) => ({
        method,
        path: mcpPath,
        guests: "refused",
        describe: () => describe(method),
        handle,
      })),
    drain: () => sessions.drain(),
  };
}
