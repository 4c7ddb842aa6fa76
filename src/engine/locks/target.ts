import { foldPath, outermostPaths, parentsOf } from "../../protocol/claim-paths.ts";
import { aliased, below, type Claim, editing, exclusive, inProject, type LockMode, shared, slot } from "./claim.ts";
import type { PoolRequest } from "./pool.ts";
import type { ResourceFamily } from "./resource.ts";

/**
 * The project of files outside any repository. Its paths start at the file system's root and conflict with no other
 * project.
 */
export const fileSystemProject = "/";

/** A path with a project of its own. */
export interface ProjectPath {
  readonly path: string;
  readonly project?: string | undefined;
  /** Two aliases do not conflict with each other. */
  readonly alias?: boolean | undefined;
}

/** What a claim is for. This is stored with durable leases. */
export interface ClaimTarget {
  readonly namespace: string;
  readonly family: ResourceFamily;
  /** At least one key, or one path as `cleanPath` gives it. In the family `pool`, the pool's name. */
  readonly names: readonly string[];
  readonly shared?: boolean | undefined;
  /** The slots of a semaphore. */
  readonly limit?: number | undefined;
  readonly project?: string | undefined;
  /** Paths in other projects, and other names of the same files. */
  readonly also?: readonly ProjectPath[] | undefined;
  /** Members of a pool, granted together with the rest. */
  readonly pool?: PoolRequest | undefined;
  /** Makes it an edit claim, which does not conflict with those in other worktrees. Its label must say the same. */
  readonly worktree?: string | undefined;
}

/** Begins the key of each resource that edit claims use. No project's name has a control character. */
export const editKeyPrefix = "\x01";

/** The key of a path's resource. Each project has a tree of paths; that of the project "" is shared by all projects. */
export function pathKey(project: string, foldedPath: string): string {
  return `${project}\0${foldedPath}`;
}

/** The numbers of a held claim's slots, in the order of the target's keys. */
export function slotsOf({ slots }: Claim, { names }: ClaimTarget): number[] | undefined {
  return slots && names.map((key) => slots.get(key) as number);
}

/** Every resource that a target needs, with its mode and its limit. The pool comes last. */
export function resourcesOf(target: ClaimTarget): [ResourceFamily, string, LockMode, number][] {
  const { family, names, limit = 1, pool } = target;
  // Most targets are one key, which needs no map to merge repeats.
  if (names.length === 1 && !pool && (family === "lock" || family === "semaphore"))
    return [[family, names[0] as string, modeOf(target), limit]];
  const resources: ReturnType<typeof resourcesOf> = [];
  for (const [key, mode] of modesByKey(target)) resources.push([family, key, mode, limit]);
  if (pool) resources.push(["pool", pool.name, slot, Number.POSITIVE_INFINITY]);
  return resources;
}

function modeOf(target: ClaimTarget): LockMode {
  return target.family === "semaphore" ? slot : target.shared ? shared : exclusive;
}

/**
 * The resources that a target needs besides its pool, by key, with the mode for each. A path locks itself and takes an intention lock on
 * each directory above it, so a conflict check costs the path's depth.
 */
export function modesByKey(target: ClaimTarget): Map<string, LockMode> {
  if (target.family === "pool") return new Map();
  const mode = modeOf(target);
  if (target.family !== "path") return new Map(target.names.map((key) => [key, mode]));
  const modes = new Map<string, LockMode>();
  // Where two paths of a claim use one resource, intersect their flags, which gives the stricter mode.
  const use = (key: string, flags: LockMode): void => void modes.set(key, flags & (modes.get(key) ?? flags));
  const paths = outermostPaths(target.names).map((path): ProjectPath => ({ path, project: target.project }));
  for (const name of [...paths, ...(target.also ?? [])]) {
    const path = foldPath(name.path);
    for (const [project, treeMode] of treesOf(name, mode)) {
      use(pathKey(project, path), treeMode);
      for (const parent of parentsOf(path)) use(pathKey(project, parent), treeMode | below);
    }
  }
  if (target.worktree === undefined) return modes;
  return new Map(Array.from(modes, ([key, flags]) => [editKeyPrefix + key, flags | editing]));
}

/** The projects in whose trees a path is locked, with its mode in each. */
function treesOf({ project, alias }: ProjectPath, claimMode: LockMode): [string, LockMode][] {
  const mode = alias ? claimMode | aliased : claimMode;
  if (project === fileSystemProject) return [[project, mode]];
  // An alias with no project conflicts only with claims that have no project either.
  if (!project) return [["", alias ? mode | inProject : mode]];
  return [
    ["", mode | inProject],
    [project, mode],
  ];
}
