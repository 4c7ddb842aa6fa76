import { createMcpHandler, Server } from "@modelcontextprotocol/server";
import type { TransportContext } from "../context.ts";
import { instructionsOf, type McpCaller, runMethod } from "./methods.ts";
import { serverInfo } from "./surface.ts";

/** The lists of tools and resources never change, so `subscriptions/listen` ends at once and no stream outlives its request. */
const capabilities = { resources: {}, tools: {} };

/** Serves one POST of revision 2026-07-28, which has no sessions: a client cancels by hanging up. */
export function answerStateless(
  request: Request,
  parsedBody: unknown,
  context: TransportContext,
  caller: McpCaller,
): Promise<Response> {
  const makeServer = (): Server => {
    const instructions = request.headers.get("mcp-method") === "server/discover" ? instructionsOf(context, caller) : "";
    const server = new Server(serverInfo, { capabilities, instructions });
    server.fallbackRequestHandler = (message) => runMethod(message, context, caller);
    return server;
  };
  return createMcpHandler(makeServer, { legacy: "reject" }).fetch(request, { parsedBody });
}
