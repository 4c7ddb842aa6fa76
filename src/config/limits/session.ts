/** Sessions and their inboxes. */
export const sessionLimits = {
  /** Open sessions, over the whole server. */
  sessions: 200_000,
  /** Open sessions of one principal. */
  principalSessions: 50_000,
  /** The TTL of a session. */
  sessionTtlSeconds: 24 * 3600,
  /** A session's name, before the suffix that makes it unique. */
  sessionNameCharacters: 128,
  /** Leases, waits and deliveries of one session. */
  sessionMembers: 10_000,
  /** Levels of child sessions below a session. */
  sessionDepth: 8,
  /** Sessions in one `session_keepalive_batch`. */
  renewedSessions: 1000,
  /** Sessions in one listing. */
  listedSessions: 1000,
  /** Sessions that were ended by another, remembered so that their holders can be told why. */
  endedSessions: 10_000,
  /** A message to a session, or a session's note. */
  sessionTextCharacters: 1000,
  /** Unread messages and notices of one session. */
  inboxMessages: 50,
  /** Messages that one sender may send each second, once its burst is used up. */
  tellsPerSecond: 1,
  /** Messages that one sender may send at once. */
  tellBurst: 20,
} as const;
