import type { Change } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import type { QueuedMessage } from "./message.ts";
import { dependencyRecords, dependencyScopeOf, messageIdOf } from "./records.ts";

/**
 * Which jobs wait for which. Each edge is a row, removed in the commit that completes the parent, so that a child
 * never depends on how long its parent is remembered.
 */
export class Dependencies {
  /** Called for a child whose parent can never succeed. The child stays blocked until it is cancelled. */
  onOrphaned: (child: QueuedMessage, reason: string) => void = () => {};
  private readonly children = new Map<number, Set<QueuedMessage>>();

  constructor(private readonly context: QueueContext) {}

  /** Each awaited parent's id, with one of its children. */
  *awaited(): Generator<[number, QueuedMessage]> {
    for (const [id, [child]] of this.children) if (child) yield [id, child];
  }

  link(child: QueuedMessage): void {
    for (const id of child.links?.parents ?? []) this.children.set(id, (this.children.get(id) ?? new Set()).add(child));
  }

  /** What to store together with the parent's success. */
  releases(parentId: number): Change[] {
    const children = this.children.get(parentId);
    if (!children) return [];
    return Array.from(children, ({ queue, id }) =>
      dependencyRecords.remove(dependencyScopeOf(queue, id), messageIdOf(parentId)),
    );
  }

  /** Unblocks the children of a job that is done, or with `failure`, such as "was cancelled", orphans them. */
  resolve(parentId: number, failure?: string): void {
    const children = this.children.get(parentId);
    if (!children) return;
    // Again, for a child that was sent or loaded while the parent's commit was under way.
    if (!failure) this.context.journal.writeBehind(this.releases(parentId));
    this.children.delete(parentId);
    for (const child of children) {
      if (failure) this.onOrphaned(child, `its parent ${messageIdOf(parentId)} ${failure}`);
      else if (child.links?.parents?.delete(parentId) && !child.isBlocked) child.queue.unblock(child);
    }
  }

  /** Forgets the edges of a child that has ended. */
  unlink(child: QueuedMessage): void {
    for (const id of child.links?.parents ?? []) {
      const siblings = this.children.get(id);
      if (siblings?.delete(child) && siblings.size === 0) this.children.delete(id);
    }
  }
}
