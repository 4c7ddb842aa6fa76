import { fstatSync, statfsSync, writeSync } from "node:fs";
import { systemCodeOf } from "../../lib/errors.ts";
import { openLibc } from "../../lib/libc.ts";
import { CommandFailure } from "../output/exit.ts";
import { ReaderGone, stderr, stdout } from "../output/output.ts";

/** POLLOUT, and POLLERR with POLLHUP: the same on Linux and macOS. */
const [writable, closed] = [0x04, 0x08 | 0x10];

function hasLostReader(descriptor: number): boolean {
  const libc = openLibc({ poll: { args: ["ptr", "u32", "i32"], returns: "i32" } });
  if (!libc) return false;
  // A `struct pollfd`: the descriptor in two halves, the events asked for, and those found.
  const request = Int16Array.of(descriptor, 0, writable, 0);
  libc.symbols.poll(request, 1, 0);
  libc.close();
  return ((request[3] as number) & closed) !== 0;
}

function isFull(descriptor: number): boolean {
  const stats = fstatSync(descriptor);
  if (stats.isCharacterDevice()) writeSync(descriptor, Buffer.alloc(0));
  if (!stats.isFile()) return false;
  const { blocks, bavail } = statfsSync(`/dev/fd/${descriptor}`);
  return blocks > 0 && bavail === 0;
}

/** The error to report if this process's stdout or stderr cannot be written. A child that inherits them fails too. */
export function outputFailure(): Error | undefined {
  const full = new CommandFailure("the worker's output is on a full disk; make room, and start it again");
  for (const descriptor of [stdout, stderr]) {
    try {
      if (hasLostReader(descriptor)) return new ReaderGone();
      if (isFull(descriptor)) return full;
    } catch (error) {
      if (systemCodeOf(error) === "ENOSPC") return full;
    }
  }
  return undefined;
}
