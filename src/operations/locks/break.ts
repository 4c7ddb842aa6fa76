import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { type ClaimReport, reportClaim } from "../../engine/leases/claim-reports.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { omitEmpty } from "../compat/fields.ts";
import { fields, flag, integer, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";
import { claimSchema, pathScopeMembers, usesOfKey, usesOfPaths } from "./claims.ts";

export const lockBreak = defineOperation({
  name: "lock_break",
  group: "locks",
  description:
    "Take a lock from its holders and pass it on. Their staged changes are discarded. One that listens is told to stop, " +
    "and keeps the lock until it confirms or its lease runs out; this waits 10 s for that. Any other loses it at once.",
  access: allow.manage,
  effect: "destroys",
  input: strictObject({
    key: optional(fields.key),
    path: withTraits({ role: "paths" }, optional(text("Breaks the claims on, above and below it."))),
    ...pathScopeMembers,
    namespace: fields.namespace,
    fencing_token: optional(
      integer("Break only the lease with this fence, and not one granted since you looked.", { minimum: 1 }),
    ),
    member: optional(text("When key names a pool: break only the holder of this member.", limits.memberNameCharacters)),
    now: flag("Pass it on at once, though its holder may still be at work."),
    reason: optional(text("Told to the holders, and kept in the event log.", limits.reasonCharacters)),
    owner: fields.owner,
  }),
  output: strictObject({
    broken: Type.Integer({ description: "Leases that were ended, or whose holders were told to stop." }),
    holders: Type.Array(claimSchema),
    awaited: omitEmpty(Type.Array(claimSchema, { description: "Told to stop, and still holding." })),
  }),
  async run(
    { key, path, member, fencing_token, now, reason, owner, ...scope },
    { services, namespace, signal, principal, address },
  ) {
    const { locks, releases, probeStore, clock } = services;
    if (!key === !path) throw invalidArgument("key", "give exactly one of key and path");
    // A break takes effect in memory before it is stored, so check first that the store accepts writes.
    await probeStore();
    const uses = path ? usesOfPaths(locks, namespace, [path], scope) : usesOfKey(locks, namespace, key as string);
    const claims = new Set(
      uses.flatMap(({ resource, mode }) =>
        member === undefined
          ? Array.from(resource.holders(mode), ({ claim }) => claim)
          : (resource.pool?.member(member)?.holder ?? []),
      ),
    );
    const broken = [...claims].filter(({ fence }) => fence === (fencing_token ?? fence));
    const list = (some: Claim[]): ClaimReport[] =>
      some.slice(0, limits.listedClaims).map((claim) => reportClaim(claim, clock.nowMs()));
    const holders = list(broken);
    const actor = { principal: principal.id, owner, address, reason };
    if (now) await releases.force(broken, actor);
    // A drain cuts the wait short without an error, since a retry could break the next holder.
    const awaited = now ? [] : await releases.stop(broken, "broken", signal, actor);
    return { broken: broken.length, holders, awaited: list(awaited) };
  },
});
