import type { Journal } from "../../store/journal.ts";
import type { QueuedMessage } from "./message.ts";
import type { RecentMessages } from "./recent-messages.ts";

interface PendingEnqueue {
  /** The journal's count when the enqueue was given to it. */
  readonly failedCommits: number;
  readonly isStored: Promise<boolean>;
  isRefused: boolean;
}

/**
 * Gives a new message to a waiting consumer before its enqueue is synced, so that the enqueue and the delivery share one
 * group commit. The consumer is answered only once its delivery is synced, and the journal fails every commit that
 * is queued behind a failed one. So no delivery is stored or shown without its enqueue.
 */
export class EarlyStarts {
  private readonly pending = new Map<QueuedMessage, PendingEnqueue>();

  constructor(
    private readonly journal: Journal,
    private readonly recent: RecentMessages,
  ) {}

  /** Whether a consumer took the message. Call it straight after giving the enqueue's commit to the journal. */
  offer(message: QueuedMessage, storing: Promise<void>): boolean {
    // The hand-over cannot read it from the store yet.
    if (!this.recent.has(message.id) || !message.queue.mayStartEarly(message)) return false;
    const onStored = (): boolean => this.pending.delete(message);
    const onRefused = (): boolean => {
      enqueue.isRefused = true;
      return false;
    };
    const { failedCommits } = this.journal;
    const enqueue: PendingEnqueue = { failedCommits, isStored: storing.then(onStored, onRefused), isRefused: false };
    this.pending.set(message, enqueue);
    message.queue.startEarly(message);
    return true;
  }

  /** Throws if the message's enqueue may have failed. Call it straight before committing the delivery. */
  requireEnqueue(message: QueuedMessage): void {
    const enqueue = this.pending.get(message);
    if (enqueue && (enqueue.isRefused || enqueue.failedCommits !== this.journal.failedCommits))
      throw new Error("the message's enqueue failed");
  }

  /** Requeues a message whose hand-over failed. If its enqueue failed too, it ends the message and gives false. */
  async putBack(message: QueuedMessage, visibleAtMs?: number): Promise<boolean> {
    const enqueue = this.pending.get(message);
    if (!enqueue || (await enqueue.isStored)) {
      message.queue.add(message, visibleAtMs);
      return true;
    }
    this.pending.delete(message);
    message.queue.end(message, "could not be stored");
    return false;
  }
}
