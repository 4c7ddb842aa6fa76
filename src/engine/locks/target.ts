import { foldPath, outermostPaths, parentsOf } from "../../protocol/claim-paths.ts";
import { aliased, below, exclusive, inProject, type LockMode, shared, slot } from "./claim.ts";
import type { ResourceFamily } from "./resource.ts";

/** The project of files in no repository, whose paths start at the root of the file system. It is a tree apart. */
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
  /** At least one key, or one path as `cleanPath` gives it. */
  readonly names: readonly string[];
  readonly shared?: boolean | undefined;
  /** The slots of a semaphore. */
  readonly limit?: number | undefined;
  readonly project?: string | undefined;
  /** Paths in other projects, and other names of the same files. */
  readonly also?: readonly ProjectPath[] | undefined;
}

/** The key of a path's resource. The tree of the project "" is the one that every path claim enters. */
export function pathKey(project: string, foldedPath: string): string {
  return `${project}\0${foldedPath}`;
}

/**
 * The resources that a target needs, by key, with the mode for each. A path takes itself and marks each directory
 * above it, so that a conflict is found by looking at those alone.
 */
export function modesByKey(target: ClaimTarget): Map<string, LockMode> {
  const mode = target.family === "semaphore" ? slot : target.shared ? shared : exclusive;
  if (target.family !== "path") return new Map(target.names.map((key) => [key, mode]));
  const modes = new Map<string, LockMode>();
  // Where two of a claim's paths use one resource, it keeps only the flags that both have.
  const use = (key: string, flags: LockMode): void => void modes.set(key, flags & (modes.get(key) ?? flags));
  const paths = outermostPaths(target.names).map((path): ProjectPath => ({ path, project: target.project }));
  for (const name of [...paths, ...(target.also ?? [])]) {
    const path = foldPath(name.path);
    for (const [project, treeMode] of treesOf(name, mode)) {
      use(pathKey(project, path), treeMode);
      for (const parent of parentsOf(path)) use(pathKey(project, parent), treeMode | below);
    }
  }
  return modes;
}

/** The trees that a path enters, by project, with its mode in each. */
function treesOf({ project, alias }: ProjectPath, claimMode: LockMode): [string, LockMode][] {
  const mode = alias ? claimMode | aliased : claimMode;
  if (project === fileSystemProject) return [[project, mode]];
  // An alias with no project meets only the claims that have none either.
  if (!project) return [["", alias ? mode | inProject : mode]];
  return [
    ["", mode | inProject],
    [project, mode],
  ];
}
