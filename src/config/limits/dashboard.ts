/** The dashboard. */
export const dashboardLimits = {
  /** How long a link from `latchd ui` can be used, once. */
  dashboardLinkMs: 2 * 60_000,
  /** How long a link from `latchd ui` keeps a browser tab signed in. */
  dashboardSignInMs: 12 * 3_600_000,
  /** Unused links, and signed-in tabs; the oldest of each is evicted. */
  dashboardSignIns: 100,
  /** Open dashboard feeds of one principal. */
  feedsPerPrincipal: 32,
  /** Operations that one dashboard feed polls. */
  feedCalls: 8,
  /** The body of a request to sign in with a link. */
  dashboardSignInBytes: 1024,
  /** The body of a request for a feed. */
  feedRequestBytes: 256 * 1024,
  /** How long a feed may go unread before it is dropped. */
  feedStallMs: 30_000,
  /** Namespaces in one page of `namespace_list`. */
  listedNamespaces: 1000,
  /** Keys in one page of `key_list`. */
  listedKeys: 1000,
  /** Keys, deleted ones too, that one `key_list` looks at for its page and its count. */
  countedKeys: 10_000,
} as const;
