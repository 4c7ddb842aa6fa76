import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { DurableLease } from "../../engine/leases/lease.ts";
import type { ReleaseResult } from "../../engine/leases/releases.ts";
import { below, type Claim, type LockMode } from "../../engine/locks/claim.ts";
import type { LockTable } from "../../engine/locks/lock-table.ts";
import { keyFamilies, type ResourceFamily } from "../../engine/locks/resource.ts";
import { editKeyPrefix, fileSystemProject, pathKey } from "../../engine/locks/target.ts";
import { quoted } from "../../lib/text.ts";
import { cleanPath, foldPath, parentsOf } from "../../protocol/claim-paths.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { fields, flag, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { pathScopeMembers } from "../locks/claims.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";
import { ownSession, sessionIdField } from "./fields.ts";

function hasPath({ target }: DurableLease, project: string | undefined, foldedPath: string): boolean {
  const isInProject = !project || !target.project || project === target.project;
  return target.family === "path" && isInProject && target.names.some((name) => foldPath(name) === foldedPath);
}

/** Who holds this key in any family, or this path or a directory above it. The session may hold thousands of others. */
function holdersOf({ resources }: LockTable, namespace: string, key = "", foldedPath?: string): Claim[] {
  const holders = (family: ResourceFamily, name: string, mode?: LockMode): Claim[] =>
    Array.from(resources.find(namespace, family, name)?.holders(mode) ?? [], ({ claim }) => claim);
  if (!foldedPath) return keyFamilies.flatMap((family) => holders(family, key));
  return [foldedPath, ...parentsOf(foldedPath)]
    .flatMap((path) => [pathKey("", path), pathKey(fileSystemProject, path)])
    .flatMap((name) => [name, editKeyPrefix + name])
    .flatMap((name) => holders("path", name, below));
}

export const sessionRelease = defineOperation({
  name: "session_release",
  group: "sessions",
  description:
    "As lock_release, for the leases that your session holds on a key or a path. A lease on several is freed whole.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    session_id: sessionIdField,
    key: optional(fields.key),
    path: withTraits({ role: "paths" }, optional(text("As it was claimed."))),
    ...pathScopeMembers,
    namespace: fields.namespace,
    rollback: flag("Discard the writes made under them."),
  }),
  output: strictObject({
    released: Type.Array(Type.String(), { description: "Every key or path that was freed." }),
    held: Type.Boolean({ description: "False if one of the leases had been broken." }),
    committed: Type.Boolean(),
  }),
  async run({ session_id, key, path, project, literal, rollback = false }, call) {
    if (!key === !path) throw invalidArgument("key", "give exactly one of key and path");
    const session = ownSession(session_id, call);
    const cleaned = path && cleanPath(path, { literal });
    const folded = cleaned && foldPath(cleaned);
    const held = [...new Set(holdersOf(call.services.locks, call.namespace, key, folded))]
      .sort((one, other) => one.fence - other.fence)
      .map(({ claimant }) => claimant)
      .filter((claimant) => claimant instanceof DurableLease)
      .filter((lease) => session.members.has(lease) && lease.isStored && !lease.details.forMessage);
    const leases = held.filter((lease) =>
      folded
        ? hasPath(lease, project, folded)
        : lease.target.pool?.name === key ||
          (lease.target.family !== "path" && lease.target.names.includes(key as string)),
    );
    if (leases.length === 0) {
      const above =
        cleaned && parentsOf(cleaned).find((parent) => held.some((lease) => hasPath(lease, project, foldPath(parent))));
      const detail = `the session ${quoted(session.name)} does not hold ${quoted(key ?? path ?? "")}`;
      throw new LatchdError(
        "lease_required",
        above
          ? `${detail} by itself, but as part of ${quoted(above)}; release that`
          : `${detail}; "latchd who" shows what it holds`,
      );
    }
    const results: ReleaseResult[] = [];
    for (const { id } of leases)
      results.push((await call.run("lock_release", { lease_id: id, rollback })) as ReleaseResult);
    return {
      released: [...new Set(leases.flatMap(({ label, target }) => label.paths ?? target.names))],
      held: results.every(({ held }) => held),
      committed: results.some(({ committed }) => committed),
    };
  },
});
