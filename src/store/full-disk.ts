import { existsSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { limits } from "../config/limits.ts";
import { systemCodeOf } from "../lib/errors.ts";
import { nodeCrypto } from "../lib/node-crypto.ts";

/**
 * After something failed in `directory`: the message to give if its disk is full. SQLite reports that as a file it
 * cannot open, among other things, so this tries a write of its own, which also meets a quota or a lack of inodes.
 */
export function explainFullDisk(directory: string): string | undefined {
  let existing = directory;
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  const trial = join(existing, `.latchd-${process.pid}.tmp`);
  try {
    writeFileSync(trial, nodeCrypto().randomBytes(limits.lastDiskBytes), { flag: "wx", mode: 0o600 });
    return undefined;
  } catch (error) {
    const code = systemCodeOf(error);
    if (code !== "ENOSPC" && code !== "EDQUOT") return undefined;
    return `the disk under ${directory} is full (${code}); free some space on it, then start latchd again`;
  } finally {
    if (existsSync(trial)) rmSync(trial);
  }
}
