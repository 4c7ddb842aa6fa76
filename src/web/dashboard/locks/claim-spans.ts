import { type LiveAnswer, useAge } from "../live.ts";
import type { ClaimRow, HistoryReport, LockId, LockStatusResult } from "./claims.tsx";

/** One claim, from its request to its end. Times are seconds before now. */
export interface ClaimSpan {
  readonly lock: LockId;
  readonly claim: Pick<ClaimRow, "owner" | "principal" | "reason" | "fencing_token">;
  readonly state: "holding" | "waiting" | HistoryReport["events"][number]["ending"];
  readonly endedAgo: number;
  readonly heldSeconds: number;
  readonly waitedSeconds: number;
}

/** The history, with a clock that runs on between two answers. */
export function useHistory(answer: LiveAnswer<HistoryReport>): HistoryReport | undefined {
  const { result } = answer;
  const ageMs = 1000 * useAge(answer);
  return result && { ...result, now_unix_ms: result.now_unix_ms + ageMs };
}

export function requestedAgo({ endedAgo, heldSeconds, waitedSeconds }: ClaimSpan): number {
  return endedAgo + heldSeconds + waitedSeconds;
}

/** The current claims, then those that have ended, newest first. */
export function claimSpansOf({ locks }: LockStatusResult, { events, now_unix_ms }: HistoryReport): ClaimSpan[] {
  const current = locks.flatMap((lock): ClaimSpan[] => [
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
      lock: { namespace: event.namespace, kind: event.kind, key, project: event.project },
      claim: event,
      state: event.ending,
      endedAgo: Math.max(0, now_unix_ms - event.ended_at_unix_ms) / 1000,
      heldSeconds: event.held_seconds,
      waitedSeconds: event.waited_seconds,
    })),
  );
  return [...current, ...ended];
}

/** One bar of the timeline: the waiting or the holding part of a claim. */
export interface TimelineSegment {
  readonly claimSpan: ClaimSpan;
  readonly isWait: boolean;
  readonly fromAgo: number;
  readonly toAgo: number;
}

/** The segments within the period. A wait that ended in a lease is left out if it is too short to see. */
export function segmentsOf(claimSpans: readonly ClaimSpan[], periodSeconds: number): TimelineSegment[] {
  const segments = claimSpans.flatMap((claimSpan) => {
    const grantedAgo = claimSpan.endedAgo + claimSpan.heldSeconds;
    const wait = { claimSpan, isWait: true, fromAgo: requestedAgo(claimSpan), toAgo: grantedAgo };
    const hold = { claimSpan, isWait: false, fromAgo: grantedAgo, toAgo: claimSpan.endedAgo };
    if (!claimSpan.claim.fencing_token) return [wait];
    return claimSpan.waitedSeconds > periodSeconds / 500 ? [wait, hold] : [hold];
  });
  return segments.filter(({ toAgo }) => toAgo < periodSeconds);
}

/** Tolerated overlap, because current and ended claims come from two calls made a moment apart. */
const slackSeconds = 0.1;

/** Packs segments into rows without overlap. Those that would need more than `mostRows` share the last row. */
export function stack(segments: readonly TimelineSegment[], mostRows: number): TimelineSegment[][] {
  const rows: TimelineSegment[][] = [];
  for (const segment of segments.toSorted((one, other) => other.fromAgo - one.fromAgo)) {
    const free = rows.find((row) => {
      const { toAgo } = row.at(-1) as TimelineSegment;
      return toAgo > 0 && toAgo + slackSeconds > segment.fromAgo;
    });
    if (!free && rows.length < mostRows) rows.push([segment]);
    else (free ?? rows.at(-1))?.push(segment);
  }
  return rows;
}
