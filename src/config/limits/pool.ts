/** Pools. */
export const poolLimits = {
  /** Pools in one namespace. */
  pools: 1000,
  /** Members of one pool. */
  poolMembers: 10_000,
  /** Members under one lease. */
  membersPerLease: 1000,
  /** The name of a member. */
  memberNameCharacters: 200,
  /** The `data` of one member, as JSON. */
  memberDataBytes: 4096,
  /** The names and data of all the members of one pool. */
  poolBytes: 1024 * 1024,
} as const;
