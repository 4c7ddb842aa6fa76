import type { WaitOptions } from "../../client/calls.ts";
import { formatDuration } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { clientLimits } from "../../protocol/client-limits.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import { secondsFlag } from "../flags.ts";
import { note } from "../output/output.ts";

/** The flags that say how long a command waits out an outage of the server. Durations are seconds. */
export interface OutageFlags {
  wait?: number | undefined;
  /** Whether `wait` is the command's default, which does not apply to outages. */
  isWaitDefault?: boolean | undefined;
  reconnect?: number | undefined;
  quiet?: boolean | undefined;
}

function readReconnect(text: string): number {
  if (/^(for[ -]?ever|inf|infinite|infinity)$/i.test(text.trim())) return Number.POSITIVE_INFINITY;
  if (/^\s*[a-z]/i.test(text))
    throw new SetupError(`--reconnect: ${quoted(text)} will not do; give a duration such as 90s or 1h30m, or forever`);
  return secondsFlag("--reconnect", 0)(text);
}

export const reconnectFlag = [
  "--reconnect <duration>",
  `ride out an outage of the server this long, or forever (default: ${formatDuration(clientLimits.reconnectMs)}, or as long as a timeout that was given)`,
  readReconnect,
] as const;

/** The wait that the flags ask for, as the client's options. */
export function waitOptionsOf({ wait, isWaitDefault, reconnect }: OutageFlags): WaitOptions {
  if (isWaitDefault) return { waitSeconds: wait, retryMs: clientLimits.clientRetryMs };
  const fallbackMs = wait === undefined ? clientLimits.reconnectMs : wait * 1000;
  return { waitSeconds: wait, reconnectMs: reconnect === undefined ? fallbackMs : reconnect * 1000 };
}

export function noteOutage({ message }: Pick<LatchdError, "message">, leftMs: number): void {
  const limit = Number.isFinite(leftMs) ? `for up to ${formatDuration(leftMs)}` : "until it is back";
  note(`${message}; trying again ${limit}`);
}
