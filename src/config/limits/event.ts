const KiB = 1024;
const MiB = 1024 * KiB;

/** The event log. */
export const eventLimits = {
  /** Events in one page of `event_list`. */
  listedEvents: 1000,
  /** A page ends early once its events are this large. */
  eventPageBytes: 1 * MiB,
  /** Types in one filter. */
  eventFilterTypes: 100,
  /** Waits for events, streams included, that one principal has open. */
  principalFollowers: 10_000,
  /** Events after which a segment is sealed: compressed, indexed and dropped from memory. */
  segmentEvents: 2048,
  /** The size, as JSON, at which a segment is sealed sooner. */
  segmentBytes: 512 * KiB,
  /** The age at which it is sealed sooner, and so the most by which an event outlasts its retention. */
  segmentAgeMs: 3_600_000,
  /** Writes that wait for a store that is down. Past this, events of leases in memory are only counted. */
  pendingEvents: 100_000,
} as const;
