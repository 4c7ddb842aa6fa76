import { clientLimits } from "../protocol/client-limits.ts";
import type { CallOptions } from "./calls.ts";
import type { RetryDeadline, Servers } from "./servers.ts";

export interface WaitOptions extends CallOptions {
  /** By default, for ever. 0 does not wait. */
  waitSeconds?: number | undefined;
  /** The longest outage of the server to ride out, but never past `waitSeconds`. It may be `Infinity`. */
  reconnectMs?: number | undefined;
}

/** How a wait that begins now rides out an outage. It gives `undefined` when the caller has chosen a `retryMs` instead. */
export function retryDeadlineOf(servers: Servers, options: WaitOptions): RetryDeadline | undefined {
  const { waitSeconds = Number.POSITIVE_INFINITY, reconnectMs, retryMs = servers.chosenRetryMs } = options;
  if (reconnectMs === undefined && retryMs !== undefined) return undefined;
  if (waitSeconds === Number.POSITIVE_INFINITY)
    return (sinceMs, hasBeenAnswered) => (hasBeenAnswered ? sinceMs + (reconnectMs ?? clientLimits.reconnectMs) : 0);
  const endMs = performance.now() + waitSeconds * 1000;
  if (reconnectMs !== undefined) return (sinceMs) => Math.min(endMs, sinceMs + reconnectMs);
  // A short wait is no less patient than any other call.
  return (sinceMs, hasBeenAnswered) => Math.max(endMs, hasBeenAnswered ? sinceMs + clientLimits.clientRetryMs : 0);
}
