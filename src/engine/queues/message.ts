import type { Timed } from "../../lib/deadlines.ts";
import type { Change } from "../../store/store.ts";
import type { FifoItem } from "./heap.ts";
import type { Queue } from "./queue.ts";
import { messageIdOf, messageRecords, removeContents, sections } from "./records.ts";

/** All that memory keeps of a queued message. There may be millions, so every field counts. */
export class QueuedMessage implements FifoItem, Timed {
  position = -1;
  deadlineMs = 0;
  heapIndex = -1;

  constructor(
    readonly queue: Queue,
    readonly id: number,
    /** When it becomes, or became, visible. */
    public visibleAtMs: number,
    /** Infinite without a TTL. */
    readonly expiryMs: number,
    /** Never delayed, never delivered. */
    public isFresh: boolean,
  ) {}

  /** Of its row among `messageRecords`. */
  get key(): string {
    return (this.isFresh ? sections.fresh : sections.scheduled) + messageIdOf(this.id);
  }

  removal(): Change[] {
    const { queue, id, isFresh } = this;
    return [messageRecords.remove(queue.scope, this.key), ...removeContents(queue, id, !isFresh)];
  }
}
