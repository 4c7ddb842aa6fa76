import type { ChangeTopic } from "../../protocol/changes.ts";
import type { RowChange } from "../../store/store.ts";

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
