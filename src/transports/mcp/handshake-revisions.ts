import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import {
  InitializeRequestSchema,
  type JSONRPCMessage,
  JSONRPCMessageSchema,
  SUPPORTED_PROTOCOL_VERSIONS,
} from "@modelcontextprotocol/sdk/types.js";
import type { jsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/types.js";
import { limits } from "../../config/limits.ts";
import { quoted } from "../../lib/text.ts";
import { isRequest, type RequestId, RpcError, type RpcMessage, rpcCodes } from "../../protocol/json-rpc.ts";
import type { TransportContext } from "../context.ts";
import { instructionsOf, type McpCaller, runMethod } from "./methods.ts";
import { includesInfo } from "./notifications.ts";
import type { McpSession } from "./session.ts";
import { capabilities, serverInfo } from "./surface.ts";

/** The SDK validates only replies to elicitation, which latchd never uses, and its default validator is costly to build. */
const noValidator = {} as jsonSchemaValidator;

export function checkRevision(revision: string | null): void {
  if (revision === null || SUPPORTED_PROTOCOL_VERSIONS.includes(revision)) return;
  const known = SUPPORTED_PROTOCOL_VERSIONS.join(", ");
  throw new RpcError(rpcCodes.refused, `MCP-Protocol-Version ${quoted(revision)} is not served; use one of ${known}`);
}

/** The messages of one POST. */
export function readMessages(body: unknown): RpcMessage[] {
  const messages = Array.isArray(body) ? body : [body];
  if (messages.length === 0 || messages.length > limits.mcpBatchMessages) {
    throw new RpcError(rpcCodes.invalidRequest, `a batch holds 1 to ${limits.mcpBatchMessages} messages`);
  }
  if (!messages.every((message) => JSONRPCMessageSchema.safeParse(message).success)) {
    throw new RpcError(rpcCodes.invalidRequest, 'this is not JSON-RPC; send {"jsonrpc":"2.0","id":1,"method":"ping"}');
  }
  for (const message of messages) {
    if (message.method !== "initialize" || (message === body && InitializeRequestSchema.safeParse(body).success))
      continue;
    throw new RpcError(
      rpcCodes.invalidParams,
      "initialize comes alone, with protocolVersion, capabilities and clientInfo",
    );
  }
  return messages;
}

/**
 * Has the SDK answer one request. Its own HTTP transport binds a server to each session and refuses an id that it did
 * not mint, so we keep the sessions, and give each request a server of its own.
 */
function runInSdk(request: RpcMessage, context: TransportContext, caller: McpCaller): Promise<RpcMessage> {
  const instructions = request.method === "initialize" ? instructionsOf(context, caller) : "";
  const server = new Server(serverInfo, { capabilities, instructions, jsonSchemaValidator: noValidator });
  server.fallbackRequestHandler = (message) => runMethod(message, context, caller);
  return new Promise((resolve, reject) => {
    const transport: Transport = {
      start: async () => transport.onmessage?.(request as JSONRPCMessage),
      send: async (reply) => resolve(reply as RpcMessage),
      close: async () => {},
    };
    server.connect(transport).catch(reject);
  });
}

async function runCancellably(
  request: RpcMessage & { id: RequestId },
  context: TransportContext,
  caller: McpCaller,
  session: McpSession,
): Promise<RpcMessage | undefined> {
  const ending = new AbortController();
  const signal = caller.signal ? AbortSignal.any([caller.signal, ending.signal]) : ending.signal;
  session.calls.set(request.id, ending);
  try {
    const reply = await runInSdk(request, context, { ...caller, signal, subscriber: session });
    if (request.method === "logging/setLevel" && !reply.error) session.wantsLogs = includesInfo(request.params?.level);
    return ending.signal.aborted ? undefined : reply;
  } finally {
    if (session.calls.get(request.id) === ending) session.calls.delete(request.id);
    session.tidy();
  }
}

/** Subscribes an MCP session to the agent bus, if the caller may read it. lockd's clients expect its events as progress. */
export async function joinBus({ dispatcher }: TransportContext, caller: McpCaller, session: McpSession): Promise<void> {
  const subscriber = caller.toolSet === "lockd" ? session : session.asImplicitSubscriber();
  await dispatcher.run("queue_subscribe", {}, { ...caller, signal: undefined, subscriber }).catch(() => {});
  session.tidy();
}

/** Serves one message of the revisions that begin with `initialize`. A notification or a cancelled call has no reply. */
export async function serveMessage(
  message: RpcMessage,
  context: TransportContext,
  caller: McpCaller,
  session: McpSession | undefined,
): Promise<RpcMessage | undefined> {
  if (isRequest(message))
    return session ? runCancellably(message, context, caller, session) : runInSdk(message, context, caller);
  if (message.method === "notifications/cancelled") session?.calls.get(message.params?.requestId as RequestId)?.abort();
  if (message.method === "notifications/initialized" && session) await joinBus(context, caller, session);
  return undefined;
}
