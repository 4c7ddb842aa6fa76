// What agents and groups store. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

export interface Avatar {
  readonly blob: string;
  readonly bytes: number;
  readonly contentType: string;
  readonly sha256: string;
}

/** An agent's stored record. Its persona and config are stored apart, as its profile. */
export interface AgentRecord {
  readonly id: string;
  /** Tells this agent from an earlier or later one with the same id. Keep it beside any stored reference. */
  readonly serial: string;
  readonly name: string;
  readonly grants: Readonly<Record<string, "none" | "read" | "write" | "read_write" | "manage">>;
  readonly privileged: boolean;
  readonly archived: boolean;
  /** The serial of the one agent that may undo the archiving, because it alone asked for it. The owner always may. */
  readonly archivedBy?: string | undefined;
  /** Absent for an agent that only OAuth tokens act as. */
  readonly tokenHash?: string | undefined;
  /** The agent was made for an OAuth client and given a token later. That token ends when the client is revoked. */
  readonly tokenEndsWithClient?: boolean | undefined;
  /** How often its token was replaced. An OAuth approval holds only while this stays the same. */
  readonly rotations?: number | undefined;
  readonly avatar?: Avatar | undefined;
  readonly createdAtMs: number;
  readonly updatedAtMs: number;
}

export interface StoredProfile {
  readonly persona?: string | undefined;
  readonly config?: Readonly<Record<string, unknown>> | undefined;
}

export interface StoredGroup {
  readonly id: string;
  readonly name: string;
  readonly memberIds: readonly string[];
  readonly createdAtMs: number;
}

/** By id in lower case. The row is deleted last, so that a removal that fails can be repeated. */
export const agentRecords = defineTable<AgentRecord>({
  name: "agents",
  version: 2,
  scope: "principal",
  owner: ({ value }) => `agent:${value.id}`,
  cleanUp: "feature",
});

/** By the agent's serial, which no later agent with the same id shares. It is deleted with the agent's record. */
export const profileRecords = defineTable<StoredProfile>({ name: "agent_profiles", version: 1, scope: "global" });

/** By id. */
export const groupRecords = defineTable<StoredGroup>({ name: "groups", version: 1, scope: "global" });
