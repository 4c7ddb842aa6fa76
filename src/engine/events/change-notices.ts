import type { ChangeTopic } from "../../protocol/changes.ts";
import type { RowChange } from "../../store/store.ts";
import type { Resources } from "../locks/resource.ts";

type ChangeListener = (topic: ChangeTopic, namespace: string) => void;

/** Tells of changes that have no event, such as a healthy job's. A notice says only where, and is not stored. */
export class ChangeNotices {
  private readonly listeners = new Set<ChangeListener>();

  /** `topicsByTable` names tables whose scopes are a namespace, or begin with one and a slash. */
  constructor(private readonly topicsByTable: ReadonlyMap<string, ChangeTopic>) {}

  /** The listener must be quick, and must not throw. */
  listen(listener: ChangeListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  note(topic: ChangeTopic, namespace: string): void {
    if (this.listeners.size > 0) for (const listener of this.listeners) listener(topic, namespace);
  }

  noteStored(changes: readonly RowChange[]): void {
    if (this.listeners.size === 0) return;
    let lastScope: string | undefined;
    for (const { table, scope } of changes) {
      const topic = this.topicsByTable.get(table);
      if (!topic || scope === lastScope) continue;
      lastScope = scope;
      this.note(topic, scope.split("/", 1)[0] as string);
    }
  }
}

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
