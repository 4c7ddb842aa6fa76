import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { holdersOf, reportClaim, reportPause, visitResources, waitersOf } from "../../engine/leases/claim-reports.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { omitEmpty, zeroAsAbsent } from "../compat/fields.ts";
import { choice, fields, flag, integer, optional, positiveOr, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";
import { pathScopeMembers, pauseSchema, usesOfKey, usesOfPaths } from "./claims.ts";
import { anyContains, callersSchema, explainClaim, explainedClaimSchema } from "./explanations.ts";
import { Shortlist } from "./shortlist.ts";

const lockSchema = strictObject({
  namespace: Type.String(),
  kind: choice("Its key space.", ["lock", "semaphore", "path", "pool"]),
  key: Type.String({ description: "The key or the path." }),
  project: optional(Type.String({ description: "With explain: the project of the path." })),
  limit: omitEmpty(Type.Integer()),
  held_members: optional(Type.Integer({ description: "For a pool, whose limit is its size." })),
  holder_count: Type.Integer(),
  waiter_count: Type.Integer(),
  holders: Type.Array(explainedClaimSchema),
  waiters: Type.Array(explainedClaimSchema, { description: "In the order they will be served." }),
});

/** Claims shown in one whole listing, so that a reply stays small however long the wait queues are. */
const claimsPerListing = 2000;

export const lockStatus = defineOperation({
  name: "lock_status",
  group: "locks",
  description:
    "See who holds a key or a path, why, and who waits. Without key or path it lists the locks in use, contended ones first.",
  access: allow.reader,
  effect: "reads",
  coreTool: { hides: ["all_namespaces", "literal", "also", "search", "explain", "fencing_token"] },
  input: strictObject({
    key: optional(fields.key),
    path: withTraits(
      { role: "paths" },
      optional(text("A file or directory; shows the claims on, above and below it.")),
    ),
    ...pathScopeMembers,
    contains: optional(text("Lists only keys and paths with this in them, in any case.")),
    search: optional(text("As contains, and also looks in projects, owners, principals and reasons.")),
    explain: flag("List each project's paths apart, name who blocks each waiter, and count the callers."),
    fencing_token: optional(
      integer("With key or path: list only the holder with this fence, with all its keys or paths.", { minimum: 1 }),
    ),
    namespace: fields.namespace,
    all_namespaces: flag("List every namespace that you may read."),
    limit: zeroAsAbsent(integer("Locks to list. Default 100.", { maximum: limits.listedLocks })),
  }),
  output: strictObject({
    total: Type.Integer({ description: "Locks in use that match, listed or not." }),
    holder_count: Type.Integer(),
    waiter_count: Type.Integer(),
    callers: optional(callersSchema),
    locks: Type.Array(lockSchema),
    pauses: optional(Type.Array(pauseSchema, { description: "Paused keys, in use or not." })),
  }),
  async run(input, { services: { locks, clock }, principal, namespace }) {
    const everywhere = input.all_namespaces && !input.key && !input.path;
    if (!everywhere) requireRight(principal, "read", namespace);
    const shortlist = new Shortlist(positiveOr(input.limit, 100), input);
    const chosen = (other: string): boolean => (everywhere ? may(principal, "read", other) : other === namespace);
    if (input.key) for (const { resource } of usesOfKey(locks, namespace, input.key)) shortlist.offer(resource);
    else if (!input.path) {
      await visitResources(locks, ["lock", "semaphore", "path", "pool"], chosen, (resource) =>
        shortlist.offer(resource),
      );
    }

    const nowMs = clock.nowMs();
    const rows = shortlist.best();
    const claimsEach = Math.max(3, Math.floor(claimsPerListing / (rows.length || 1)));
    const { explain, fencing_token: wantedFence } = input;
    const isChosen = ({ fence }: Claim): boolean => fence === (wantedFence ?? fence);
    const report = (claims: Claim[]) =>
      claims
        .slice(0, claimsEach)
        .map((claim) =>
          explain || wantedFence ? explainClaim(claim, nowMs, claim.fence === wantedFence) : reportClaim(claim, nowMs),
        );
    const listed = rows.map(({ resource, uses, name, project, holderCount, waiterCount }) => {
      const { namespace, family } = resource.space;
      const limit = family === "semaphore" ? resource.limit : resource.pool?.size;
      const counts = { holder_count: holderCount, waiter_count: waiterCount };
      return {
        namespace,
        kind: family,
        key: name,
        project,
        limit,
        ...(resource.pool && { held_members: resource.pool.heldCount }),
        ...counts,
        holders: report(holdersOf(uses, isChosen)),
        waiters: report(waitersOf(uses)),
      };
    });
    let { total, holderCount, waiterCount } = shortlist;

    const uses = input.path ? usesOfPaths(locks, namespace, [input.path], input) : [];
    const [holders, waiters] = [report(holdersOf(uses, isChosen)), report(waitersOf(uses))];
    shortlist.callers?.addAll(uses);
    if (input.path && holders.length + waiters.length > 0) {
      const all = shortlist.callers?.report(nowMs);
      const counts = {
        holder_count: Math.max(all?.holding ?? 0, holders.length),
        waiter_count: all?.waiting ?? waiters.length,
      };
      const project = explain ? input.project : undefined;
      listed.push({ namespace, kind: "path", key: input.path, project, limit: undefined, ...counts, holders, waiters });
      total++;
      holderCount += counts.holder_count;
      waiterCount += counts.waiter_count;
    }
    const isWanted = (key: string): boolean =>
      input.key ? key === input.key : !input.path && key.toLowerCase().includes(input.contains?.toLowerCase() ?? "");
    const paused: ReturnType<typeof reportPause>[] = [];
    for (const pause of locks.resources.pauses()) {
      const { key, owner, reason } = pause;
      if (!chosen(pause.namespace) || !isWanted(key)) continue;
      if (!anyContains([key, owner, reason], input.search?.toLowerCase() ?? "")) continue;
      if (paused.push(reportPause(pause, nowMs)) >= positiveOr(input.limit, 100)) break;
    }
    const pauses = paused.length > 0 ? paused : undefined;
    const callers = shortlist.callers?.report(nowMs);
    return { total, holder_count: holderCount, waiter_count: waiterCount, callers, pauses, locks: listed };
  },
});
