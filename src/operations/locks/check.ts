import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../base/limits.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { holdersOf, reportClaim } from "../../engine/locks/report.ts";
import { fields, members, optional, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { claimSchema, pathScopeMembers, pathsField, usesOfPaths } from "./claims.ts";

const holdersPerPath = 5;

export const lockCheck = defineOperation({
  name: "lock_check",
  description:
    "Ask whether anyone else has claimed these files, without claiming them. Use it before you edit or commit.",
  access: allow.read,
  effect: "reads",
  input: members({
    paths: pathsField,
    ...pathScopeMembers,
    namespace: fields.namespace,
    holding: optional(
      Type.Array(fields.lease_id, { description: "Your own leases, to ignore.", maxItems: limits.holdingLeases }),
    ),
    owner: optional(text("Your own label; claims with it are ignored, as are your agent's.", limits.labelCharacters)),
  }),
  output: members({
    free: Type.Boolean(),
    conflicts: Type.Array(members({ path: Type.String(), holders: Type.Array(claimSchema) })),
  }),
  run(input, { services: { locks, leases, clock }, principal, namespace }) {
    const own = new Set(input.holding?.map((id) => leases.find(id)?.claim));
    const isForeign = (claim: Claim): boolean => {
      const { label } = claim.claimant;
      return !own.has(claim) && label.owner !== input.owner && !(principal.agentId && label.principal === principal.id);
    };
    const { project, literal, also = [] } = input;
    const subjects = [
      ...input.paths.map((path) => ({ path, alias: false, paths: [path], scope: { project, literal } })),
      ...also.map((name) => ({ ...name, paths: [], scope: { also: [name] } })),
    ];
    const reported = new Set<Claim>();
    const conflicts = subjects.flatMap(({ path, alias, paths, scope }) => {
      const counts = (claim: Claim): boolean => isForeign(claim) && !(alias && reported.has(claim));
      const holders = holdersOf(usesOfPaths(locks, namespace, paths, scope), counts).slice(0, holdersPerPath);
      for (const claim of holders) reported.add(claim);
      return holders.length > 0 ? [{ path, holders: holders.map((claim) => reportClaim(claim, clock.nowMs())) }] : [];
    });
    return { free: conflicts.length === 0, conflicts };
  },
});
