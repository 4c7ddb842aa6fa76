import { assert } from "../../lib/assert.ts";
import { Mutex } from "../../lib/mutex.ts";
import type { RowChange } from "../../store/store.ts";
import type { EngineContext } from "../context.ts";
import { eventIndex, eventRetention, eventSegments, type RetentionMarks } from "./records.ts";
import { type EventLine, idKey, parseSegment, removeSegment, type SealedSegment, sealSegment } from "./segment.ts";

export interface SegmentReplacement {
  /** Neighbours, oldest first. With none, the new segment is appended. */
  readonly old: readonly SealedSegment[];
  /** The events of the one segment that takes their place. With none, they are only removed. */
  readonly lines: readonly EventLine[];
  readonly isArchived: boolean;
  readonly marks?: RetentionMarks | undefined;
  /** More changes for the same commit. */
  readonly also?: readonly RowChange[] | undefined;
}

/** The part of the log that is only in the store. Its summaries are loaded at first use, so that a start need not wait. */
export class SealedSegments {
  /** Oldest first. The archived ones come before all others. */
  readonly all: SealedSegment[] = [];
  marks: RetentionMarks = { removals: 0, auditBySize: {} };
  private isLoaded = false;
  private readonly mutex = new Mutex();

  constructor(private readonly context: Pick<EngineContext, "store" | "journal">) {}

  /** Runs `task` while `all` and `marks` match the store. Use every other member only from such a task. */
  runExclusive<Result>(task: () => Promise<Result> | Result, signal?: AbortSignal): Promise<Result> {
    return this.mutex.runExclusive(async () => {
      if (!this.isLoaded) await this.load();
      return task();
    }, signal);
  }

  /** The position in `all` of the first segment that has an id above `id`. */
  indexAfter(id: number): number {
    let [low, high] = [0, this.all.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.all[middle] as SealedSegment).summary.lastId > id) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  async read({ summary }: SealedSegment, newestFirst?: boolean, needle?: string): Promise<Generator<EventLine>> {
    const row = await eventSegments.get(this.context.store, "", idKey(summary.firstId));
    if (!row?.body) throw new Error(`the event log's segment ${summary.firstId} is missing from the store`);
    return parseSegment(row.body, newestFirst, needle);
  }

  async replace({ old, lines, isArchived, marks, also = [] }: SegmentReplacement): Promise<void> {
    const at = old[0] ? this.all.indexOf(old[0]) : this.all.length;
    assert(at >= 0, "only a segment of the log is replaced");
    const sealed = lines.length > 0 ? sealSegment(lines, isArchived) : undefined;
    await this.context.journal.commit([
      ...old.flatMap(removeSegment),
      ...(sealed?.rows ?? []),
      ...(marks ? [eventRetention.put("", "", marks)] : []),
      ...also,
    ]);
    this.all.splice(at, old.length, ...(sealed ? [sealed.segment] : []));
    this.marks = marks ?? this.marks;
  }

  private async load(): Promise<void> {
    const { store } = this.context;
    this.all.length = 0;
    for await (const { value, body } of eventIndex.all(store, { scope: "", bodies: true }))
      this.all.push({ summary: value, index: body as Uint8Array });
    this.marks = (await eventRetention.get(store, "", ""))?.value ?? this.marks;
    this.isLoaded = true;
  }
}
