// The stored form of a sealed segment: its events as compressed JSON lines, and a summary with a Bloom filter.
import { assert } from "../../lib/assert.ts";
import { buildBloomFilter } from "../../lib/bloom-filter.ts";
import { isAuditType, type LoggedEvent } from "../../protocol/events.ts";
import type { RowChange } from "../../store/store.ts";
import { addTerms } from "./event-filter.ts";
import { eventIndex, eventSegments, type SegmentSummary } from "./records.ts";

/** An event with its JSON, which is made once. */
export interface EventLine {
  readonly event: LoggedEvent;
  readonly json: string;
}

/** What stays in memory of a sealed segment. */
export interface SealedSegment {
  readonly summary: SegmentSummary;
  readonly index: Uint8Array;
}

const newline = 10;
/** An estimate of what a segment's two rows take besides their bodies. */
const rowOverheadBytes = 400;

export function lineOf(event: LoggedEvent): EventLine {
  return { event, json: JSON.stringify(event) };
}

/** Ids as row keys, which sort as text. */
export function idKey(id: number): string {
  return String(id).padStart(16, "0");
}

/** Whose size cap an audit event counts against. A principal can cause its own breaks with no actor, by a reset. */
export function auditorOf(event: LoggedEvent): string {
  return event.actor ?? event.victim ?? "server";
}

export function sealSegment(
  lines: readonly EventLine[],
  isArchived: boolean,
): { segment: SealedSegment; rows: RowChange[] } {
  const [first, last] = [lines[0], lines.at(-1)];
  assert(first && last, "a segment has events");
  const terms = new Set<string>();
  const auditBytes: Record<string, number> = {};
  let [earliestMs, latestMs] = [first.event.time_ms, first.event.time_ms];
  let previous: LoggedEvent | undefined;
  for (const { event, json } of lines) {
    addTerms(terms, event, previous);
    previous = event;
    earliestMs = Math.min(earliestMs, event.time_ms);
    latestMs = Math.max(latestMs, event.time_ms);
    if (isAuditType(event.type)) auditBytes[auditorOf(event)] = (auditBytes[auditorOf(event)] ?? 0) + json.length;
  }
  const index = buildBloomFilter(terms);
  // A copy, because the result is a view of a buffer as large as the input.
  const body = new Uint8Array(Bun.zstdCompressSync(`${lines.map(({ json }) => json).join("\n")}\n`, { level: 1 }));
  const bytes = body.length + index.length + rowOverheadBytes;
  const [firstId, lastId] = [first.event.id, last.event.id];
  const summary = { firstId, lastId, earliestMs, latestMs, bytes, auditBytes, isArchived };
  const rows = [
    eventSegments.put("", idKey(firstId), lines.length, { body }),
    eventIndex.put("", idKey(firstId), summary, { body: index }),
  ];
  return { segment: { summary, index }, rows };
}

export function removeSegment({ summary }: SealedSegment): RowChange[] {
  return [eventSegments, eventIndex].map((table) => table.remove("", idKey(summary.firstId)));
}

/** The events of a segment's body in the given direction; with `needle`, only those whose JSON contains it. */
export function* parseSegment(body: Uint8Array, newestFirst = false, needle = "\n"): Generator<EventLine> {
  const text = Bun.zstdDecompressSync(body);
  const wanted = Buffer.from(needle);
  const spans: [start: number, end: number][] = [];
  for (let at = text.indexOf(wanted); at >= 0; ) {
    const end = text.indexOf(newline, at);
    spans.push([text.lastIndexOf(newline, at - 1) + 1, end]);
    at = text.indexOf(wanted, end + 1);
  }
  for (const [start, end] of newestFirst ? spans.reverse() : spans) {
    const json = text.toString("utf8", start, end);
    yield { event: JSON.parse(json), json };
  }
}
