import { limits } from "../../config/limits.ts";
import { CounterMap } from "../../lib/counter-map.ts";
import { isAuditType } from "../../protocol/events.ts";
import type { EngineContext } from "../context.ts";
import type { RetentionMark, RetentionMarks } from "./records.ts";
import type { SealedSegments } from "./sealed-segments.ts";
import { auditorOf, type EventLine, type SealedSegment } from "./segment.ts";

/** Archived neighbours are merged up to this size, as JSON, so that rare audit events do not each keep a segment. */
const mergedBytes = 64 * 1024;

function auditBytesOf({ summary }: SealedSegment): number {
  return Object.values(summary.auditBytes).reduce((sum, bytes) => sum + bytes, 0);
}

/**
 * Decides what the log keeps. A segment that is too old, or does not fit, is archived: rewritten with only its audit
 * events. Those go later, by their own age or when their actor has too many.
 */
export class Retention {
  /** Set while the disk is inside its reserve: what the log took when that was first seen. */
  private frozenBytes: number | undefined;

  constructor(
    private readonly segments: SealedSegments,
    private readonly context: Pick<EngineContext, "settings" | "clock" | "store">,
  ) {}

  /** What the segments that are not archived may take. Inside the disk's reserve they do not grow. */
  async budgetBytes(): Promise<number> {
    const { settings, store } = this.context;
    const isInReserve = ((await store.spareBytes?.()) ?? Number.POSITIVE_INFINITY) < limits.reservedDiskBytes;
    this.frozenBytes = isInReserve ? (this.frozenBytes ?? this.activityBytes()) : undefined;
    return Math.min(settings.eventMaxBytes, this.frozenBytes ?? Number.POSITIVE_INFINITY);
  }

  /** Makes one removal, in one commit. False if none was due. */
  async removeNext(budgetBytes: number): Promise<boolean> {
    return (await this.archiveOldest(budgetBytes)) || (await this.removeOldAudit()) || this.removeExcessAudit();
  }

  private activityBytes(): number {
    return this.segments.all.reduce((sum, { summary }) => sum + (summary.isArchived ? 0 : summary.bytes), 0);
  }

  private async archiveOldest(budgetBytes: number): Promise<boolean> {
    const { segments } = this;
    const { settings, clock } = this.context;
    const at = segments.all.findIndex(({ summary }) => !summary.isArchived);
    const [previous, oldest] = [segments.all[at - 1], segments.all[at]];
    if (!oldest) return false;
    const isTooOld = oldest.summary.latestMs < clock.wallMs() - settings.eventRetentionSeconds * 1000;
    // The newest stays whatever its size, because followers may still be reading it.
    if (!isTooOld && (oldest === segments.all.at(-1) || this.activityBytes() <= budgetBytes)) return false;

    // The usual segment has no audit event, and goes unread.
    const lines = auditBytesOf(oldest) > 0 ? [...(await segments.read(oldest))] : undefined;
    const kept = lines?.filter(({ event }) => isAuditType(event.type)) ?? [];
    const lastRemovedId = lines
      ? lines.findLast(({ event }) => !isAuditType(event.type))?.event.id
      : oldest.summary.lastId;
    const merges = previous && kept.length > 0 && auditBytesOf(previous) + auditBytesOf(oldest) <= mergedBytes;
    await segments.replace({
      old: merges ? [previous, oldest] : [oldest],
      lines: merges ? [...(await segments.read(previous)), ...kept] : kept,
      isArchived: true,
      marks: lastRemovedId === undefined ? undefined : this.marked(lastRemovedId, (activity) => ({ activity })),
    });
    return true;
  }

  private async removeOldAudit(): Promise<boolean> {
    const { settings, clock } = this.context;
    const oldestMs = clock.wallMs() - settings.auditRetentionSeconds * 1000;
    const segment = this.segments.all.find(({ summary }) => summary.isArchived && summary.earliestMs < oldestMs);
    if (!segment) return false;
    const { auditByAge, auditBySize } = this.segments.marks;
    await this.removeAudit(
      segment,
      ({ event }) => event.time_ms < oldestMs,
      (mark) => ({
        auditByAge: { ...mark, id: Math.max(mark.id, auditByAge?.id ?? 0) },
        // A cursor that is behind one of the others is behind this mark too.
        auditBySize: Object.fromEntries(Object.entries(auditBySize).filter(([, { id }]) => id > mark.id)),
      }),
    );
    return true;
  }

  private async removeExcessAudit(): Promise<boolean> {
    const archived = this.segments.all.filter(({ summary }) => summary.isArchived);
    const totals = new CounterMap();
    for (const { summary } of archived)
      for (const [actor, bytes] of Object.entries(summary.auditBytes)) totals.add(actor, bytes);
    for (const segment of archived) {
      for (const actor of Object.keys(segment.summary.auditBytes)) {
        let excessBytes = totals.get(actor) - this.context.settings.auditMaxBytes;
        if (excessBytes <= 0) continue;
        const isExcess = ({ event, json }: EventLine): boolean => {
          if (excessBytes <= 0 || auditorOf(event) !== actor) return false;
          excessBytes -= json.length;
          return true;
        };
        const { auditBySize } = this.segments.marks;
        await this.removeAudit(segment, isExcess, (mark) => ({ auditBySize: { ...auditBySize, [actor]: mark } }));
        return true;
      }
    }
    return false;
  }

  private async removeAudit(
    segment: SealedSegment,
    isRemoved: (line: EventLine) => boolean,
    place: (mark: RetentionMark) => Partial<RetentionMarks>,
  ): Promise<void> {
    const lines: EventLine[] = [];
    let lastRemovedId = 0;
    for (const line of await this.segments.read(segment)) {
      if (isRemoved(line)) lastRemovedId = line.event.id;
      else lines.push(line);
    }
    await this.segments.replace({ old: [segment], lines, isArchived: true, marks: this.marked(lastRemovedId, place) });
  }

  /** The marks after one more removal, whose newest event had this id. */
  private marked(id: number, place: (mark: RetentionMark) => Partial<RetentionMarks>): RetentionMarks {
    const removal = this.segments.marks.removals + 1;
    return { ...this.segments.marks, ...place({ id, removal }), removals: removal };
  }
}
