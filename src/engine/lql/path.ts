import { limits } from "../../config/limits.ts";
import type { SourceSpan } from "./source.ts";

export type Wildcard = "*" | "[]" | "**" | "...";

export interface NamedSegment {
  readonly name: string;
  /** Set when the name is all digits. */
  readonly index: number | undefined;
}

export type Segment = Wildcard | NamedSegment;
export type Path = readonly Segment[];

export function isIndexLike(name: string): boolean {
  return /^\d+$/.test(name);
}

/** Reads a JSON Pointer with wildcards, and appends it to `base`. */
export function parsePath(source: SourceSpan, base: Path = []): Path {
  if (!source.text.startsWith("/")) throw source.error('a path starts with "/", as in /status');
  const path = [...base];
  const add = (segment: Segment): void => {
    if (path.push(segment) > limits.pointerSegments)
      throw source.error(`a path has at most ${limits.pointerSegments} segments`);
  };
  for (const part of source.text.slice(1).split("/", limits.pointerSegments + 1)) {
    let end = part.length;
    while (part.endsWith("[]", end)) end -= 2;
    if (end > 0 || part === "") add(segmentOf(part.slice(0, end)));
    for (; end < part.length; end += 2) add("[]");
  }
  return path;
}

function segmentOf(text: string): Segment {
  if (text === "*" || text === "**" || text === "...") return text;
  return {
    name: text.replaceAll("~1", "/").replaceAll("~0", "~"),
    index: isIndexLike(text) ? Number(text) : undefined,
  };
}

/**
 * The state set of an NFA: each number of segments that may have matched on the way to a node, ascending. It visits each
 * node once, however many `...` the path has.
 */
export type PathProgress = readonly number[];

export function progressAtRoot(path: Path): PathProgress {
  return reach(path, [], 0);
}

/** The progress at a child, given its member name or its index. Empty: the path yields nothing from there on. */
export function progressAtChild(path: Path, progress: PathProgress, label: string | number): PathProgress {
  const next: number[] = [];
  for (const used of progress) {
    const segment = path[used];
    if (segment === "...") reach(path, next, used);
    else if (segment !== undefined && fits(segment, label)) reach(path, next, used + 1);
  }
  return next;
}

export function isYielded(path: Path, progress: PathProgress): boolean {
  return progress.at(-1) === path.length;
}

function reach(path: Path, progress: number[], from: number): PathProgress {
  if (from <= (progress.at(-1) ?? -1)) return progress;
  progress.push(from);
  for (let used = from; path[used] === "..."; used++) progress.push(used + 1);
  return progress;
}

function fits(segment: Segment, label: string | number): boolean {
  if (typeof segment !== "string") return label === segment.name || label === segment.index;
  return segment === "**" || segment === (typeof label === "string" ? "*" : "[]");
}
