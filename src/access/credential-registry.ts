import type { Clock } from "../lib/clock.ts";
import type { Principal } from "./principal.ts";

interface Credential {
  readonly principal: Principal;
  readonly expiresAtMs: number | undefined;
}

const smallestSweep = 256;

/** Every token that works now, by its `sha256Hex`. It is memory only: whoever issues tokens stores and reloads them. */
export class CredentialRegistry {
  private readonly byHash = new Map<string, Credential>();
  private sweepAtSize = smallestSweep;

  constructor(private readonly clock: Clock) {}

  /** From `expiresAtMs`, a Unix time, the token opens nothing new; what it has open stays until it is revoked. */
  add(hash: string, principal: Principal, expiresAtMs?: number): void {
    if (this.byHash.size >= this.sweepAtSize) this.sweep();
    this.byHash.set(hash, { principal, expiresAtMs });
  }

  find(hash: string): Principal | undefined {
    const credential = this.byHash.get(hash);
    return credential && !this.isExpired(credential) ? credential.principal : undefined;
  }

  /** Ends the token and its principal's ties for good, and with them any other token that shares those ties. */
  revoke(hash: string): void {
    const credential = this.byHash.get(hash);
    this.byHash.delete(hash);
    credential?.principal.revocation.revoke();
  }

  revokeWhere(matches: (principal: Principal) => boolean): void {
    for (const [hash, { principal }] of this.byHash) if (matches(principal)) this.revoke(hash);
  }

  /** The principals of all the tokens that act as this agent. */
  actingAs(agentId: string): Principal[] {
    return Array.from(this.byHash.values(), ({ principal }) => principal).filter((one) => one.agentId === agentId);
  }

  private isExpired({ principal, expiresAtMs }: Credential): boolean {
    return principal.revocation.isRevoked || (expiresAtMs !== undefined && expiresAtMs <= this.clock.wallMs());
  }

  /** An expired token is kept while it has something open, so that a revocation still reaches that. */
  private sweep(): void {
    for (const [hash, credential] of this.byHash) {
      if (this.isExpired(credential) && credential.principal.revocation.size === 0) this.byHash.delete(hash);
    }
    this.sweepAtSize = Math.max(smallestSweep, 2 * this.byHash.size);
  }
}
