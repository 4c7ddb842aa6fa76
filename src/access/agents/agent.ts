import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type Principal, RevocationScope } from "../principal.ts";
import type { NamespaceGrants } from "./grants.ts";
import type { Profile } from "./profiles.ts";
import type { AgentRecord, Avatar } from "./records.ts";

/** The restrictions and defaults of one of an agent's credentials. */
export interface CredentialOptions {
  readonly clientId?: string | undefined;
  readonly scopes?: readonly string[] | undefined;
  readonly defaultNamespace?: string | undefined;
}

export function isAgentId(id: string): boolean {
  // `GET /api/v1/agents/directory` is the directory.
  return /^[A-Za-z0-9_-]{1,64}$/.test(id) && id.toLowerCase() !== "directory";
}

export function checkAgentId(id: string): void {
  if (isAgentId(id)) return;
  const rule = 'must be 1-64 letters, digits, underscores or hyphens, and not "directory"';
  throw new LatchdError("invalid_argument", `id: ${quoted(id)} ${rule}`);
}

export interface NewAgent extends Profile {
  readonly id: string;
  readonly name?: string | undefined;
  readonly grants?: NamespaceGrants | undefined;
  /** For a fork: the agent whose documents and attachments are copied to the new one. */
  readonly memoryOf?: Agent | undefined;
}

/** A partial update: a field that is left out keeps its value. */
export interface AgentChanges extends Profile {
  readonly name?: string | undefined;
  readonly privileged?: boolean | undefined;
  readonly avatar?: Avatar | undefined;
  /** Computes the new grants from the current ones under the agent's mutex, so no concurrent update is lost. */
  readonly grants?: ((current: NamespaceGrants) => NamespaceGrants) | undefined;
}

export interface IssuedAgentToken {
  readonly agent: Agent;
  readonly token: string;
  /** Absent if the file could not be written. */
  readonly tokenFile: string | undefined;
}

export function noSuchAgent(id: string): LatchdError {
  return new LatchdError("not_found", `there is no agent ${quoted(id)}; agent_list shows them all`);
}

export class Agent {
  /** The ids of its groups. */
  readonly groups = new Set<string>();
  grants!: NamespaceGrants;
  record!: AgentRecord;

  constructor(
    record: AgentRecord,
    private readonly defaultNamespace: string,
  ) {
    this.become(record);
  }

  get id(): string {
    return this.record.id;
  }

  get principalId(): string {
    return `agent:${this.id}`;
  }

  get namespace(): string {
    return `agent.${this.id.toLowerCase()}`;
  }

  /** Replaces the record in memory. Only `Agents` calls this, after the record is stored. */
  become(record: AgentRecord): void {
    this.record = record;
    this.grants = new Map(Object.entries(record.grants));
  }

  /** Makes the principal for one credential. Its role and grants are live views of the agent's. */
  actAs({ clientId, scopes, defaultNamespace = this.defaultNamespace }: CredentialOptions = {}): Principal {
    const agent = this;
    return {
      id: this.principalId,
      agentId: this.id,
      clientId,
      scopes,
      defaultNamespace,
      groups: this.groups,
      revocation: new RevocationScope(),
      get role() {
        return agent.record.archived ? "guest" : agent.record.privileged ? "privileged" : "agent";
      },
      get grants() {
        return agent.grants;
      },
    };
  }
}
