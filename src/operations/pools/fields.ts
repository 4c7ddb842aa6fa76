import type { Static, TObject } from "typebox";
import { limits } from "../../config/limits.ts";
import type { PoolRequest } from "../../engine/locks/pool.ts";
import { quoted } from "../../lib/text.ts";
import { freeObject, integer, invalidArgument, keyField, optional, strictObject, text } from "../fields.ts";

export const memberNameField = text("A member's name.", limits.memberNameCharacters);

/** The inputs of `lock_acquire` that ask for members of a pool. */
export const poolRequestMembers = {
  pool: optional(keyField("Take a free member of this pool, alone or with keys.")),
  count: optional(integer("Take this many members, all or none.", { minimum: 1, maximum: limits.membersPerLease })),
  member: optional(text("Take this member.", limits.memberNameCharacters)),
};

export const memberSchema = strictObject({
  name: memberNameField,
  data: optional(freeObject("Given to whoever takes the member.")),
});

export function poolRequestOf({
  pool,
  count,
  member,
}: Static<TObject<typeof poolRequestMembers>>): PoolRequest | undefined {
  if (pool === undefined) {
    if (count === undefined && member === undefined) return undefined;
    throw invalidArgument(member ? "member" : "count", "it goes only with pool; name the pool, or leave it out");
  }
  if (member !== undefined && (count ?? 1) !== 1)
    throw invalidArgument("count", "member takes exactly that one; leave out count or member");
  return { name: pool, count: count ?? 1, member };
}

/** A comma separates names in `LATCHD_MEMBER`, and `=` ends the name on the command line. */
export function checkMembers(members: readonly Static<typeof memberSchema>[]): void {
  const seen = new Set<string>();
  let bytes = 0;
  for (const { name, data } of members) {
    const refuse = (problem: string): Error => invalidArgument("members", `${quoted(name)} ${problem}`);
    if (/[,=\p{Cc}]/u.test(name) || !name.isWellFormed())
      throw refuse("holds a comma, an = or a control character; list each name by itself, without those");
    if (seen.has(name)) throw refuse("is listed twice; give each member a name of its own");
    seen.add(name);
    const dataBytes = data ? Buffer.byteLength(JSON.stringify(data)) : 0;
    if (dataBytes > limits.memberDataBytes)
      throw refuse(`has more than ${limits.memberDataBytes} bytes of data; keep the rest in a document`);
    bytes += dataBytes + Buffer.byteLength(name);
  }
  if (bytes > limits.poolBytes)
    throw invalidArgument("members", `they come to more than ${limits.poolBytes} bytes; keep large data in documents`);
}
