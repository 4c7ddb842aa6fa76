import type { Waiting } from "../../client/acquire.ts";
import { formatDuration } from "../../lib/duration.ts";
import { quoted } from "../../lib/text.ts";

export type ShownClaim = Waiting["holders"][number];

export function listNames(names: readonly string[]): string {
  return names.slice(0, 3).map(quoted).join(", ") + (names.length > 3 ? ` and ${names.length - 3} more` : "");
}

/** A holder's label. Callers choose their labels, so an agent's verified name is shown beside it. */
export function whoIs({ owner, principal }: ShownClaim): string {
  return principal.startsWith("agent:") && principal !== `agent:${owner}` ? `${owner} [${principal}]` : owner;
}

/** What a holder has: its keys or paths, and its members in place of their pool. */
export function namesHeldBy({
  keys,
  paths,
  pool,
  members = [],
}: Pick<ShownClaim, "keys" | "paths" | "pool" | "members">): string[] {
  return [...(paths ?? keys ?? []).filter((name) => name !== pool), ...members];
}

/** `"deploy" is held by ci-417 for 2m10s (release 4.2)`. */
export function describeHolders([first, ...others]: readonly [ShownClaim, ...ShownClaim[]]): string {
  const { age_seconds, reason } = first;
  const names = namesHeldBy(first);
  return (
    `${listNames(names)} ${names.length > 1 ? "are" : "is"} held by ${whoIs(first)} for ${formatDuration(age_seconds * 1000)}` +
    `${reason ? ` (${reason})` : ""}${others.length > 0 ? ` and ${others.length} more` : ""}`
  );
}
