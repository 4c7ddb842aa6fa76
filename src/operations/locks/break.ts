import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../base/limits.ts";
import { reportClaim } from "../../engine/locks/report.ts";
import { fields, integer, invalidArgument, members, optional, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { claimSchema, pathScopeMembers, usesOfKey, usesOfPaths } from "./claims.ts";

export const lockBreak = defineOperation({
  name: "lock_break",
  description:
    "Take a lock from its holders and pass it on. Their staged changes are discarded, and they learn of it only " +
    "at their next renewal, so use it when the holder is known to be gone.",
  access: allow.owner,
  effect: "destroys",
  input: members({
    key: optional(fields.key),
    path: optional(text("Breaks the claims on, above and below it.")),
    ...pathScopeMembers,
    namespace: fields.namespace,
    fencing_token: optional(
      integer("Break only the lease with this fence, and not one granted since you looked.", { minimum: 1 }),
    ),
  }),
  output: members({ broken: Type.Integer(), holders: Type.Array(claimSchema) }),
  async run({ key, path, fencing_token, ...scope }, { services: { locks, releases, clock, log }, namespace }) {
    if (!key === !path) throw invalidArgument("key", "give exactly one of key and path");
    const uses = path ? usesOfPaths(locks, namespace, [path], scope) : usesOfKey(locks, namespace, key as string);
    const claims = new Set(
      uses.flatMap(({ resource, mode }) => Array.from(resource.holders(mode), ({ claim }) => claim)),
    );
    const broken = [...claims].filter(({ fence }) => fence === (fencing_token ?? fence));
    const holders = broken.slice(0, limits.listedClaims).map((claim) => reportClaim(claim, clock.nowMs()));
    await releases.force(broken);
    if (broken.length > 0)
      log.warn("the owner forced a release", { namespace, key: key ?? path, holders: broken.length });
    return { broken: broken.length, holders };
  },
});
