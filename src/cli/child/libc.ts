import type { Library } from "bun:ffi";
import { openLibc } from "../../lib/libc.ts";

const functions = {
  posix_spawnp: { args: ["ptr", "ptr", "ptr", "ptr", "ptr", "ptr"], returns: "i32" },
  posix_spawnattr_init: { args: ["ptr"], returns: "i32" },
  posix_spawnattr_setflags: { args: ["ptr", "i16"], returns: "i32" },
  posix_spawnattr_setsigdefault: { args: ["ptr", "ptr"], returns: "i32" },
  posix_spawnattr_destroy: { args: ["ptr"], returns: "i32" },
  posix_spawn_file_actions_init: { args: ["ptr"], returns: "i32" },
  posix_spawn_file_actions_adddup2: { args: ["ptr", "i32", "i32"], returns: "i32" },
  posix_spawn_file_actions_destroy: { args: ["ptr"], returns: "i32" },
  sigaction: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  sigdelset: { args: ["ptr", "i32"], returns: "i32" },
  signal: { args: ["i32", "usize"], returns: "usize" },
  waitpid: { args: ["i32", "ptr", "i32"], returns: "i32" },
  mkfifo: { args: ["ptr", "u32"], returns: "i32" },
  getpgrp: { args: [], returns: "i32" },
  tcgetpgrp: { args: ["i32"], returns: "i32" },
  tcsetpgrp: { args: ["i32", "i32"], returns: "i32" },
} as const;

export type Libc = Library<typeof functions>["symbols"];

/** SIG_DFL and SIG_IGN, for `signal`. */
export const dispositions = { default: 0n, ignore: 1n };

/** Loads the C library. Bun can spawn into a new terminal session, but not into a new process group of this one. */
export function loadLibc(): Libc | undefined {
  return openLibc(functions)?.symbols;
}
