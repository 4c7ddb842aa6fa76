import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { seconds } from "../../engine/leases/claim-reports.ts";
import type { LockHistory, PastClaim } from "../../engine/locks/history.ts";
import { zeroAsAbsent } from "../compat/fields.ts";
import { choice, fields, flag, integer, optional, positiveOr, strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { claimantMembers } from "./claims.ts";

const eventSchema = strictObject({
  namespace: Type.String(),
  kind: choice("Its key space.", ["lock", "semaphore", "path"]),
  ...claimantMembers,
  ending: choice("Why it is over.", ["released", "expired", "broken", "timeout", "cancelled", "unavailable"]),
  ended_at_unix_ms: Type.Integer(),
  waited_seconds: Type.Number(),
  held_seconds: Type.Number(),
});

const figuresSchema = strictObject({
  at_unix: Type.Integer(),
  grants: Type.Integer(),
  waited_seconds: Type.Number({ description: "Summed over those grants." }),
  longest_wait_seconds: Type.Number(),
});

function namesOf({ resource, label }: PastClaim): readonly string[] {
  return label.paths ?? label.keys ?? [resource.key.toWellFormed()];
}

function sumFigures(
  history: LockHistory,
  chosen: (namespace: string) => boolean,
  toWallMs: number,
): Type.Static<typeof figuresSchema>[] {
  const bySecond = new Map<number, Type.Static<typeof figuresSchema>>();
  for (const [namespace, ring] of history.figures()) {
    for (const { second, grants, waitedMs, longestWaitMs } of chosen(namespace) ? ring : []) {
      const sum = bySecond.get(second);
      bySecond.set(second, {
        at_unix: second + Math.round(toWallMs / 1000),
        grants: (sum?.grants ?? 0) + grants,
        waited_seconds: (sum?.waited_seconds ?? 0) + seconds(waitedMs),
        longest_wait_seconds: Math.max(sum?.longest_wait_seconds ?? 0, seconds(longestWaitMs)),
      });
    }
  }
  return [...bySecond.values()].sort((one, other) => one.at_unix - other.at_unix);
}

export const lockHistory = defineOperation({
  name: "lock_history",
  group: "locks",
  description:
    "See the holds and waits that ended recently, newest first, and grants per second. It is kept in memory only.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({
    key: optional(fields.key),
    namespace: fields.namespace,
    all_namespaces: flag("Cover every namespace that you may read."),
    limit: zeroAsAbsent(integer("Events to list. Default 100.", { maximum: limits.listedLocks })),
  }),
  output: strictObject({
    now_unix_ms: Type.Integer(),
    figures: Type.Array(figuresSchema, { description: "For all keys: each recent second with a grant." }),
    events: Type.Array(eventSchema),
  }),
  run(input, { services: { locks, clock }, principal, namespace }) {
    if (!input.all_namespaces) requireRight(principal, "read", namespace);
    const chosen = (other: string): boolean =>
      input.all_namespaces ? may(principal, "read", other) : other === namespace;
    const toWallMs = clock.wallMs() - clock.nowMs();
    const events = locks.history
      .recent()
      .filter((past) => chosen(past.resource.space.namespace) && (!input.key || namesOf(past).includes(input.key)))
      .take(positiveOr(input.limit, 100))
      .map((past) => {
        const { resource, label, fence, askedMs, grantedMs, endedMs } = past;
        return {
          ...label,
          namespace: resource.space.namespace,
          kind: resource.space.family,
          keys: label.paths ? undefined : [...namesOf(past)],
          paths: label.paths?.slice(),
          fencing_token: fence,
          ending: past.ending,
          ended_at_unix_ms: Math.round(endedMs + toWallMs),
          waited_seconds: seconds((fence > 0 ? grantedMs : endedMs) - askedMs),
          held_seconds: fence > 0 ? seconds(endedMs - grantedMs) : 0,
        };
      });
    return {
      now_unix_ms: Math.round(clock.wallMs()),
      figures: sumFigures(locks.history, chosen, toWallMs),
      events: [...events],
    };
  },
});
