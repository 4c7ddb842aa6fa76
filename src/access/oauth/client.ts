import { sameSecret, sha256Hex } from "../../lib/digest.ts";
import { Mutex } from "../../lib/mutex.ts";
import type { Agent } from "../agents/agent.ts";
import type { Agents } from "../agents/agents.ts";
import type { NamespaceGrants } from "../agents/grants.ts";
import type { Principal } from "../principal.ts";
import { grantIn } from "../principal.ts";
import type { Approval, ClientRecord, TokenRecord } from "./records.ts";

export interface OAuthToken {
  readonly hash: string;
  readonly record: TokenRecord;
  /** Only an access token has a principal. */
  readonly principal: Principal | undefined;
}

/** An approval ends with its agent, and when that agent's token is replaced. */
export function isApprovedFor({ record }: Agent, approval: Approval): boolean {
  return record.serial === approval.agentSerial && record.rotations === approval.agentRotations;
}

function confine(grants: NamespaceGrants, namespaces: readonly string[]): NamespaceGrants {
  return new Map(namespaces.map((name) => [name, grantIn(grants, name)]));
}

export class OAuthClient {
  /** The client's key in the store: the hash of its id. */
  readonly key: string;
  /** Serialises changes to the client's record and tokens. */
  readonly mutex = new Mutex();
  /** The client's tokens by hash, oldest first. */
  readonly tokens = new Map<string, OAuthToken>();
  /** Incremented when all the client's tokens are revoked, which invalidates earlier codes and waiting requests. */
  generation = 0;

  constructor(
    public record: ClientRecord,
    private readonly agents: Agents,
  ) {
    this.key = sha256Hex(record.id);
  }

  get id(): string {
    return this.record.id;
  }

  /** The agent that the client acts as. Absent before approval, and after that agent's removal. */
  get agent(): Agent | undefined {
    const named = this.record.agent;
    const agent = named && this.agents.find(named.id);
    return agent?.record.serial === named?.serial ? agent : undefined;
  }

  get status(): "active" | "pending" | "revoked" | "suspended" {
    if (this.record.revoked) return "revoked";
    if (!this.record.agent) return "pending";
    return this.agent?.record.archived === false ? "active" : "suspended";
  }

  /** Checks the client's secret. A public client has none, and must send none. */
  accepts(secret: string | undefined): boolean {
    const { secretHash } = this.record;
    return secretHash ? secret !== undefined && sameSecret(sha256Hex(secret), secretHash) : secret === undefined;
  }

  /** The principal of one access token: the agent, narrowed by the approval and by this client's record as it stands. */
  actAs(agent: Agent, { scopes, namespaces }: Approval): Principal {
    const client = this;
    const whole = agent.actAs();
    let known: { whole: NamespaceGrants; confined: NamespaceGrants } | undefined;
    return {
      ...whole,
      clientId: this.id,
      get role() {
        return whole.role;
      },
      get scopes() {
        return scopes.filter((scope) => client.record.scopes.includes(scope));
      },
      get defaultNamespace() {
        const usual = client.record.defaultNamespace ?? whole.defaultNamespace;
        return namespaces?.[0] && !namespaces.includes(usual) ? namespaces[0] : usual;
      },
      get grants() {
        if (!namespaces) return whole.grants;
        if (known?.whole !== whole.grants) known = { whole: whole.grants, confined: confine(whole.grants, namespaces) };
        return known.confined;
      },
    };
  }
}
