// How a caller is told that another has stopped its lease, or paused the key that it waits for.
import { formatDuration } from "../lib/duration.ts";
import { quoted } from "../lib/text.ts";

/** Who ended another caller's lease or wait, and why. Only `principal` and `address` are verified. */
export interface StopActor {
  readonly principal: string;
  readonly owner?: string | undefined;
  readonly address?: string | undefined;
  readonly reason?: string | undefined;
}

/** Who asked for a stop notice and why, as results and errors carry it. */
export interface StopAttribution {
  readonly stopped_by?: string | undefined;
  readonly stop_reason?: string | undefined;
}

/** Adds who and why to a notice's text. The reason is another caller's words, so it is quoted. */
export function attributeStop(explanation: string, { stopped_by, stop_reason }: StopAttribution): string {
  const who = stopped_by ? ` by ${stopped_by}` : "";
  return explanation + who + (stop_reason ? `, who said ${JSON.stringify(stop_reason)}` : "");
}

/** A pause as results and errors carry it. */
export interface ShownPause {
  readonly key: string;
  readonly owner: string;
  readonly principal: string;
  readonly reason: string;
  readonly below?: number | undefined;
  readonly remaining_seconds?: number | undefined;
}

/** The reason is another caller's words, so it is quoted. */
export function describePause({ key, owner, principal, reason, below, remaining_seconds }: ShownPause): string {
  const scope = below === undefined ? "" : ` below priority ${below}`;
  const left = remaining_seconds === undefined ? "" : ` for another ${formatDuration(remaining_seconds * 1000)}`;
  return `${quoted(key)} is paused${scope}${left} by ${owner} [${principal}], who said ${JSON.stringify(reason)}`;
}
