import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { RateLimit } from "../../lib/rate-limit.ts";
import { OAuthError } from "./oauth-error.ts";

/** A rate limit whose refusal is an OAuth error. */
export class OAuthRateLimit {
  private readonly rateLimit: RateLimit;

  constructor(
    clock: Clock,
    /** What is counted, for the refusal: "registrations from this address". */
    private readonly what: string,
    burst: number = limits.oauthBurst,
    perSecond: number = limits.oauthRequestsPerSecond,
  ) {
    this.rateLimit = new RateLimit(clock, perSecond, burst, limits.rateLimitAddresses);
  }

  /** The error to send if the caller is over the limit. It does not count as a request. */
  refusalOf(caller: string): OAuthError | undefined {
    return this.rateLimit.hasRoom(caller) ? undefined : this.refusal();
  }

  /** Counts one request, or throws if the caller is over the limit. */
  spend(caller: string): void {
    if (!this.rateLimit.take(caller)) throw this.refusal();
  }

  private refusal(): OAuthError {
    return new OAuthError("temporarily_unavailable", `too many ${this.what}; retry in a moment`, 429);
  }
}
