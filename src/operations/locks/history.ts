import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { seconds } from "../../engine/leases/claim-reports.ts";
import type { SecondFigures } from "../../engine/locks/history.ts";
import { zeroAsAbsent } from "../compat/fields.ts";
import { choice, fields, flag, integer, optional, positiveOr, strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { claimantMembers } from "./claims.ts";

const eventSchema = strictObject({
  namespace: Type.String(),
  kind: choice("Its key space.", ["lock", "semaphore", "path", "pool"]),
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

function sumFigures(
  byNamespace: Iterable<[string, readonly SecondFigures[]]>,
  chosen: (namespace: string) => boolean,
  toWallMs: number,
): Type.Static<typeof figuresSchema>[] {
  const bySecond = new Map<number, Type.Static<typeof figuresSchema>>();
  for (const [namespace, ring] of byNamespace) {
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
  description: "See the holds and waits that have ended, newest first, and grants per second. event_list tells more.",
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
  async run(input, { services: { pastClaims, clock }, principal, namespace }) {
    if (!input.all_namespaces) requireRight(principal, "read", namespace);
    const chosen = (other: string): boolean =>
      input.all_namespaces ? may(principal, "read", other) : other === namespace;
    const events = await pastClaims.list({
      namespace: input.all_namespaces ? undefined : namespace,
      chosen,
      name: input.key,
      limit: positiveOr(input.limit, 100),
    });
    const figures = sumFigures(await pastClaims.figures(), chosen, clock.wallMs() - clock.nowMs());
    return { now_unix_ms: Math.round(clock.wallMs()), figures, events };
  },
});
