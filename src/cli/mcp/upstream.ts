import { errorOf } from "../../client/replies.ts";
import { type RetriedRequest, Servers } from "../../client/servers.ts";
import { limits } from "../../config/limits.ts";
import type { ToolSet } from "../../operations/operation.ts";
import { clientLimits } from "../../protocol/client-limits.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { type RpcMessage, revisionOf } from "../../protocol/json-rpc.ts";
import { isEventStream, readEvents } from "../../protocol/server-sent-events.ts";
import type { TokenSource } from "../connect/credential.ts";
import { fetchWire } from "../connect/fetch-wire.ts";
import type { FoundServer } from "../connect/find-server.ts";

export type UpstreamRetryOptions = Pick<RetriedRequest<unknown>, "isRepeatable" | "waits" | "signal" | "retryMs">;

async function* messagesOf(response: Response): AsyncGenerator<RpcMessage> {
  if (response.body) yield* readEvents<RpcMessage>(response.body, limits.mcpLineBytes);
}

/** The headers in which MCP revision 2026-07-28 repeats parts of the message. A message on stdio has none. */
function statelessHeaders(message: RpcMessage): Record<string, string> {
  const revision = revisionOf(message);
  if (revision === undefined) return {};
  const values = {
    "mcp-protocol-version": revision,
    "mcp-method": message.method,
    "mcp-name": message.params?.name ?? message.params?.uri,
  };
  const encoded = (text: string): string =>
    /^[!-~]+$/.test(text) ? text : `=?base64?${Buffer.from(text).toString("base64")}?=`;
  return Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [[name, encoded(String(value))]])),
  );
}

/** The error in the reply to a tool call, if the call failed. */
export function toolErrorOf(reply: RpcMessage | undefined): LatchdError | undefined {
  if (!reply?.result?.isError) return undefined;
  const { error_code, detail } = JSON.parse((reply.result.content as [{ text: string }])[0].text).error;
  return new LatchdError(error_code, detail);
}

/** The bridge's MCP session with the shared server. It follows that server through restarts and changes of address. */
export class Upstream {
  private readonly servers: Servers;
  private path = "/mcp";
  private sessionId: string | undefined;

  constructor(
    private readonly server: FoundServer,
    credential: TokenSource | undefined,
    private readonly toolSet: ToolSet | undefined,
  ) {
    const token = typeof credential === "function" ? credential : () => credential;
    this.servers = new Servers({
      addresses: server.addresses,
      token,
      ca: server.ca,
      retryMs: clientLimits.clientRetryMs,
      wire: fetchWire,
    });
  }

  /** Throws unless the server is there and takes our credential. The secure listener serves MCP at its address itself. */
  async checkConnection(): Promise<void> {
    const ping = (): Promise<unknown> =>
      this.send(() => ({ jsonrpc: "2.0", id: 0, method: "ping" }), { isRepeatable: true });
    await ping().catch((error) => {
      if (!isError(error, "not_found")) throw error;
      this.path = "";
      return ping();
    });
  }

  /** Starts the data directory's server if it has stopped. */
  async ensureRunning(): Promise<void> {
    const { isNamed, addresses, dataDir } = this.server;
    if (!isNamed && addresses().length === 0) await (await import("../daemon/autostart.ts")).ensureServer(dataDir);
  }

  /** Sends a message and gives the replies. `compose` builds the message for each attempt. */
  send(compose: () => RpcMessage, retryOptions: UpstreamRetryOptions): Promise<RpcMessage[]> {
    return this.run({
      ...retryOptions,
      readsFailures: true,
      request: () => {
        const message = compose();
        return { ...this.outgoing("POST", statelessHeaders(message)), body: JSON.stringify(message) };
      },
      read: (response) => this.read(response),
    });
  }

  /** Opens the MCP session's stream, and gives its notifications until it ends. */
  async listen(signal: AbortSignal): Promise<AsyncIterable<RpcMessage>> {
    const request = () => this.outgoing("GET");
    return this.run({
      request,
      read: async (response) => messagesOf(response),
      isRepeatable: true,
      retryMs: 0,
      signal,
    });
  }

  async end(signal: AbortSignal): Promise<void> {
    if (!this.sessionId) return;
    await this.run({
      request: () => this.outgoing("DELETE"),
      read: async () => {},
      isRepeatable: true,
      retryMs: 0,
      signal,
    });
  }

  private run<Result>(call: RetriedRequest<Result>): Promise<Result> {
    // The port of a server that has stopped may by now be another's.
    if (!this.server.isNamed) this.servers.moveOn();
    return this.servers.run(call);
  }

  private outgoing(method: string, more?: Record<string, string>) {
    const headers = {
      accept: "application/json, text/event-stream",
      "content-type": "application/json",
      ...(this.sessionId && { "mcp-session-id": this.sessionId }),
      ...more,
    };
    return { method, path: this.toolSet ? `${this.path}?tools=${this.toolSet}` : this.path, headers };
  }

  private async read(response: Response): Promise<RpcMessage[]> {
    this.sessionId = response.headers.get("mcp-session-id") ?? this.sessionId;
    if (isEventStream(response) || response.status === 202) return Array.fromAsync(messagesOf(response));
    const text = await response.text();
    const reply: RpcMessage | undefined = text.startsWith("{") ? JSON.parse(text) : undefined;
    if (reply?.jsonrpc !== "2.0") throw await errorOf(new Response(text, { status: response.status }));
    if (response.status === 503) throw new LatchdError("unavailable", reply.error?.message ?? "");
    const refusal = toolErrorOf(reply);
    // With these the server says that it did nothing, so the call is retried.
    if (isError(refusal, "shutdown_draining") || isError(refusal, "unavailable")) throw refusal;
    return [reply];
  }
}
