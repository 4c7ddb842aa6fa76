import { explainOldServer, ServerTooOld } from "../../client/replies.ts";
import { limits } from "../../config/limits.ts";
import { messageOf } from "../../lib/errors.ts";
import { isRecord } from "../../lib/json.ts";
import { decodeText } from "../../lib/text.ts";
import type { ProgressNotification } from "../../operations/operation.ts";
import { parseCall } from "../../operations/unquoted-texts.ts";
import { LatchdError } from "../../protocol/errors.ts";
import {
  errorMessage,
  isRequest,
  type RequestId,
  type RpcMessage,
  revisionOf,
  rpcCodes,
} from "../../protocol/json-rpc.ts";
import { operationFacts } from "../../protocol/operation-facts.ts";
import { logNotification, refusesProgress } from "../../transports/mcp/notifications.ts";
import { toolFailure } from "../../transports/mcp/tool-results.ts";
import type { ClientIdentity } from "./identity.ts";
import { linesOf } from "./lines.ts";
import { NotificationListener } from "./listener.ts";
import { type ProjectContext, readToolCall, type ToolCall } from "./project-context.ts";
import { toolErrorOf, type Upstream } from "./upstream.ts";

type BridgeRequest = RpcMessage & { id: RequestId };

/** The time, after the input ends, for a blocking call that can finish at once, and then for ending the MCP session. */
const shutdownGraceMs = 250;

function failureReply(request: BridgeRequest, error: unknown): RpcMessage {
  if (request.method !== "tools/call") return errorMessage(request.id, rpcCodes.refused, messageOf(error));
  const result = toolFailure(error instanceof LatchdError ? error : new LatchdError("unavailable", messageOf(error)));
  return {
    jsonrpc: "2.0",
    id: request.id,
    result: revisionOf(request) ? { ...result, resultType: "complete" } : result,
  };
}

/** Serves MCP on a stream of lines by passing each message to the shared server. */
export class Bridge {
  private readonly listener: NotificationListener;
  private readonly calls = new Map<RequestId, AbortController>();
  private readonly inputEnded = new AbortController();
  /** Later messages need the MCP session, so they wait for the handshake even if the client does not. */
  private handshake: Promise<unknown> = Promise.resolve();
  private takesProgress = true;

  constructor(
    private readonly upstream: Upstream,
    private readonly projectContext: ProjectContext,
    private readonly identity: ClientIdentity,
    private readonly write: (message: RpcMessage | RpcMessage[]) => void,
  ) {
    this.listener = new NotificationListener(upstream, (notification) => this.notify(notification));
  }

  /** Resolves when the input has ended and what it asked for has been answered. */
  async serve(input: AsyncIterable<Uint8Array>): Promise<void> {
    const running = new Set<Promise<unknown>>();
    for await (const line of linesOf(input)) {
      const task: Promise<unknown> = this.takeLine(line).finally(() => running.delete(task));
      running.add(task);
      if (running.size >= limits.mcpBridgeMessages) await Promise.race(running);
    }
    void this.handshake.then(() => setTimeout(() => this.inputEnded.abort(), shutdownGraceMs));
    await Promise.all(running);
    this.listener.stop();
    await this.identity.close();
    await this.upstream.end(AbortSignal.timeout(shutdownGraceMs)).catch(() => {});
  }

  private async takeLine(line: Buffer | undefined): Promise<void> {
    let body: unknown;
    try {
      if (!line) throw new Error(`it is longer than ${limits.mcpLineBytes} bytes`);
      const text = decodeText(line).trim();
      if (text === "") return;
      body = parseCall(text);
    } catch (error) {
      return this.write(errorMessage(null, rpcCodes.parseError, `a line is not a JSON message: ${messageOf(error)}`));
    }
    if (!Array.isArray(body) || body.length === 0 || body.length > limits.mcpBatchMessages) {
      for (const reply of await this.take(body)) this.write(reply);
      return;
    }
    const replies = (await Promise.all(body.map((message) => this.take(message)))).flat();
    if (replies.length > 0) this.write(replies);
  }

