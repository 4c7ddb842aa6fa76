import Type, { type Static } from "typebox";
import { limits } from "../../config/limits.ts";
import type { ResourceUse } from "../../engine/leases/claim-reports.ts";
import { exclusive } from "../../engine/locks/claim.ts";
import type { LockTable } from "../../engine/locks/lock-table.ts";
import { keyFamilies } from "../../engine/locks/resource.ts";
import { editKeyPrefix, modesByKey, type ProjectPath } from "../../engine/locks/target.ts";
import { cleanPath } from "../../protocol/claim-paths.ts";
import { omitEmpty } from "../compat/fields.ts";
import { flag, integer, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { withTraits } from "../traits.ts";

export const pathsField = withTraits(
  { role: "paths" },
  Type.Array(text("Such as src/api.", 4096), {
    description: "Files or directories, relative to the project; each covers everything below it.",
    maxItems: limits.keysPerLease,
  }),
);

const projectField = optional(
  text("The repository's name. Without one, paths conflict in every project.", limits.labelCharacters),
);

/** The inputs that say which project an operation's paths belong to. The commands and `latchd mcp` fill them in. */
export const pathScopeMembers = {
  project: projectField,
  literal: flag("No path is a glob: *, ? and { are ordinary characters."),
  also: optional(
    Type.Array(
      strictObject({
        path: text("Never a glob.", 4096),
        project: projectField,
        alias: flag("It conflicts only with paths that are not aliases."),
      }),
      { description: "Paths in other projects, and other names of the same files.", maxItems: limits.alsoPaths },
    ),
  ),
};

export type PathScope = Static<Type.TObject<typeof pathScopeMembers>>;

/** Who a claim belongs to and what it names. */
export const claimantMembers = {
  owner: Type.String({ description: "A free-text label." }),
  principal: Type.String({ description: "The verified caller." }),
  reason: omitEmpty(Type.String()),
  keys: omitEmpty(Type.Array(Type.String())),
  paths: omitEmpty(Type.Array(Type.String())),
  project: omitEmpty(Type.String()),
  fencing_token: omitEmpty(Type.Integer()),
};

export const claimSchema = strictObject({
  ...claimantMembers,
  worktree: optional(Type.String({ description: "It was taken by editing there, and ends with the turn." })),
  shared: omitEmpty(Type.Boolean()),
  pool: optional(Type.String()),
  count: optional(Type.Integer({ description: "Members of the pool that it has or wants." })),
  members: optional(Type.Array(Type.String(), { description: "The first that it has, or the one that it named." })),
  slot: optional(Type.Integer()),
  age_seconds: Type.Number(),
  remaining_seconds: omitEmpty(Type.Number()),
  waited_seconds: omitEmpty(Type.Number()),
  value_preview: optional(Type.String({ description: "The start of its value; leader_get has all." })),
  priority: optional(Type.Integer()),
  supersede: optional(Type.Boolean()),
  tag: optional(Type.String()),
  absent: optional(Type.Boolean({ description: "Its place is kept while it reconnects." })),
  stop_cause: omitEmpty(Type.String({ description: "Why the holder has been told to stop." })),
});

export const pauseSchema = strictObject({
  namespace: Type.String(),
  key: Type.String(),
  owner: Type.String(),
  principal: Type.String(),
  reason: Type.String(),
  below: optional(Type.Integer()),
  age_seconds: Type.Number(),
  remaining_seconds: optional(Type.Number()),
});

export function priorityField(description: string): Type.TOptional<Type.TInteger> {
  return optional(integer(description, { minimum: -limits.lockPriority, maximum: limits.lockPriority }));
}

export function checkProject(project: string | undefined): string | undefined {
  if (project !== undefined && /\p{Cc}/u.test(project))
    throw invalidArgument("project", "must not hold a control character");
  return project;
}

export function cleanAlso(also: PathScope["also"]): ProjectPath[] | undefined {
  return also?.map(({ path, project, alias }) => ({
    path: cleanPath(path, { literal: true }),
    project: checkProject(project),
    alias,
  }));
}

/** The resources in use that an exclusive claim on these paths, and on the scope's `also`, would conflict with. */
export function usesOfPaths(
  locks: LockTable,
  namespace: string,
  paths: readonly string[],
  scope: PathScope,
): ResourceUse[] {
  const names = paths.map((path) => cleanPath(path, scope));
  const [project, also] = [checkProject(scope.project), cleanAlso(scope.also)];
  const modes = modesByKey({ namespace, family: "path", names, project, also });
  return [...modes].flatMap(([key, mode]) =>
    [key, editKeyPrefix + key].flatMap((name) => {
      const resource = locks.resources.find(namespace, "path", name);
      return resource ? [{ resource, mode }] : [];
    }),
  );
}

/** The lock, the semaphore and the pool of this name, if they are in use. */
export function usesOfKey(locks: LockTable, namespace: string, key: string): ResourceUse[] {
  const uses: ResourceUse[] = [];
  for (const family of keyFamilies) {
    const resource = locks.resources.find(namespace, family, key);
    if (resource?.isUsed) uses.push({ resource, mode: exclusive });
  }
  return uses;
}
