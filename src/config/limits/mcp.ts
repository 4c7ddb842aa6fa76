/** MCP. */
export const mcpLimits = {
  /** MCP sessions kept at once; the longest idle is evicted, and is served again when it returns. */
  mcpSessions: 16_384,
  /** MCP sessions of one principal. */
  mcpSessionsPerPrincipal: 4096,
  /** How long an MCP session keeps its subscriptions with neither a request nor an open stream. */
  mcpSessionIdleMs: 60 * 60_000,
  /** An MCP session id. */
  mcpSessionIdCharacters: 128,
  /** Notifications buffered for a slow MCP client; beyond this it gets only the latest of each queue. */
  mcpStreamBytes: 256 * 1024,
  /** JSON-RPC messages in one MCP batch. */
  mcpBatchMessages: 32,
  /** One message to or from `latchd mcp`. */
  mcpLineBytes: 256 * 1024 * 1024,
  /** Messages that `latchd mcp` has under way; it reads no more until one is answered. */
  mcpBridgeMessages: 200,
} as const;
