import type { Clock } from "../lib/clock.ts";
import type { Principal } from "./principal.ts";

interface RegisteredCredential {
  readonly principal: Principal;
  readonly expiresAtMs: number | undefined;
}

const smallestSweep = 256;

/** The valid tokens, by SHA-256 hash. In memory only: whoever issues a token also stores and reloads it. */
export class CredentialRegistry {
  private readonly byHash = new Map<string, RegisteredCredential>();
  private sweepAtSize = smallestSweep;

  constructor(private readonly clock: Clock) {}

  /** After `expiresAtMs` (Unix time) the token is refused, but its open connections stay until it is revoked. */
  add(hash: string, principal: Principal, expiresAtMs?: number): void {
    if (this.byHash.size >= this.sweepAtSize) this.sweep();
    this.byHash.set(hash, { principal, expiresAtMs });
  }

  find(hash: string): Principal | undefined {
    const credential = this.byHash.get(hash);
    return credential && !this.isExpired(credential) ? credential.principal : undefined;
  }

  /** Revokes the token for good, with its principal's `RevocationScope` and any other token in that scope. */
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

  private isExpired({ principal, expiresAtMs }: RegisteredCredential): boolean {
    return principal.revocation.isRevoked || (expiresAtMs !== undefined && expiresAtMs <= this.clock.wallMs());
  }

  /** Drops expired tokens, except those with something open, which a revocation must still be able to close. */
  private sweep(): void {
    for (const [hash, credential] of this.byHash) {
      if (this.isExpired(credential) && credential.principal.revocation.size === 0) this.byHash.delete(hash);
    }
    this.sweepAtSize = Math.max(smallestSweep, 2 * this.byHash.size);
  }
}
