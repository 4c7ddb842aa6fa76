import { quoted } from "../lib/text.ts";

/** Why a pool cannot give `count` members, or the one that is named, if the reason lies in the pool itself. */
export function describeShortage(
  { pool, size, free, disabled }: { pool: string; size: number; free: number; disabled: number },
  count: number,
  named?: { name: string; disabled?: boolean | undefined; reason?: string | undefined },
): string | undefined {
  if (named?.disabled)
    return `${quoted(named.name)} of the pool ${quoted(pool)} is disabled${named.reason ? ` (${named.reason})` : ""}`;
  if (named || count <= free) return undefined;
  const details = `${disabled > 0 ? ` and ${disabled} disabled` : ""}${count > 1 ? `, and you need ${count}` : ""}`;
  return `the pool ${quoted(pool)} has ${free} of ${size} free${details}`;
}

/** The warning for a name that is in use as more than one kind, such as a lock and a semaphore. */
export function describeMixedKinds(key: string, kinds: readonly string[]): string {
  return (
    `${quoted(key)} is in use as a ${kinds.join(" and as a ")}, which do not exclude each other; ` +
    "ask for it in the same way everywhere, or use two names"
  );
}
