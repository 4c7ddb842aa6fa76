import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import type { LoggedEvent, NewEvent } from "../../protocol/events.ts";
import type { EventSink, PackedEvents, TimedEvent } from "../../store/journal.ts";
import { eventIdFloorRow } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";
import { eventBatches } from "./records.ts";
import { type EventLine, idKey, lineOf } from "./segment.ts";

/** A segment that is not sealed yet. It is in memory, and in the store as one row for each commit. */
export interface OpenSegment {
  readonly firstId: number;
  readonly lines: EventLine[];
  bytes: number;
  /** It takes no more commits, and is due to be sealed. */
  isClosed: boolean;
}

/** The newest events. This is all of the log that lies on a commit's path: it numbers events and packs them into a row. */
export class EventTail implements EventSink {
  lastId = 0;
  /** Oldest first. There is more than one only while the others are being sealed. */
  readonly segments: OpenSegment[] = [];
  /** Called with the events of each commit once it is synced. */
  readonly listeners: ((lines: readonly EventLine[]) => void)[] = [];

  static async load(store: Store): Promise<EventTail> {
    const tail = new EventTail();
    for await (const { scope, value } of eventBatches.all(store)) {
      const last = tail.segments.at(-1);
      const segment = last?.firstId === Number(scope) ? last : newSegment(Number(scope));
      if (last && last !== segment) last.isClosed = true;
      tail.append(segment, (value as LoggedEvent[]).map(lineOf));
    }
    tail.lastId = Math.max(tail.lastId, Number((await store.get(eventIdFloorRow))?.value ?? 0));
    return tail;
  }

  /** Every event with a higher id than this is in memory. */
  get sealedId(): number {
    return (this.segments[0]?.firstId ?? this.lastId + 1) - 1;
  }

  pack(events: readonly TimedEvent[]): PackedEvents {
    const firstId = this.lastId + 1;
    const lines = events.map((event, at) => lineOf(numbered(event, firstId + at)));
    const last = this.segments.at(-1);
    const segment = last && !last.isClosed ? last : newSegment(firstId);
    const value = `[${lines.map(({ json }) => json).join()}]`;
    return {
      row: { kind: "put", table: eventBatches.name, scope: idKey(segment.firstId), key: idKey(firstId), value },
      publish: () => {
        assert(firstId === this.lastId + 1, "batches of events are published in the order of their ids");
        this.append(segment, lines);
        for (const listener of this.listeners) listener(lines);
      },
    };
  }

  /** The events in memory that come after `id`, in the given direction. */
  *after(id: number, newestFirst: boolean): Generator<EventLine> {
    for (const { lines } of newestFirst ? this.segments.toReversed() : this.segments) {
      // Search from the end, where followers are.
      const split = lines.findLastIndex(({ event }) => (newestFirst ? event.id < id : event.id <= id));
      if (newestFirst) for (let at = split; at >= 0; at--) yield lines[at] as EventLine;
      else for (let at = split + 1; at < lines.length; at++) yield lines[at] as EventLine;
    }
  }

  private append(segment: OpenSegment, lines: readonly EventLine[]): void {
    if (segment.lines.length === 0) this.segments.push(segment);
    for (const line of lines) {
      segment.lines.push(line);
      segment.bytes += line.json.length;
      this.lastId = line.event.id;
    }
    segment.isClosed ||= segment.lines.length >= limits.segmentEvents || segment.bytes >= limits.segmentBytes;
  }
}

/** Leaves out the members that are `undefined`, which are most of a lock event's and would stay in memory with it. */
function numbered([event, wallMs]: TimedEvent, id: number): LoggedEvent {
  const logged: Record<string, unknown> = { id, type: event.type, time_ms: Math.round(wallMs) };
  for (const name in event) {
    const value = event[name as keyof NewEvent];
    if (value !== undefined && name !== "type" && name !== "time_ms") logged[name] = value;
  }
  return logged as unknown as LoggedEvent;
}

function newSegment(firstId: number): OpenSegment {
  return { firstId, lines: [], bytes: 0, isClosed: false };
}
