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

/** A model takes `retry_after_seconds` for the time to sleep, though it is only when the holder's lease would run out. */
function summaryOf(code: ErrorCode, { ticket }: LatchdError["members"]): string | undefined {
  if (code !== "waiting") return undefined;
  return (
    "You did not get it. The holder may leave at any moment, so do not sleep for retry_after_seconds: " +
    `call again now with block_seconds${ticket ? " and this ticket" : ""}, which answers as soon as it is your turn, or do other work first.`
  );
}

/** In `content` only, because clients check `structuredContent` against the output schema even on an error. */
export function toolFailure({ code, message, retryable, status, members }: LatchdError): ToolResult {
  const http_status = withoutStatus.includes(code) ? undefined : status;
  const error = {
    error_code: code,
    detail: message,
    retryable,
    http_status,
    ...members,
    summary: summaryOf(code, members),
  };
  return { content: [{ type: "text", text: JSON.stringify({ error }) }], isError: true };
}
