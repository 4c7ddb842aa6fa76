import { limits } from "../config/limits.ts";
import { quoted } from "../lib/text.ts";
import { LatchdError } from "./errors.ts";

const root = ".";

export function hasWildcard(path: string): boolean {
  return /[*?{]/.test(path);
}

function refuse(path: string, problem: string): never {
  throw new LatchdError("invalid_argument", `paths: ${quoted(path)} ${problem}`);
}

/** A relative path with `/` between its parts and no `.`, `..` or glob; `.` alone is the root. */
export function cleanPath(path: string, { literal = false }: { literal?: boolean | undefined } = {}): string {
  if (path === "") refuse(path, 'is empty; use "." for the whole project');
  if (/\p{Cc}/u.test(path) || !path.isWellFormed()) refuse(path, "holds a control character or broken Unicode");
  if (Buffer.byteLength(path) > limits.keyBytes)
    refuse(path, `is longer than ${limits.keyBytes} bytes; claim a directory above it`);
  if (/^([/\\]|~[/\\]|[A-Za-z]:([/\\]|$))/.test(path))
    refuse(path, "is absolute; give it relative to the project's root");
  const parts: string[] = [];
  let inGlob = false;
  for (const part of path.split(/[/\\]/)) {
    inGlob ||= !literal && hasWildcard(part);
    // Inside a glob, braces may hide a `..` too, and nothing tells where it leads.
    if (inGlob && /(^|[{,])\.\.($|[},])/.test(part)) refuse(path, 'has ".." after a wildcard; spell the directory out');
    if (inGlob || part === "" || part === ".") continue;
    if (part !== "..") parts.push(part);
    else if (parts.pop() === undefined) refuse(path, "leaves the project's root");
  }
  if (parts.length > limits.pathDepth)
    refuse(path, `is more than ${limits.pathDepth} levels deep; claim a directory above it`);
  return parts.join("/").normalize("NFC") || root;
}

/**
 * The form in which clean paths are compared. Converting to lower and then upper case also equates ß with ss, and ς
 * with σ.
 */
export function foldPath(path: string): string {
  return path.normalize("NFD").toLowerCase().toUpperCase().normalize("NFD");
}

/** Every directory above a clean path, the root first. */
export function parentsOf(path: string): string[] {
  if (path === root) return [];
  const parents = [root];
  for (let end = path.indexOf("/"); end >= 0; end = path.indexOf("/", end + 1)) parents.push(path.slice(0, end));
  return parents;
}

/** Drops repeats, and paths that lie below another. */
export function outermostPaths(paths: readonly string[]): string[] {
  const byFolded = new Map<string, string>();
  for (const path of paths) if (!byFolded.has(foldPath(path))) byFolded.set(foldPath(path), path);
  return [...byFolded]
    .filter(([folded]) => !parentsOf(folded).some((parent) => byFolded.has(parent)))
    .map(([, path]) => path);
}
