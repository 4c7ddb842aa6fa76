import type { ErrorCode, LatchdError } from "../../protocol/errors.ts";

export type ToolResult = { content: [{ type: "text"; text: string }]; structuredContent?: object; isError?: true };

/** lockd reports these errors without an `http_status`. */
const withoutStatus: readonly ErrorCode[] = [
  "invalid_argument",
  "tool_error",
  "unauthorized",
  "timeout",
  "unavailable",
];

export function toolSuccess(result: object): ToolResult {
  return { content: [{ type: "text", text: JSON.stringify(result) }], structuredContent: result };
}

/** In `content` only, because clients check `structuredContent` against the output schema even on an error. */
export function toolFailure({ code, message, retryable, status, members }: LatchdError): ToolResult {
  const http_status = withoutStatus.includes(code) ? undefined : status;
  const error = { error_code: code, detail: message, retryable, http_status, ...members };
  return { content: [{ type: "text", text: JSON.stringify({ error }) }], isError: true };
}
