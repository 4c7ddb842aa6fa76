export type Role = "guest" | "local" | "agent" | "privileged" | "owner";
export type Right = "read" | "write";
export type Permission = "none" | "read" | "write" | "read_write";

/** What a principal has open: connections, streams, waits and transfer URLs. Revoking its credential ends them all. */
export class RevocationScope {
  /** The credential is gone for good. The policy denies its principal everything, even in a request already let in. */
  isRevoked = false;
  private readonly closers = new Map<() => void, (() => void) | undefined>();

  get size(): number {
    return this.closers.size;
  }

  /** `review` is called when the principal may have lost a right. Returns a function that unties it again. */
  register(end: () => void, review?: () => void): () => void {
    this.closers.set(end, review);
    // The request was let in before the revocation, and has only now got this far.
    if (this.isRevoked) queueMicrotask(() => this.closeAll());
    return () => void this.closers.delete(end);
  }

  review(): void {
    for (const review of [...this.closers.values()]) review?.();
  }

  closeAll(): void {
    const enders = [...this.closers.keys()];
    this.closers.clear();
    for (const end of enders) end();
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
  /** Absent: not narrowed. */
  readonly scopes?: readonly string[] | undefined;
  readonly defaultNamespace: string;
  /** For shared namespaces, by name; `*` stands for the rest. */
  readonly grants: ReadonlyMap<string, Permission>;
  readonly groups: ReadonlySet<string>;
  /** Each credential that can be revoked alone has its own. */
  readonly revocation: RevocationScope;
}

/** What a listener makes of a caller who shows no credential. */
export type AnonymousRole = "guest" | "local" | "owner";
