import type { ClaimRow, HistoryReport, LockId, Status } from "./claims.tsx";

/** One claim, from its request to its end. Times are seconds before now. */
export interface ClaimSpan {
  readonly lock: LockId;
  readonly claim: Pick<ClaimRow, "owner" | "principal" | "reason" | "fencing_token">;
  readonly state: "holding" | "waiting" | HistoryReport["events"][number]["ending"];
  readonly endedAgo: number;
  readonly heldSeconds: number;
  readonly waitedSeconds: number;
}

export function askedAgo({ endedAgo, heldSeconds, waitedSeconds }: ClaimSpan): number {
  return endedAgo + heldSeconds + waitedSeconds;
}

/** The current claims, then those that have ended, newest first. */
export function turnsOf({ locks }: Status, { events, now_unix_ms }: HistoryReport): ClaimSpan[] {
  const standing = locks.flatMap((lock): ClaimSpan[] => [
    ...lock.waiters.toReversed().map((claim): ClaimSpan => {
      return { lock, claim, state: "waiting", endedAgo: 0, heldSeconds: 0, waitedSeconds: claim.age_seconds };
    }),
    ...lock.holders.map((claim): ClaimSpan => {
      const waitedSeconds = claim.waited_seconds ?? 0;
      return { lock, claim, state: "holding", endedAgo: 0, heldSeconds: claim.age_seconds, waitedSeconds };
    }),
  ]);
  const ended = events.flatMap((event) =>
    (event.paths ?? event.keys ?? []).map((key) => ({
      lock: { namespace: event.namespace, kind: event.kind, key },
      claim: event,
      state: event.ending,
      endedAgo: Math.max(0, now_unix_ms - event.ended_at_unix_ms) / 1000,
      heldSeconds: event.held_seconds,
      waitedSeconds: event.waited_seconds,
    })),
  );
  return [...standing, ...ended];
}

/** One bar of the timeline: the waiting or the holding part of a claim. */
export interface Stretch {
  readonly turn: ClaimSpan;
  readonly isWait: boolean;
  readonly fromAgo: number;
  readonly toAgo: number;
}

/** The segments within the period. A wait that ended in a lease is left out if it is too short to see. */
export function stretchesOf(turns: readonly ClaimSpan[], periodSeconds: number): Stretch[] {
  const stretches = turns.flatMap((turn) => {
    const grantedAgo = turn.endedAgo + turn.heldSeconds;
    const wait = { turn, isWait: true, fromAgo: askedAgo(turn), toAgo: grantedAgo };
    const hold = { turn, isWait: false, fromAgo: grantedAgo, toAgo: turn.endedAgo };
    if (!turn.claim.fencing_token) return [wait];
    return turn.waitedSeconds > periodSeconds / 500 ? [wait, hold] : [hold];
  });
  return stretches.filter(({ toAgo }) => toAgo < periodSeconds);
}

/** Tolerated overlap, because current and ended claims come from two calls made a moment apart. */
const slackSeconds = 0.1;

/** Packs segments into rows without overlap. Those that would need more than `mostRows` share the last row. */
export function stack(stretches: readonly Stretch[], mostRows: number): Stretch[][] {
  const rows: Stretch[][] = [];
  for (const stretch of stretches.toSorted((one, other) => other.fromAgo - one.fromAgo)) {
    const free = rows.find((row) => {
      const { toAgo } = row.at(-1) as Stretch;
      return toAgo > 0 && toAgo + slackSeconds > stretch.fromAgo;
    });
    if (!free && rows.length < mostRows) rows.push([stretch]);
    else (free ?? rows.at(-1))?.push(stretch);
  }
  return rows;
}
