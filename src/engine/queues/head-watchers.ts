import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";

/** Called with the id of the next visible message, or 0 when there is none. */
export type QueueWatcher = (headId: number) => void;

/** Watchers notified in one tick. There can be thousands, since every MCP session watches the agent bus. */
const watchersPerTick = 100;

/** Those who follow which message is next in one queue, without taking it. */
export class HeadWatchers {
  /** Each watcher, with the id of the head that it was last told of. */
  private readonly notifiedIds = new Map<QueueWatcher, number | undefined>();

  get size(): number {
    return this.notifiedIds.size;
  }

  add(watcher: QueueWatcher): void {
    if (this.size >= limits.queueWatchers)
      throw new LatchdError("queue_busy", `the queue has ${limits.queueWatchers} watchers already; retry later`);
    this.notifiedIds.set(watcher, undefined);
  }

  delete(watcher: QueueWatcher): void {
    this.notifiedIds.delete(watcher);
  }

  /** Tells one tick's share of those who do not know this head. Gives whether any are left. */
  notifySome(headId: number): boolean {
    let notified = 0;
    for (const [watcher, notifiedId] of this.notifiedIds) {
      if (notifiedId === headId) continue;
      if (notified++ === watchersPerTick) return true;
      // Move the watcher to the end of the map, so that a head that keeps changing starves none of them.
      this.notifiedIds.delete(watcher);
      this.notifiedIds.set(watcher, headId);
      watcher(headId);
    }
    return false;
  }
}
