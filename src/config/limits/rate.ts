const daySeconds = 24 * 3600;

/** Rates, periods and leaders. */
export const rateLimits = {
  /** The `limit` of a rate. */
  rateLimit: 100_000,
  /** The period of a rate, or of `once_per_seconds`. */
  periodSeconds: 366 * daySeconds,
  /** Rates in use at once in one namespace. */
  namespaceRates: 100_000,
  /** Callers that wait for one rate. */
  rateWaiters: 10_000,
  /** After a restart a rate's earlier grants count for this much longer, in case the servers' clocks differ. */
  rateClockSkewMs: 1000,
  /** After a restart a rate is kept this long for its waiters to return. */
  rateWaiterGraceMs: 5000,
  /** The `value` of a lease. */
  leaseValueBytes: 4096,
  /** The part of a lease's `value` that listings show. */
  listedValueCharacters: 100,
} as const;
