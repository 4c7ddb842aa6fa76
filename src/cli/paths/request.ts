import { limits } from "../../config/limits.ts";
import type { ProjectPath } from "../../engine/locks/target.ts";
import { SetupError } from "../../lib/errors.ts";
import { hasWildcard, parentsOf } from "../../protocol/claim-paths.ts";
import { type FileNames, PathNamer } from "./names.ts";

/** The path arguments of an operation. `literal` and `also` are left out unless they are needed. */
export interface PathRequest {
  paths: string[];
  project: string | undefined;
  literal?: boolean;
  also?: ProjectPath[];
}

/** Keeps a directory named `~` or `C:` from being read as the start of an absolute path. */
function plainlyRelative(path: string): string {
  return /^(\\|~[/\\]|[A-Za-z]:)/.test(path) ? `./${path}` : path;
}

/** Shortens and cleans a name that the server would refuse. A claim on a directory above still covers the result. */
export function claimable(path: string): string {
  const parts = path.replace(/\p{Cc}/gu, "_").split("/");
  let name = plainlyRelative(parts.slice(0, limits.pathDepth).join("/"));
  while (Buffer.byteLength(name) > limits.keyBytes) name = name.slice(0, -1);
  return name.isWellFormed() ? name : name.slice(0, -1).toWellFormed();
}

/** Drops each of `others` that a name before it, or a directory among them, already covers. */
function uncovered(shown: readonly ProjectPath[], others: readonly ProjectPath[]): ProjectPath[] {
  const keyOf = ({ project, path, alias }: ProjectPath): string => `${Boolean(alias)}\0${project ?? ""}\0${path}`;
  const taken = new Set(shown.map(keyOf));
  return others.filter((name) => {
    const isTaken = (path: string): boolean =>
      taken.has(keyOf({ ...name, path })) || taken.has(keyOf({ ...name, path, alias: false }));
    if ([name.path, ...parentsOf(name.path)].some(isTaken)) return false;
    taken.add(keyOf(name));
    return true;
  });
}

/** One request for all these files, in the project of the first. */
export function requestFor(files: readonly FileNames[]): PathRequest {
  const project = files[0]?.[0].project;
  const shown = files.flatMap(([first]) => (first.project === project ? first : []));
  const also = uncovered(shown, files.flat()).map((name) => ({ ...name, path: claimable(name.path) }));
  if (also.length > limits.alsoPaths)
    throw new SetupError(`these paths have more than ${limits.alsoPaths} other names; give a directory above them`);
  const paths = shown.map(({ path }) => plainlyRelative(path));
  return { paths, project, ...(paths.some(hasWildcard) && { literal: true }), ...(also.length > 0 && { also }) };
}

/** Splits the files into as few requests as the limits allow. */
export function requestsFor(files: readonly FileNames[]): PathRequest[] {
  const batches: FileNames[][] = [];
  let room = 0;
  for (const names of files) {
    if (names.length > room) {
      batches.push([]);
      room = limits.keysPerLease;
    }
    batches.at(-1)?.push(names);
    room -= names.length;
  }
  return batches.map(requestFor);
}

/** Paths as they were typed in the current directory. `project` is the value of `--project`. */
export function locatePaths(typed: readonly string[], project?: string): PathRequest {
  const namer = new PathNamer(process.cwd(), project);
  return requestFor(typed.map((path) => namer.ofTyped(path)));
}

/** As `locatePaths`, for an operation that takes one optional `path`. */
export function locatePath(
  typed: string | undefined,
  project?: string,
): Partial<Omit<PathRequest, "paths">> & { path?: string | undefined } {
  if (typed === undefined) return {};
  const { paths, ...scope } = locatePaths([typed], project);
  return { path: paths[0], ...scope };
}
