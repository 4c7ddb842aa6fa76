import { limits } from "../config/limits.ts";
import { BoundedMap } from "../lib/bounded-map.ts";
import type { Clock } from "../lib/clock.ts";
import { sha256Hex } from "../lib/digest.ts";
import { type Random, randomHex } from "../lib/random.ts";
import { LatchdError } from "../protocol/errors.ts";
import type { Journal } from "../store/journal.ts";
import { accessEvent } from "./access-events.ts";
import type { CredentialRegistry } from "./credential-registry.ts";
import { type Principal, RevocationScope } from "./principal.ts";

interface SignInOptions {
  clock: Clock;
  random: Random;
  journal: Journal;
  credentials: CredentialRegistry;
  owner: Principal;
}

interface SignInLink {
  /** The scope of the credential that asked for the link. Revoking it ends the link and the tab's token. */
  readonly askerScope: RevocationScope;
  readonly deadlineMs: number;
}

/** Exchanges a one-time code for an owner token for one browser tab. Neither is stored: a restart ends both. */
export class DashboardSignIns {
  private readonly linksByHash = new BoundedMap<string, SignInLink>(limits.dashboardSignIns);
  private readonly signOuts = new Map<Principal, () => void>();

  constructor(private readonly options: SignInOptions) {}

  /** Makes the code for a sign-in link. It is not a credential: it can only be passed to `redeem`. */
  offerCode(asker: Principal): string {
    const { clock, random } = this.options;
    const code = randomHex(random, 32);
    this.linksByHash.set(sha256Hex(code), {
      askerScope: asker.revocation,
      deadlineMs: clock.nowMs() + limits.dashboardLinkMs,
    });
    return code;
  }

  redeem(code: string, address?: string): string {
    const { clock, random, journal, credentials, owner } = this.options;
    const link = this.linksByHash.get(sha256Hex(code));
    this.linksByHash.delete(sha256Hex(code));
    if (!link || link.deadlineMs <= clock.nowMs() || link.askerScope.isRevoked)
      throw new LatchdError("unauthorized", "this link was used already or has expired; run latchd ui for a new one");

    const [signOutOldest] = this.signOuts.values();
    if (this.signOuts.size >= limits.dashboardSignIns) signOutOldest?.();
    const token = randomHex(random, 64);
    const hash = sha256Hex(token);
    const principal: Principal = { ...owner, revocation: new RevocationScope() };
    const signOut = (): void => {
      cancelExpiry();
      unregister();
      this.signOuts.delete(principal);
      credentials.revoke(hash);
    };
    const cancelExpiry = clock.after(limits.dashboardSignInMs, signOut);
    const unregister = link.askerScope.register(signOut);
    // Also expire by the wall clock, because the monotonic timer above stops while a laptop sleeps.
    credentials.add(hash, principal, clock.wallMs() + limits.dashboardSignInMs);
    this.signOuts.set(principal, signOut);
    journal.writeBehind([accessEvent("access.signed_in", { principal, address })]);
    return token;
  }

  /** Revokes a tab's token. Returns false, and does nothing, if the token did not come from a link. */
  signOut(principal: Principal): boolean {
    const signOut = this.signOuts.get(principal);
    signOut?.();
    return signOut !== undefined;
  }

  close(): void {
    for (const signOut of this.signOuts.values()) signOut();
  }
}
