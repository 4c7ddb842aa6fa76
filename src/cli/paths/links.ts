import { lstatSync, readlinkSync, realpathSync, type Stats } from "node:fs";
import { basename, dirname, isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";

/** The most symbolic links to follow in one path, as on Linux. */
const linksFollowed = 40;

/** A path spelled through a symbolic link. `directory` is the real path of the directory that holds the link. */
export interface LinkedPath {
  readonly path: string;
  readonly directory: string;
}

/** `lstat`, or `undefined` if the path is missing or unreadable. */
export function entryAt(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Follows links as far as the path exists. */
export function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path === dirname(path) ? path : join(realPath(dirname(path)), basename(path));
  }
}

/** `path` relative to `directory`, with `/` between parts. Nothing if it lies outside. */
export function pathBelow(directory: string, path: string): string | undefined {
  const rest = relative(directory, path);
  return rest.split(sep)[0] === ".." || isAbsolute(rest) ? undefined : rest.replaceAll(sep, "/") || ".";
}

/**
 * Where a write to `path`, from the real directory `from`, would land, and the links on the way. Unlike `realpath`, it
 * also follows a link whose target does not exist yet.
 */
export function followLinks(path: string, from: string): { real: string; links: LinkedPath[] } {
  const links: LinkedPath[] = [];
  const parts: string[] = [];
  let real = from;
  const enter = (text: string): void => {
    const { root } = parse(text);
    if (root) real = resolve(real, root);
    parts.unshift(...text.slice(root.length).replaceAll(sep, "/").split("/"));
  };
  enter(path);
  for (let part = parts.shift(), followed = 0; part !== undefined; part = parts.shift()) {
    const next = join(real, part);
    if (!entryAt(next)?.isSymbolicLink()) {
      real = next;
      continue;
    }
    // A loop leads to no file, so the link itself is all there is to claim.
    if (++followed > linksFollowed) {
      if (!links[0]) throw new SetupError(`${quoted(path)} leads through a loop of links; mend or remove them`);
      return { real: links[0].path, links: [] };
    }
    // After a link, `..` leads to the parent of its target, so this spelling is no name of the file.
    if (!parts.includes("..")) links.push({ path: join(next, ...parts), directory: real });
    enter(readlinkSync(next));
  }
  return { real, links };
}
