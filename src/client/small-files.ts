import { closeSync, openSync, readSync } from "node:fs";
import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";
import { decodeText } from "../lib/text.ts";
import { clientLimits } from "../protocol/client-limits.ts";

const causes: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a directory",
  EACCES: "permission denied",
};

export function unreadable(path: string, error: unknown): SetupError {
  return new SetupError(`cannot read ${path}: ${causes[systemCodeOf(error) ?? ""] ?? messageOf(error)}`);
}

/** Reads a text file or a pipe, in UTF-8 or UTF-16, with or without a BOM. */
export function readSmallFile(path: string): string {
  const buffer = Buffer.allocUnsafe(clientLimits.commandFileBytes + 1);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    for (let filled = 0; filled < buffer.length; ) {
      const count = readSync(descriptor, buffer, filled, buffer.length - filled, null);
      if (count === 0) return decodeText(buffer.subarray(0, filled));
      filled += count;
    }
    throw new Error(`it is larger than ${clientLimits.commandFileBytes} bytes`);
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
