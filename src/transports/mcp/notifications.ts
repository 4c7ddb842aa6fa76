import type { ProgressNotification } from "../../operations/operation.ts";
import type { RpcMessage } from "../../protocol/json-rpc.ts";

/** Claude Code and Cursor drop a server that reports progress under a token that they did not give. */
const clientsWithoutProgress = /^(claude-code|cursor)\b/i;

export function refusesProgress(initialize: RpcMessage): boolean {
  return clientsWithoutProgress.test(String(Object(initialize.params?.clientInfo).name));
}

export function progressNotification(event: ProgressNotification): RpcMessage {
  return { jsonrpc: "2.0", method: "notifications/progress", params: event };
}

/** The same event in a form that the specification lets a server send unasked. */
export function logNotification({ message }: ProgressNotification): RpcMessage {
  // The `latchd mcp` of release 0.1 reads `message` from every notification, and drops its stream without one.
  const params = { level: "info", logger: "latchd", data: JSON.parse(message), message };
  return { jsonrpc: "2.0", method: "notifications/message", params };
}

/** Whether a client that has set this log level wants what `logNotification` makes. */
export function includesInfo(level: unknown): boolean {
  return level === "debug" || level === "info";
}