  private async take(body: unknown): Promise<RpcMessage[]> {
    if (!isRecord(body)) return [errorMessage(null, rpcCodes.invalidRequest, "this is not a JSON-RPC message")];
    const message = body as unknown as RpcMessage;
    const { method, params } = message;
    if (method === "notifications/cancelled") this.calls.get(params?.requestId as RequestId)?.abort();
    // The server asks nothing of a client, so no other notification and no response matters to it.
    if (!isRequest(message) && method !== "notifications/initialized") return [];
    this.identity.note(message);
    const replies = isRequest(message) ? this.answer(message) : this.finishHandshake(message);
    if (method === "initialize") this.takesProgress = !refusesProgress(message);
    if (method === "initialize" || method === "notifications/initialized") this.handshake = replies;
    return replies;
  }

  private async finishHandshake(initialized: RpcMessage): Promise<RpcMessage[]> {
    await this.handshake;
    await this.upstream.send(() => initialized, { isRepeatable: true }).catch(() => {});
    this.listener.start();
    return [];
  }

  /** Forwards a request. A cancellation aborts the HTTP request, which every revision of MCP understands. */
  private async answer(request: BridgeRequest): Promise<RpcMessage[]> {
    const controller = new AbortController();
    const { signal } = controller;
    this.calls.set(request.id, controller);
    try {
      await this.handshake;
      const call =
        request.method === "tools/call" && isRecord(request.params) ? readToolCall(request.params) : undefined;
      // A renewal starts no server: a new one would have only the durable leases of the one that stopped.
      if (!operationFacts[call?.name ?? ""]?.renews && request.method !== "ping") await this.upstream.ensureRunning();
      const replies = call
        ? await this.callTool(
            request,
            await this.identity.complete(this.projectContext.complete(call), request),
            signal,
          )
        : await this.upstream.send(() => request, { isRepeatable: request.method !== "tools/call", signal });
      return replies.map((reply) => this.adapt(request, reply));
    } catch (error) {
      return signal.aborted ? [] : [failureReply(request, error)];
    } finally {
      if (this.calls.get(request.id) === controller) this.calls.delete(request.id);
    }
  }

  private async callTool(
    request: BridgeRequest,
    { name, input }: ToolCall,
    cancelled: AbortSignal,
  ): Promise<RpcMessage[]> {
    const { requestIdField, waitField, alwaysWaits = false, isRepeatable = false } = operationFacts[name] ?? {};
    // A request id makes the call safe to retry if the server dies before it answers.
    if (requestIdField) input[requestIdField] ||= crypto.randomUUID();
    const blockSeconds = waitField ? Number(input[waitField] ?? 0) : 0;
    const waits = blockSeconds > 0 || blockSeconds < -1 || alwaysWaits;
    const allowedSeconds = blockSeconds > 0 ? Math.min(blockSeconds, limits.mcpWaitSeconds) : limits.mcpWaitSeconds;
    const startMs = performance.now();
    const compose = (): RpcMessage => {
      const waitedSeconds = Math.floor((performance.now() - startMs) / 1000);
      if (waitField && waits && blockSeconds && waitedSeconds > 0)
        input[waitField] = Math.max(0, allowedSeconds - waitedSeconds);
      return { ...request, params: { ...request.params, name, arguments: input } };
    };
    const signal = waits ? AbortSignal.any([cancelled, this.inputEnded.signal]) : cancelled;
    try {
      const replies = await this.upstream.send(compose, { isRepeatable, waits, signal });
      const refusal = explainOldServer(toolErrorOf(replies[0]), name);
      if (refusal instanceof ServerTooOld) throw refusal;
      this.listener.note(compose(), replies[0]);
      return replies;
    } catch (error) {
      if (signal.aborted) return [];
      throw error;
    }
  }

  private adapt({ id }: BridgeRequest, reply: RpcMessage): RpcMessage {
    const { result } = reply;
    // The server's refusal of a whole HTTP request names no id.
    if (reply.id === null) return { ...reply, id };
    if (typeof result?.instructions !== "string") return reply;
    return {
      ...reply,
      result: { ...result, instructions: `${result.instructions}\n${this.projectContext.instructions}` },
    };
  }

  /** A server of an earlier release sends progress to every client. */
  private notify(notification: RpcMessage): void {
    const isRefused = !this.takesProgress && notification.method === "notifications/progress";
    this.write(isRefused ? logNotification(notification.params as ProgressNotification) : notification);
  }
}
