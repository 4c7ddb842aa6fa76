import { suggest } from "../../lib/suggest.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { MemberPool, PoolRequest } from "../locks/pool.ts";

export function unknownPool(name: string): LatchdError {
  return new LatchdError(
    "not_found",
    `there is no pool ${quoted(name)} in this namespace; define it with "latchd pool set", or pool_set`,
  );
}

export function unknownMember(pool: MemberPool, member: string): LatchdError {
  const closest = suggest(member, pool.definition?.map(({ name }) => name) ?? []);
  const remedy = closest ? `did you mean ${quoted(closest)}?` : '"latchd pool show" lists its members';
  return new LatchdError("not_found", `the pool ${quoted(pool.name)} has no member ${quoted(member)}; ${remedy}`);
}

/** Why a pool cannot serve a request, however long it waits. */
export function unfitPoolError({ name, count, member }: PoolRequest, pool: MemberPool | undefined): LatchdError {
  if (!pool?.definition) return unknownPool(name);
  if (member !== undefined) return unknownMember(pool, member);
  return new LatchdError(
    "invalid_argument",
    `count: the pool ${quoted(name)} has only ${pool.size}, not ${count}; ask for fewer, or add members`,
  );
}
