import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { EventMatcher } from "./event-filter.ts";
import type { RetentionMark, RetentionMarks } from "./records.ts";

/**
 * A reader's place in the log. Audit events outlast their neighbours, so a reader may rightly be in a part that has
 * gaps. `removals` says which gaps were there when it began: only a later removal can make it miss something.
 */
export interface EventCursor {
  readonly id: number;
  readonly removals: number;
}

export function parseCursor(text: string): EventCursor {
  const [, id, removals = 0] = /^(\d{1,16})(?:-(\d{1,15}))?$/.exec(text) ?? [];
  if (id !== undefined && Number.isSafeInteger(Number(id))) return { id: Number(id), removals: Number(removals) };
  throw new LatchdError("invalid_cursor", `after: ${quoted(text)} will not do; pass a cursor or an event's id`);
}

/** The marks of removals that took an event which lay ahead of the cursor and might have matched. */
function marksAhead(id: number, marks: RetentionMarks, matcher: EventMatcher): RetentionMark[] {
  const { actor } = matcher.filter;
  const bySize = Object.entries(marks.auditBySize).flatMap(([other, mark]) => ((actor ?? other) === other ? mark : []));
  return [
    ...(matcher.wants("activity") ? [marks.activity] : []),
    ...(matcher.wants("audit") ? [marks.auditByAge, ...bySize] : []),
  ].filter((mark): mark is RetentionMark => mark !== undefined && mark.id > id);
}

/** The id alone, unless there are gaps ahead. */
export function formatCursor({ id, removals }: EventCursor, marks: RetentionMarks, matcher: EventMatcher): string {
  return marksAhead(id, marks, matcher).length > 0 ? `${id}-${removals}` : String(id);
}

export function cursorExpired(cause: string): LatchdError {
  return new LatchdError("cursor_expired", `${cause}; read the current state again, then list events without after`);
}

export function requireUnexpired({ id, removals }: EventCursor, marks: RetentionMarks, matcher: EventMatcher): void {
  if (marksAhead(id, marks, matcher).some(({ removal }) => removal > removals))
    throw cursorExpired(`some of the events after ${id} are no longer kept`);
}
