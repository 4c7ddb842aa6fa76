import { readFileSync } from "node:fs";
import { openLibc } from "../../lib/libc.ts";

/** RLIMIT_NOFILE on Linux. */
const openFiles = 7;

function raiseWithLibc(): boolean {
  const call = { args: ["i32", "ptr"], returns: "i32" } as const;
  const libc = openLibc({ getrlimit: call, setrlimit: call });
  if (!libc) return false;
  const softAndHard = new BigUint64Array(2);
  const isRaised =
    libc.symbols.getrlimit(openFiles, softAndHard) === 0 &&
    libc.symbols.setrlimit(openFiles, softAndHard.copyWithin(0, 1)) === 0;
  libc.close();
  return isRaised;
}

function raiseWithPrlimit(): boolean {
  try {
    const [, soft, hard] = /^Max open files +(\S+) +(\S+)/m.exec(readFileSync("/proc/self/limits", "latin1")) ?? [];
    return soft === hard || Bun.spawnSync(["prlimit", `--pid=${process.pid}`, `--nofile=${hard}:`]).success;
  } catch {
    return false;
  }
}

/**
 * Raises the soft limit on open files to the hard one. Bun would, but the Linux binary is compiled so that it cannot.
 * A failure is only a warning, since the server still works with fewer connections.
 */
export function raiseFileLimit(warn: (message: string) => void): void {
  if (process.platform !== "linux" || !Bun.isStandaloneExecutable) return;
  if (!raiseWithLibc() && !raiseWithPrlimit())
    warn("cannot raise the soft limit on open files, which caps the connections; raise ulimit -n or LimitNOFILE");
}
