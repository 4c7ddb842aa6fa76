import type { Resources } from "./resource.ts";

/**
 * For each namespace, text that differs once a claim there has begun, ended or been renewed. The lock table is sampled
 * through its counters, and gives no notices, so that its fast path pays nothing for a watcher.
 */
export function lockRevisions(resources: Resources, isVisible: (namespace: string) => boolean): Map<string, string> {
  const revisions = new Map<string, string>();
  for (const family of ["lock", "semaphore", "path", "pool"] as const) {
    for (const [namespace, { counters, locks, semaphores }] of resources.spaces(family)) {
      if (!isVisible(namespace)) continue;
      const counts = [counters.waitMs.count, counters.holdMs.count, counters.renewals];
      const revision = [...counts, locks.holders + semaphores.holders, locks.waiters + semaphores.waiters];
      revisions.set(namespace, `${revisions.get(namespace) ?? ""} ${revision}`);
    }
  }
  return revisions;
}
