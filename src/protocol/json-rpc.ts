import { isRecord } from "../lib/json.ts";

export type RequestId = string | number;

/** A request, a notification or a response. */
export interface RpcMessage {
  readonly jsonrpc: "2.0";
  readonly id?: RequestId | null;
  readonly method?: string;
  readonly params?: Record<string, unknown>;
  readonly result?: Record<string, unknown>;
  readonly error?: { readonly code: number; readonly message: string };
}

export const rpcCodes = {
  parseError: -32700,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  refused: -32000,
  sessionNotFound: -32001,
  resourceNotFound: -32002,
} as const;

/** A JSON-RPC error, as opposed to a tool's. `status` is the HTTP status, used when it fails a whole HTTP request. */
export class RpcError extends Error {
  override readonly name = "RpcError";

  constructor(
    readonly code: number,
    message: string,
    readonly status = 400,
  ) {
    super(message);
  }
}

export function errorMessage(id: RequestId | null, code: number, message: string): RpcMessage {
  return { jsonrpc: "2.0", id, error: { code, message } };
}

export function isRequest(message: RpcMessage): message is RpcMessage & { id: RequestId; method: string } {
  return typeof message.method === "string" && (typeof message.id === "string" || typeof message.id === "number");
}

/** The MCP revision that a request names. From 2026-07-28 on there is no handshake, so every request names one. */
export function revisionOf(body: unknown): unknown {
  const meta = isRecord(body) && isRecord(body.params) ? body.params._meta : undefined;
  return isRecord(meta) ? meta["io.modelcontextprotocol/protocolVersion"] : undefined;
}
