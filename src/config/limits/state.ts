const MiB = 1024 * 1024;
const TiB = 1024 * 1024 * MiB;
const minuteMs = 60_000;

/** State, attachments and transfers. */
export const stateLimits = {
  /** Documents staged in one transaction, counting only those small enough to be kept in their rows. */
  transactionBytes: 64 * MiB,
  /** How often a waiting `get` reads its key again, for an erasure that leaves no event. A write wakes it at once. */
  watchRecheckMs: 10_000,
  /** One attachment. */
  attachmentBytes: 1 * TiB,
  /** Attachments on one key. */
  attachmentsPerKey: 1000,
  /** The name of an attachment. */
  attachmentNameCharacters: 1024,
  /** A content type. */
  contentTypeCharacters: 256,
  /** How long a transfer URL waits to be used. */
  transferUrlMs: 10 * minuteMs,
  /** One principal's unused transfer URLs. */
  transferUrls: 10_000,
  /** Small content kept in memory for one principal's unused download URLs. */
  transferHeldBytes: 64 * MiB,
  /** A download that is handed to the socket whole. A larger one is cut short when its caller loses the right to it. */
  wholeDownloadBytes: 4 * MiB,
  /** The largest download that has a `Content-Length`. A larger one is chunked, so that it never holds up locks. */
  sizedDownloadBytes: 1024 * MiB,
  /** How long a download waits for its file to be read from the disk into the page cache. Then it is chunked too. */
  downloadPrefetchMs: 4000,
  /** Silence in the middle of an upload. */
  uploadSilenceMs: 5 * minuteMs,
  /** How long a write stream waits for its commit, from its beginning and again from the end of its upload. */
  writeStreamMs: 60 * minuteMs,
  /** One principal's open write streams. */
  writeStreams: 1000,
} as const;
