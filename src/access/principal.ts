import { Roster } from "../lib/roster.ts";

export type Role = "guest" | "local" | "agent" | "privileged" | "owner";
export type Right = "read" | "write";
export type Permission = "none" | "read" | "write" | "read_write" | "manage";

/** What a principal has open: connections, streams, waits and transfer URLs. Revoking its credential ends them all. */
export class RevocationScope {
  /** True once the credential is revoked. The policy then denies everything, even to a request in progress. */
  isRevoked = false;
  private readonly closers = new Roster<{ end(): void; review: (() => void) | undefined }>();

  get size(): number {
    return this.closers.size;
  }

  /**
   * Registers something open: `end` closes it, and `review` authorises it again when the principal may have lost a
   * right. Returns a function that unregisters it.
   */
  register(end: () => void, review?: () => void): () => void {
    // The request was authenticated before the revocation, and registers only after it.
    if (this.isRevoked) queueMicrotask(() => this.closeAll());
    return this.closers.add({ end, review });
  }

  review(): void {
    for (const { review } of this.closers.values()) review?.();
  }

  closeAll(): void {
    const closers = this.closers.values();
    this.closers.clear();
    for (const { end } of closers) end();
  }

  revoke(): void {
    this.isRevoked = true;
    this.closeAll();
  }
}

/** A verified caller. It is live: a change of rights shows at once on whatever it has open. */
export interface Principal {
  /** `guest`, `local`, `owner` or `agent:<id>`. Request ids, tickets and transactions belong to it. */
  readonly id: string;
  /** An archived agent is a guest that keeps its `agentId`. */
  readonly role: Role;
  readonly agentId?: string | undefined;
  /** Set when the credential is an OAuth token. */
  readonly clientId?: string | undefined;
  /** The token's OAuth scopes. Absent if the credential is not limited by scopes. */
  readonly scopes?: readonly string[] | undefined;
  readonly defaultNamespace: string;
  /** Permissions by shared namespace. The entry `*` covers the rest. */
  readonly grants: ReadonlyMap<string, Permission>;
  readonly groups: ReadonlySet<string>;
  /** One for each credential that can be revoked separately. */
  readonly revocation: RevocationScope;
}

/** The role that a listener gives to a caller without a credential. */
export type AnonymousRole = "guest" | "local" | "owner";

/** Whether the namespace belongs to one agent or one group. No grant opens such a namespace. */
export function isPrivateNamespace(namespace: string): boolean {
  return namespace.startsWith("agent.") || namespace.startsWith("group.");
}

/** The namespace of the principal's agent, then those of its groups. */
export function privateNamespacesOf({ agentId, groups }: Principal): string[] {
  return [...(agentId ? [`agent.${agentId.toLowerCase()}`] : []), ...Array.from(groups, (id) => `group.${id}`)];
}

/** What the grants permit in a shared namespace: its own entry, or else that of `*`. */
export function grantIn(grants: Principal["grants"], namespace: string): Permission {
  return grants.get(namespace) ?? grants.get("*") ?? "none";
}
