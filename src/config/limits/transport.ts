const KiB = 1024;
const MiB = 1024 * KiB;

/** Connections and HTTP. */
export const transportLimits = {
  /** Namespaces whose lock metrics are kept apart. Later ones count only in the owner's totals. */
  metricNamespaces: 10_000,
  /** Queues with series of their own in one scrape. The fullest are chosen. */
  metricQueues: 1000,
  /** A line of the line protocol, and so a key, channel, pattern or group on a connection. */
  lineBytes: 256,
  /** The last line of `auth` and `signal`, and a `sig` line. */
  longLineBytes: 64 * KiB,
  /** A timeout or TTL on a connection. */
  connectionSeconds: 9_223_372_036,
  /** Input sent behind a blocked request; more closes the connection. */
  blockedInputBytes: 4 * KiB,
  /** Unprocessed input on a connection that cannot be paused; more closes it. */
  unreadInputBytes: 16 * MiB,
  /** Signals pending for one subscriber beyond what its socket has taken. */
  pendingSignals: 64,
  /** Segments of all subscribed patterns, over the whole server. */
  patternSegments: 2_000_000,
  /** How long a socket that the server has ended waits for its peer to close too. */
  lingerMs: 2000,
  /** How long a new HTTP socket has to send the head of its first request, give or take two seconds. */
  requestHeadSeconds: 10,
  /** How long an HTTP socket may then be idle. Long polls and streams are exempt. */
  idleSocketSeconds: 120,
  /** How long a drain waits for HTTP responses when `--shutdown-timeout` is 0. */
  httpDrainMs: 30_000,
  /** A request body on the session, lock, semaphore and signal routes. */
  sessionBodyBytes: MiB,
  /** HTTP sessions and signal streams unless `--http-max-sessions` is set; one that was never used is evicted. */
  httpSessions: 100_000,
  /** How long a signal stream waits for a reader that has stopped. */
  stalledStreamMs: 30_000,
  /** Addresses that a rate limit remembers; the least recent are evicted. */
  rateLimitAddresses: 100_000,
} as const;
