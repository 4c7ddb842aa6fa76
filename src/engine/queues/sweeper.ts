import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { QueueContext } from "./context.ts";
import type { QueuedMessage } from "./message.ts";
import { slices } from "./message.ts";

const retryMs = 1000;

/**
 * Removes the rows of expired messages, a slice to a commit, so that a mass expiry holds up no other write. Rows that
 * a stop leaves behind expire again when they are next loaded.
 */
export class Sweeper {
  /** How many messages have expired since the engine opened, by the queue's scope. */
  readonly counts = new BoundedMap<string, number>(limits.queues);
  private readonly expired: QueuedMessage[] = [];
  private isBusy = false;
  private isStopped = false;
  private cancelRetry: (() => void) | undefined;

  constructor(private readonly context: QueueContext) {}

  add(message: QueuedMessage): void {
    const { counts } = this;
    const { scope } = message.queue;
    counts.set(scope, (counts.get(scope) ?? 0) + 1);
    this.expired.push(message);
    if (this.isBusy) return;
    this.isBusy = true;
    queueMicrotask(() => void this.sweep());
  }

  stop(): void {
    this.isStopped = true;
    this.cancelRetry?.();
  }

  private async sweep(): Promise<void> {
    const { journal, clock } = this.context;
    while (this.expired.length > 0 && !this.isStopped) {
      const slice = this.expired.splice(-slices.messagesPerSlice);
      try {
        await journal.commit(slice.flatMap((message) => message.removal()));
      } catch {
        this.expired.push(...slice);
        if (!this.isStopped) this.cancelRetry = clock.after(retryMs, () => void this.sweep());
        return;
      }
    }
    this.isBusy = false;
  }
}
