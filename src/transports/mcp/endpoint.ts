import { limits } from "../../config/limits.ts";
import { quoted } from "../../lib/text.ts";
import { toolSets } from "../../operations/operation.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { errorMessage, isRequest, RpcError, revisionOf, rpcCodes } from "../../protocol/json-rpc.ts";
import { eventStreamHeaders } from "../../protocol/server-sent-events.ts";
import type { TransportContext } from "../context.ts";
import { readCall } from "../http/call-body.ts";
import { type BodyBounds, callerOf } from "../http/exchange.ts";
import { operationBounds } from "../http/operation-routes.ts";
import { json } from "../http/replies.ts";
import type { Exchange } from "../http/route.ts";
import { checkRevision, joinBus, readMessages, serveMessage } from "./handshake-revisions.ts";
import type { McpCaller } from "./methods.ts";
import { refusesProgress } from "./notifications.ts";
import type { McpSession } from "./session.ts";
import type { McpSessions } from "./sessions.ts";

const firstStatelessRevision = "2026-07-28";

function refusal(error: unknown): Response {
  if (error instanceof RpcError) return json(errorMessage(null, error.code, error.message), error.status);
  if (!(error instanceof LatchdError)) throw error;
  const code = error.status === 400 ? rpcCodes.parseError : rpcCodes.refused;
  return json(errorMessage(null, code, error.message), error.status);
}

const noSession = "this is an MCP endpoint; POST initialize, then send its Mcp-Session-Id";

function requiredSessionId({ request }: Exchange): string {
  const id = request.headers.get("mcp-session-id");
  if (id) return id;
  throw new RpcError(rpcCodes.refused, noSession);
}

/** MCP's streamable HTTP. Every POST is answered with plain JSON; only a session's GET is a stream. */
export class McpEndpoint {
  private readonly bounds: BodyBounds;

  constructor(
    private readonly context: TransportContext,
    private readonly sessions: McpSessions,
  ) {
    this.bounds = operationBounds(context.services.settings);
  }

  async serve(exchange: Exchange): Promise<Response> {
    const { method } = exchange.request;
    try {
      if (method === "POST") return await this.post(exchange);
      if (method !== "DELETE") return await this.listen(exchange);
      this.sessions.delete(requiredSessionId(exchange), exchange.principal);
      return new Response(null);
    } catch (error) {
      return refusal(error);
    }
  }

  private async post(exchange: Exchange): Promise<Response> {
    const { request, peer, principal } = exchange;
    const caller = this.callerOf(exchange);
    const body = await readCall(request, this.bounds);
    peer.keepOpen();
    const revision = request.headers.get("mcp-protocol-version");
    if (revisionOf(body) !== undefined || revision === firstStatelessRevision) {
      return (await import("./stateless-revisions.ts")).answerStateless(request, body, this.context, caller);
    }

    const messages = readMessages(body);
    const handshake = messages.find(({ method }) => method === "initialize");
    if (!handshake) checkRevision(revision);
    const id = request.headers.get("mcp-session-id");
    const session = handshake
      ? this.sessions.open(principal, this.sessions.newId({ takesProgress: !refusesProgress(handshake) }))
      : id
        ? this.resume(id, caller)
        : undefined;
    const outcomes = await Promise.all(messages.map((message) => serveMessage(message, this.context, caller, session)));
    const replies = outcomes.filter((reply) => reply !== undefined);
    if (replies.length > 0) {
      return json(Array.isArray(body) ? replies : replies[0], 200, session && { "mcp-session-id": session.id });
    }
    // A cancelled call must get no reply, and only an empty event stream can express that.
    return new Response(null, messages.some(isRequest) ? { headers: eventStreamHeaders } : { status: 202 });
  }

  private listen(exchange: Exchange): Response {
    const { request, peer } = exchange;
    const id = request.headers.get("mcp-session-id");
    // Clients take 405 to mean that there is no stream, and any other refusal for a failed connection.
    if (!id) return json(errorMessage(null, rpcCodes.refused, noSession), 405, { allow: "POST" });
    checkRevision(request.headers.get("mcp-protocol-version"));
    const session = this.resume(id, this.callerOf(exchange));
    const headers = { ...eventStreamHeaders, "mcp-session-id": id };
    if (request.method === "HEAD" || request.signal.aborted) return new Response(null, { headers });
    const stream = session.listen(exchange.principal);
    peer.keepOpen();
    request.signal.addEventListener("abort", () => stream.end());
    return new Response(stream.body, { headers });
  }

  /** Finds the MCP session. An unknown id, as after a restart, gets a new one that is subscribed to the agent bus. */
  private resume(id: string, caller: McpCaller): McpSession {
    const known = this.sessions.find(id, caller.principal);
    if (known) return known;
    const session = this.sessions.open(caller.principal, id);
    void joinBus(this.context, caller, session);
    return session;
  }

  private callerOf(exchange: Exchange): McpCaller {
    const asked =
      (exchange.url.search && exchange.url.searchParams.get("tools")) || this.context.services.settings.mcpTools;
    const toolSet = toolSets.find((name) => name === asked);
    if (!toolSet)
      throw new RpcError(rpcCodes.refused, `?tools= is one of ${toolSets.join(", ")}, not ${quoted(asked)}`);
    return { ...callerOf(exchange), toolSet, longestWaitMs: limits.mcpWaitSeconds * 1000 };
  }
}
