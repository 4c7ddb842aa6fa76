import type { Timed } from "../../lib/deadlines.ts";
import type { Change } from "../../store/store.ts";
import type { FifoItem } from "./fifo.ts";
import type { Queue } from "./queue.ts";
import {
  dependencyRecords,
  dependencyScopeOf,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  removeContents,
  sections,
} from "./records.ts";
import type { InternalJobState } from "./states.ts";

/** Messages loaded, expired, purged or requeued at a time, so that bulk work blocks nothing else. Tests lower it. */
export const slices = { messagesPerSlice: 200 };

/** What few messages have, kept apart so that the rest pay for one field only. */
interface MessageLinks {
  expiryMs: number;
  dedupe: string | undefined;
  /** The parents that it still waits for. */
  readonly parents: Set<number> | undefined;
}

/** All that memory keeps of a job that has not finished. There may be millions, and a 13th field costs 48 bytes. */
export class QueuedMessage implements FifoItem, Timed {
  state: InternalJobState = "staged";
  position = -1;
  lanePosition = -1;
  deadlineMs = 0;
  heapIndex = -1;
  readonly priority: number;
  group: string;
  readonly links: MessageLinks | undefined;

  constructor(
    readonly queue: Queue,
    readonly id: number,
    /** When it becomes, or became, visible. */
    public visibleAtMs: number,
    expiryMs: number,
    /** Whether its row is in the fresh section. */
    public isFresh: boolean,
    { priority = 0, group = "", dedupe }: MessageRecord,
    parents?: readonly number[],
  ) {
    this.priority = priority;
    this.group = group;
    const hasLinks = dedupe || parents?.length || Number.isFinite(expiryMs);
    this.links = hasLinks ? { expiryMs, dedupe, parents: parents && new Set(parents) } : undefined;
  }

  /** Infinite without a TTL. */
  get expiryMs(): number {
    return this.links?.expiryMs ?? Number.POSITIVE_INFINITY;
  }

  /** Whether it waits in its queue, and nobody holds it to change it. */
  get isQueued(): boolean {
    return this.position >= 0;
  }

  get isBlocked(): boolean {
    return (this.links?.parents?.size ?? 0) > 0;
  }

  /** The key of its row in the table of messages. */
  get key(): string {
    if (this.state === "dead") return sections.dead + messageIdOf(this.id);
    return this.isFresh ? sections.fresh + messageIdOf(this.id) : this.scheduledKey;
  }

  get scheduledKey(): string {
    return sections.scheduled + messageIdOf(this.id);
  }

  removal(): Change[] {
    const { queue, id, isFresh } = this;
    const changes = [messageRecords.remove(queue.scope, this.key), ...removeContents(queue, id, !isFresh)];
    return this.isBlocked ? [...changes, dependencyRecords.clear(dependencyScopeOf(queue, id))] : changes;
  }
}
