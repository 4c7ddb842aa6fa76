/** A cluster. */
export const clusterLimits = {
  /** How long after losing its leader a server holds requests for the next one, before it answers `unavailable`. */
  leaderlessHoldMs: 4000,
  /** Requests and connections held at once for the next leader. */
  heldCallers: 10_000,
  /** How long a draining server lets the calls under way finish, before it gives up the lead or its link. */
  handOverMs: 250,
  /** Silence from the leader after which a standby holds new requests back. */
  linkQuietMs: 1000,
  /** Silence after which a link between two servers counts as broken. */
  linkSilenceMs: 5000,
} as const;
