import { existsSync, readFileSync } from "node:fs";
import { until } from "../support/server.ts";

/** Whether a process is running. A zombie does not count. */
export function isAlive(pid) {
  if (!existsSync("/proc/self")) return /^[^Z]/.test(Bun.spawnSync(["ps", "-o", "stat=", "-p", `${pid}`]).stdout);
  try {
    return !/^[ZX]/.test(readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1]);
  } catch {
    return false;
  }
}

export async function isStopped(pid) {
  if (process.platform === "linux") return /\) T/.test(await Bun.file(`/proc/${pid}/stat`).text());
  return /^T/.test(Bun.spawnSync(["ps", "-o", "stat=", "-p", `${pid}`]).stdout);
}

/** Waits for a process to print a match on one of its streams, and gives the match. */
export function said({ output }, pattern, stream = "stdout") {
  return until(() => pattern.exec(output[stream]), `${pattern} on ${stream}`, 40_000).catch((error) => {
    throw new Error(`${error.message}; it said ${JSON.stringify(output)}`);
  });
}

/** A shell that lives as long as a busy test may need, and no longer. */
export const idle = 'n=0; while [ "$((n += 1))" -lt 600 ]; do sleep 0.1; done';

/** A command that ends on TERM, with a grandchild that does not. It prints `stubborn` and the grandchild's id. */
export const stubborn = [
  "sh",
  "-c",
  `trap 'echo got TERM; exit 0' TERM; sh -c 'trap "" TERM; echo stubborn $$; exec sleep 60' & wait`,
];

export async function stubbornPid(run) {
  return Number((await said(run, /stubborn (\d+)/))[1]);
}

export function waitersFor(server, key, count) {
  const status = () => server.call("lock_status", { key });
  return until(async () => (await status()).waiter_count === count, `${count} waiters for ${key}`, 40_000);
}
