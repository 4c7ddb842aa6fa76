import { formatDuration } from "../lib/duration.ts";
import { quoted } from "../lib/text.ts";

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
