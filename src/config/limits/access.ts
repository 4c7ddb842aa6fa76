const KiB = 1024;
const MiB = 1024 * KiB;

/** Agents and groups. */
export const accessLimits = {
  /** Agents, archived ones included. */
  agents: 10_000,
  /** The name of an agent or a group. */
  displayNameCharacters: 256,
  /** An agent's persona. */
  personaCharacters: 256 * KiB,
  /** An agent's config, as JSON. */
  agentConfigBytes: 256 * KiB,
  /** Nesting in an agent's config. */
  agentConfigDepth: 100,
  /** An agent's avatar. */
  avatarBytes: 4 * MiB,
  /** Agents or groups in one page of a listing. */
  listedAgents: 1000,
  /** The size at which a page of agents or groups ends early. */
  agentListingBytes: 1 * MiB,
  /** A token file or the key file. */
  secretFileBytes: 4 * KiB,
  /** Namespace grants of one agent. */
  grantsPerAgent: 1000,
  /** Groups, over the whole server. */
  groups: 10_000,
  /** Members of one group. */
  groupMembers: 1000,
  /** The note in a check-in. */
  checkinCharacters: 16 * KiB,
  /** How long a caller without a valid credential waits for its refusal. */
  refusalDelayMs: 100,
} as const;
