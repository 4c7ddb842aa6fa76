import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { type ClaimReport, holdersOf, type ResourceUse, reportClaim } from "../../engine/leases/claim-reports.ts";
import { DurableLease } from "../../engine/leases/lease.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { areKin } from "../../engine/locks/edit-rivals.ts";
import { fileSystemProject } from "../../engine/locks/target.ts";
import { inSlices } from "../../lib/clock.ts";
import { fields, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { sessionIdField } from "../sessions/fields.ts";
import { claimSchema, pathScopeMembers, pathsField, usesOfPaths } from "./claims.ts";

const holdersPerPath = 5;
/** Work between yields to the event loop, counted in holders examined plus characters of paths. */
const workPerTick = 5000;

export const lockCheck = defineOperation({
  name: "lock_check",
  group: "locks",
  description:
    "Ask whether anyone else has claimed these files, without claiming them. Use it before you edit or commit.",
  access: allow.read,
  effect: "reads",
  coreTool: { hides: ["literal", "also", "session_id", "worktree"] },
  input: strictObject({
    paths: pathsField,
    ...pathScopeMembers,
    namespace: fields.namespace,
    holding: optional(
      Type.Array(fields.lease_id, { description: "Your own leases, to ignore.", maxItems: limits.holdingLeases }),
    ),
    owner: optional(text("Your own label; claims with it are ignored, as are your agent's.", limits.labelCharacters)),
    session_id: optional(sessionIdField),
    worktree: optional(text("As host:directory. Claims taken by editing in other worktrees are ignored.", 8192)),
  }),
  output: strictObject({
    free: Type.Boolean(),
    conflicts: Type.Array(strictObject({ path: Type.String(), holders: Type.Array(claimSchema) })),
  }),
  async run(input, { services: { locks, leases, sessions, clock }, principal, namespace }) {
    const own = new Set(input.holding?.map((id) => leases.find(id)?.claim));
    // A session that has ended holds nothing, so the answer is still right without it.
    const session = input.session_id ? sessions.find(input.session_id, principal.id) : undefined;
    for (const claim of session?.claims("held") ?? []) own.add(claim);
    let holdersExamined = 0;
    const isForeign = (claim: Claim): boolean => {
      holdersExamined++;
      const { label } = claim.claimant;
      if (own.has(claim)) return false;
      if (label.worktree)
        return label.worktree === (input.worktree ?? label.worktree) && !areKin(session, claim.claimant.lineage);
      // Sessions that share a credential or a label are still different workers.
      if (input.session_id && claim.claimant instanceof DurableLease && claim.claimant.session) return true;
      return label.owner !== input.owner && !(principal.agentId && label.principal === principal.id);
    };
    const { project, literal, also = [] } = input;
    const subjects = [
      ...input.paths.map((path) => ({ path, alias: false, paths: [path], scope: { project, literal } })),
      ...also.map((name) => ({
        ...name,
        alias: name.alias || name.project === fileSystemProject,
        paths: [],
        scope: { also: [name] },
      })),
    ];
    // For an alias of a file, report only the holders that are not already listed under another name.
    const reported = new Set<Claim>();
    const conflicts: { path: string; holders: ClaimReport[] }[] = [];
    const holdersByUse = new Map<string, Claim[]>();
    // Cached, because many paths (globs, say) lead to the same directory. A scan of its holders never
    // yields, since a wait queue that changed meanwhile could hide a holder.
    const foreignHolders = (use: ResourceUse): Claim[] => {
      const name = `${use.mode} ${use.resource.key}`;
      const known = holdersByUse.get(name);
      if (known?.every(({ state }) => state === "held")) return known;
      const holders = holdersOf([use], isForeign);
      holdersByUse.set(name, holders);
      return holders;
    };
    await inSlices(subjects, workPerTick, ({ path, alias, paths, scope }) => {
      holdersExamined = 0;
      const uses = usesOfPaths(locks, namespace, paths, scope);
      const found = uses.flatMap(foreignHolders);
      const holders = [...new Set(found)].filter((claim) => !(alias && reported.has(claim))).slice(0, holdersPerPath);
      for (const claim of holders) reported.add(claim);
      if (holders.length > 0)
        conflicts.push({ path, holders: holders.map((claim) => reportClaim(claim, clock.nowMs())) });
      return holdersExamined + found.length + path.length;
    });
    return { free: conflicts.length === 0, conflicts };
  },
});
