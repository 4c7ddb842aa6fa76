import type { Settings } from "../../config/settings.ts";
import type { Clock } from "../../lib/clock.ts";
import type { LockTable } from "./lock-table.ts";

const keysPerTick = 2000;

/** Deletes keys that have been idle too long, a few at a time, until the returned function is called. */
export function collectIdleKeys(locks: LockTable, clock: Clock, settings: Settings): () => void {
  const intervalMs = settings.gcIntervalSeconds * 1000;
  const pass = (): void => {
    const count = locks.resources.collect(clock.nowMs() - settings.gcMaxIdleSeconds * 1000, keysPerTick);
    cancel = clock.after(count === keysPerTick ? 0 : intervalMs, pass);
  };
  let cancel = clock.after(intervalMs, pass);
  return () => cancel();
}
