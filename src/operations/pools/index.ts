// The operations that define and show pools. Members are taken with `lock_acquire`.
import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { reportClaim, waitersOf } from "../../engine/leases/claim-reports.ts";
import { slot } from "../../engine/locks/claim.ts";
import type { MemberPool } from "../../engine/locks/pool.ts";
import { fields, flag, integer, keyField, optional, positiveOr, strictObject, text } from "../fields.ts";
import { claimSchema } from "../locks/claims.ts";
import { defineOperation } from "../operation.ts";
import type { ServicesByGroup } from "../services.ts";
import { withTraits } from "../traits.ts";
import { checkMembers, memberNameField, memberSchema } from "./fields.ts";

type PoolServices = ServicesByGroup["pools"];

const poolField = keyField("The pool's name, such as phones.");
const listBounds = { minItems: 1, maxItems: limits.poolMembers };
const namesField = Type.Array(memberNameField, listBounds);

const summarySchema = strictObject({
  namespace: Type.String(),
  pool: Type.String(),
  size: Type.Integer(),
  free: Type.Integer({ description: "Enabled, and not held." }),
  held: Type.Integer(),
  disabled: Type.Integer(),
  waiter_count: Type.Integer(),
});

function summaryOf(pool: MemberPool, { locks }: PoolServices) {
  const { namespace, name, size, freeCount, heldCount, enabledCount } = pool;
  const waiter_count = locks.resources.find(namespace, "pool", name)?.waiterCount ?? 0;
  return { namespace, pool: name, size, free: freeCount, held: heldCount, disabled: size - enabledCount, waiter_count };
}

export const poolSet = defineOperation({
  name: "pool_set",
  group: "pools",
  description:
    "Define a pool of named things, such as test phones, or replace its members. Take one with lock_acquire and pool. " +
    "No holder is disturbed, and a disabled member stays disabled. A waiter for what the pool no longer has fails.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    pool: poolField,
    members: Type.Array(withTraits({ shorthandFor: "name" }, memberSchema), listBounds),
    namespace: fields.namespace,
  }),
  output: summarySchema,
  check: ({ members }) => checkMembers(members),
  async run({ pool, members }, { services, namespace, principal }) {
    await services.pools.set({ namespace, pool, actor: principal.id }, members);
    return summaryOf(services.pools.require(namespace, pool), services);
  },
});

const poolList = defineOperation({
  name: "pool_list",
  group: "pools",
  description: "List the pools, with how many members are free, held and disabled. pool_get names them.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({
    namespace: fields.namespace,
    all_namespaces: flag("List every namespace that you may read."),
    limit: optional(integer("Pools to list. Default: the most.", { minimum: 1, maximum: limits.pools })),
  }),
  output: strictObject({ total: Type.Integer(), pools: Type.Array(summarySchema) }),
  run({ all_namespaces, limit }, { services, namespace, principal }) {
    if (!all_namespaces) requireRight(principal, "read", namespace);
    const sortKey = (pool: MemberPool): string => `${pool.namespace}\0${pool.name}`;
    const pools = services.locks.resources
      .pools()
      .filter((pool) => (all_namespaces ? may(principal, "read", pool.namespace) : pool.namespace === namespace))
      .toArray()
      .sort((one, other) => (sortKey(one) < sortKey(other) ? -1 : 1));
    const listed = pools.slice(0, positiveOr(limit, limits.pools));
    return { total: pools.length, pools: listed.map((pool) => summaryOf(pool, services)) };
  },
});

const poolGet = defineOperation({
  name: "pool_get",
  group: "pools",
  description: "See the members of a pool with their data, who holds each, and who waits.",
  access: allow.read,
  effect: "reads",
  input: strictObject({ pool: poolField, namespace: fields.namespace }),
  output: strictObject({
    ...summarySchema.properties,
    members: Type.Array(
      strictObject({
        ...memberSchema.properties,
        disabled: optional(Type.Boolean()),
        reason: optional(Type.String({ description: "Why it is disabled." })),
        removed: optional(Type.Boolean({ description: "No longer in the pool, but still held." })),
        holder: optional(claimSchema),
      }),
    ),
    waiters: Type.Array(claimSchema, { description: "By rank." }),
  }),
  run({ pool: name }, { services, namespace }) {
    const pool = services.pools.require(namespace, name);
    const nowMs = services.clock.nowMs();
    const resource = services.locks.resources.find(namespace, "pool", name);
    return {
      ...summaryOf(pool, services),
      members: pool.members().map(({ definition: { name, data, disabled }, position, holder }) => ({
        name,
        data,
        disabled: disabled && true,
        reason: disabled?.reason,
        removed: position < 0 || undefined,
        holder: holder && reportClaim(holder, nowMs),
      })),
      waiters: waitersOf(resource ? [{ resource, mode: slot }] : []).map((claim) => reportClaim(claim, nowMs)),
    };
  },
});

const poolRemove = defineOperation({
  name: "pool_remove",
  group: "pools",
  description:
    "Remove a pool, or some of its members. Holders finish undisturbed. A waiter for what the pool no longer has fails.",
  access: allow.write,
  effect: "destroys",
  input: strictObject({
    pool: poolField,
    // An empty list is refused, so that it never stands for the whole pool.
    members: withTraits({ keepsEmpty: true }, optional(namesField)),
    namespace: fields.namespace,
  }),
  output: strictObject({ removed: Type.Boolean({ description: "False if there was no such pool." }) }),
  async run({ pool, members }, { services, namespace, principal }) {
    return { removed: await services.pools.remove({ namespace, pool, actor: principal.id }, members) };
  },
});

const poolDisable = defineOperation({
  name: "pool_disable",
  group: "pools",
  description: "Give these members of a pool to nobody new until pool_enable. Their holders finish undisturbed.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    pool: poolField,
    members: namesField,
    reason: optional(text("Shown with the members.", limits.reasonCharacters)),
    namespace: fields.namespace,
  }),
  output: summarySchema,
  async run({ pool, members, reason }, { services, namespace, principal }) {
    await services.pools.setDisabled({ namespace, pool, actor: principal.id, reason }, members, true);
    return summaryOf(services.pools.require(namespace, pool), services);
  },
});

const poolEnable = defineOperation({
  name: "pool_enable",
  group: "pools",
  description: "Put disabled members of a pool back into use.",
  access: allow.write,
  effect: "writes",
  input: strictObject({ pool: poolField, members: namesField, namespace: fields.namespace }),
  output: summarySchema,
  async run({ pool, members }, { services, namespace, principal }) {
    await services.pools.setDisabled({ namespace, pool, actor: principal.id }, members, false);
    return summaryOf(services.pools.require(namespace, pool), services);
  },
});

export const poolOperations = [poolSet, poolList, poolGet, poolRemove, poolDisable, poolEnable] as const;
