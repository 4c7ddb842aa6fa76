// What the event log stores. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

/** What every stored event has. Its other members are optional, and protocol/events.ts lists them. */
export interface StoredEvent {
  readonly id: number;
  readonly time_ms: number;
  readonly type: string;
}

/** The events of one commit, by the first id of their segment and then their own first id. Sealing replaces them. */
export const eventBatches = defineTable<readonly StoredEvent[]>({ name: "event_batches", version: 2, scope: "global" });

/** Sealed segments by first id. The value counts the events, and the body is their JSON lines, compressed with zstd. */
export const eventSegments = defineTable<number>({ name: "event_segments", version: 2, scope: "global" });

export interface SegmentSummary {
  readonly firstId: number;
  readonly lastId: number;
  readonly earliestMs: number;
  readonly latestMs: number;
  /** What the segment and its index take in the store. */
  readonly bytes: number;
  /** The size of its audit events as JSON, by actor. */
  readonly auditBytes: Readonly<Record<string, number>>;
  /** Retention has taken its activity, and left only audit events. */
  readonly isArchived: boolean;
}

/** One row for each sealed segment, with the same key. The body is a Bloom filter of what its events are about. */
export const eventIndex = defineTable<SegmentSummary>({ name: "event_index", version: 2, scope: "global" });

/** The newest event of some class that retention has removed, and the number of the removal that took it. */
export interface RetentionMark {
  readonly id: number;
  readonly removal: number;
}

export interface RetentionMarks {
  /** How many removals there have been. */
  readonly removals: number;
  readonly activity?: RetentionMark | undefined;
  readonly auditByAge?: RetentionMark | undefined;
  /** By actor. */
  readonly auditBySize: Readonly<Record<string, RetentionMark>>;
}

/** A single row, whose scope and key are empty. */
export const eventRetention = defineTable<RetentionMarks>({ name: "event_retention", version: 2, scope: "global" });
