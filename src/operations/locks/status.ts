import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import {
  holdersOf,
  type ResourceUse,
  reportClaim,
  reportPause,
  visitResources,
  waitersOf,
} from "../../engine/leases/claim-reports.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { exclusive } from "../../engine/locks/claim.ts";
import { omitEmpty, zeroAsAbsent } from "../compat/fields.ts";
import { choice, fields, flag, integer, optional, positiveOr, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";
import { claimSchema, pathScopeMembers, pauseSchema, usesOfKey, usesOfPaths } from "./claims.ts";
import { onPathItself, Shortlist } from "./shortlist.ts";

const lockSchema = strictObject({
  namespace: Type.String(),
  kind: choice("Its key space.", ["lock", "semaphore", "path"]),
  key: Type.String({ description: "The key or the path." }),
  limit: omitEmpty(Type.Integer()),
  holder_count: Type.Integer(),
  waiter_count: Type.Integer(),
  holders: Type.Array(claimSchema),
  waiters: Type.Array(claimSchema, { description: "In the order they will be served." }),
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
  coreTool: { hides: ["all_namespaces", "literal", "also"] },
  input: strictObject({
    key: optional(fields.key),
    path: withTraits(
      { role: "paths" },
      optional(text("A file or directory; shows the claims on, above and below it.")),
    ),
    ...pathScopeMembers,
    contains: optional(text("Lists only keys and paths with this in them, in any case.")),
    namespace: fields.namespace,
    all_namespaces: flag("List every namespace that you may read."),
    limit: zeroAsAbsent(integer("Locks to list. Default 100.", { maximum: limits.listedLocks })),
  }),
  output: strictObject({
    total: Type.Integer({ description: "Locks in use that match, listed or not." }),
    holder_count: Type.Integer(),
    waiter_count: Type.Integer(),
    locks: Type.Array(lockSchema),
    pauses: optional(Type.Array(pauseSchema, { description: "Paused keys, in use or not." })),
  }),
  async run(input, { services: { locks, clock }, principal, namespace }) {
    const everywhere = input.all_namespaces && !input.key && !input.path;
    if (!everywhere) requireRight(principal, "read", namespace);
    const shortlist = new Shortlist(positiveOr(input.limit, 100), input.contains);
    const chosen = (other: string): boolean => (everywhere ? may(principal, "read", other) : other === namespace);
    if (input.key) for (const { resource } of usesOfKey(locks, namespace, input.key)) shortlist.offer(resource);
    else if (!input.path) {
      await visitResources(locks, ["lock", "semaphore", "path"], chosen, (resource) => shortlist.offer(resource));
    }

    const nowMs = clock.nowMs();
    const rows = shortlist.best();
    const claimsEach = Math.max(3, Math.floor(claimsPerListing / (rows.length || 1)));
    const report = (claims: Claim[]) => claims.slice(0, claimsEach).map((claim) => reportClaim(claim, nowMs));
    const listed = rows.map(({ resource, name, holderCount, waiterCount }) => {
      const { namespace, family } = resource.space;
      // A directory's row shows the claims on the directory itself, not the intention locks of paths inside it.
      const uses: ResourceUse[] = [{ resource, mode: family === "path" ? onPathItself : exclusive }];
      const limit = family === "semaphore" ? resource.limit : undefined;
      const counts = { holder_count: holderCount, waiter_count: waiterCount };
      return {
        namespace,
        kind: family,
        key: name,
        limit,
        ...counts,
        holders: report(holdersOf(uses)),
        waiters: report(waitersOf(uses)),
      };
    });
    let { total, holderCount, waiterCount } = shortlist;

    const uses = input.path ? usesOfPaths(locks, namespace, [input.path], input) : [];
    const [holders, waiters] = [report(holdersOf(uses)), report(waitersOf(uses))];
    if (input.path && holders.length + waiters.length > 0) {
      const counts = { holder_count: holders.length, waiter_count: waiters.length };
      listed.push({ namespace, kind: "path", key: input.path, limit: undefined, ...counts, holders, waiters });
      total++;
      holderCount += holders.length;
      waiterCount += waiters.length;
    }
    const isWanted = (key: string): boolean =>
      input.key ? key === input.key : !input.path && key.toLowerCase().includes(input.contains?.toLowerCase() ?? "");
    const paused = locks.resources
      .pauses()
      .filter((pause) => chosen(pause.namespace) && isWanted(pause.key))
      .take(positiveOr(input.limit, 100))
      .map((pause) => reportPause(pause, nowMs))
      .toArray();
    const pauses = paused.length > 0 ? paused : undefined;
    return { total, holder_count: holderCount, waiter_count: waiterCount, pauses, locks: listed };
  },
});
