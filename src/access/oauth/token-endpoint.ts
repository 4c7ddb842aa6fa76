import { limits } from "../../config/limits.ts";
import type { EngineContext } from "../../engine/context.ts";
import { sameSecret, sha256Hex } from "../../lib/digest.ts";
import { ExpiringMap } from "../../lib/expiring-map.ts";
import type { Agent } from "../agents/agent.ts";
import type { Right } from "../principal.ts";
import { isApprovedFor, type OAuthClient } from "./client.ts";
import { OAuthError } from "./oauth-error.ts";
import { OAuthRateLimit } from "./rate-limit.ts";
import type { Approval } from "./records.ts";
import type { GrantType } from "./registration.ts";
import { askedScopes, offeredScopes } from "./scopes.ts";
import { challengeOf, randomSecret } from "./secrets.ts";
import { approvalIdOf, type IssuedOAuthTokens, type OAuthTokens, randomApprovalId } from "./tokens.ts";

/** What an authorization code is bound to, and the access that it can be exchanged for. */
export interface CodeBinding {
  readonly redirectUri: string;
  readonly challenge: string;
  readonly scopes: readonly Right[];
  readonly namespaces?: readonly string[] | undefined;
}

export interface CodeExchange {
  readonly code: string;
  readonly verifier: string;
  /** OAuth 2.1 lets a client leave it out. */
  readonly redirectUri: string | undefined;
}

interface AuthorizationCode extends CodeBinding {
  readonly client: OAuthClient;
  readonly generation: number;
  readonly approval: Approval;
  isSpent: boolean;
}

export function unknownClient(): OAuthError {
  return new OAuthError("invalid_client", "the client is unknown or revoked, or its secret is wrong");
}

function invalidGrant(description: string): OAuthError {
  return new OAuthError("invalid_grant", `${description}; ask for authorization again`);
}

function mismatchOf(
  code: AuthorizationCode,
  { verifier, redirectUri = code.redirectUri }: CodeExchange,
): string | undefined {
  if (redirectUri !== code.redirectUri) return "redirect_uri is not the one that the code was sent to";
  const isVerified = /^[\w.~-]{43,128}$/.test(verifier) && sameSecret(challengeOf(verifier), code.challenge);
  return isVerified ? undefined : "code_verifier does not match the code_challenge";
}

/** Issues tokens for each grant type. Call it right after authenticating the client, with no `await` between. */
export class TokenEndpoint {
  /** Authorization codes by hash, in memory only. A used one is kept so that a replay is detected. */
  private readonly codes: ExpiringMap<AuthorizationCode>;
  private readonly rateLimit: OAuthRateLimit;

  constructor(
    private readonly context: EngineContext,
    private readonly tokens: OAuthTokens,
  ) {
    this.codes = new ExpiringMap(context.clock, limits.pendingAuthorizations);
    this.rateLimit = new OAuthRateLimit(
      context.clock,
      "tokens for this client",
      limits.tokenBurst,
      limits.tokensPerSecond,
    );
  }

  issueCode(client: OAuthClient, binding: CodeBinding): string {
    const code = randomSecret(this.context.random);
    const approval = this.approve(client, binding.scopes, binding.namespaces);
    const kept = { ...binding, client, generation: client.generation, approval, isSpent: false };
    this.codes.set(sha256Hex(code), kept, limits.authorizationCodeMs);
    return code;
  }

  forCredentials(client: OAuthClient, scope: string | undefined): Promise<IssuedOAuthTokens> {
    return this.runExclusive(client, "client_credentials", () => {
      const scopes = offeredScopes(scope, client.record.scopes);
      const approval = this.approve(client, scopes);
      this.rateLimit.spend(client.key);
      return this.tokens.issue(client, { approval, scopes, isRenewable: false });
    });
  }

  forCode(client: OAuthClient, redemption: CodeExchange): Promise<IssuedOAuthTokens> {
    return this.runExclusive(client, "authorization_code", async () => {
      const code = this.codes.get(sha256Hex(redemption.code));
      const wasSpent = code?.isSpent;
      if (code) code.isSpent = true;
      if (code?.client !== client || code.generation !== client.generation)
        throw invalidGrant("the code is unknown or has expired");
      const mismatch = mismatchOf(code, redemption);
      if (mismatch) throw invalidGrant(mismatch);
      const { approval } = code;
      if (wasSpent) {
        // Two parties know the code and its verifier, and either may be the thief.
        this.context.log.warn("an authorization code was used again; its tokens are revoked", { client: client.id });
        await this.revokeApproval(client, approval.id);
        throw invalidGrant("the code was already used");
      }
      const scopes = this.scopesOf(client, approval, undefined);
      const isRenewable = client.record.grantTypes.includes("refresh_token");
      return this.tokens.issue(client, { approval, scopes, isRenewable });
    });
  }

  forRefreshToken(client: OAuthClient, refreshToken: string, scope: string | undefined): Promise<IssuedOAuthTokens> {
    const { clock } = this.context;
    return this.runExclusive(client, "refresh_token", async () => {
      const spending = client.tokens.get(sha256Hex(refreshToken));
      if (spending?.record.kind !== "refresh" || this.tokens.isExpired(spending.record)) {
        const approvalId = approvalIdOf(refreshToken);
        if (this.hasRefreshToken(client, approvalId)) return this.refuseReplay(client, approvalId);
        throw invalidGrant("the refresh token is unknown, revoked or expired");
      }
      const { approval, spentAtMs = clock.wallMs() } = spending.record;
      if (clock.wallMs() - spentAtMs > limits.refreshGraceMs) return this.refuseReplay(client, approval.id);
      const scopes = this.scopesOf(client, approval, scope);
      this.rateLimit.spend(client.key);
      return this.tokens.issue(client, { approval, scopes, isRenewable: true, spending });
    });
  }

  /** Revocation (RFC 7009). Revoking a refresh token revokes its whole approval. An unknown token is no error. */
  revoke(client: OAuthClient, token: string): Promise<void> {
    return client.mutex.runExclusive(async () => {
      const found = client.tokens.get(sha256Hex(token));
      if (!found) return;
      const { kind, approval } = found.record;
      await this.tokens.revoke(client, (one) =>
        kind === "refresh" ? one.record.approval.id === approval.id : one === found,
      );
    });
  }

  private hasRefreshToken(client: OAuthClient, approvalId: string): boolean {
    return client.tokens
      .values()
      .some(
        ({ record }) =>
          record.kind === "refresh" && record.approval.id === approvalId && !this.tokens.isExpired(record),
      );
  }

  /** OAuth 2.1, 4.3.1: two parties have had the token, and either may be the thief. */
  private async refuseReplay(client: OAuthClient, approvalId: string): Promise<never> {
    this.context.log.warn("a spent refresh token was used again; its successors are revoked", { client: client.id });
    await this.revokeApproval(client, approvalId);
    throw invalidGrant("the refresh token was already used, so its successors are revoked");
  }

  private revokeApproval(client: OAuthClient, approvalId: string): Promise<void> {
    return this.tokens.revoke(client, ({ record }) => record.approval.id === approvalId, "replayed");
  }

  private agentOf(client: OAuthClient): Agent {
    const { agent, status } = client;
    if (agent && status === "active") return agent;
    if (status === "revoked") throw unknownClient();
    throw new OAuthError("invalid_grant", "the agent that this client acts as is archived or removed; ask the owner");
  }

  private approve(client: OAuthClient, scopes: readonly Right[], namespaces?: readonly string[]): Approval {
    const { serial, rotations } = this.agentOf(client).record;
    return {
      id: randomApprovalId(this.context.random),
      agentSerial: serial,
      agentRotations: rotations,
      scopes,
      namespaces,
    };
  }

  /** The scopes that an earlier approval still allows. Throws if it is no longer valid. */
  private scopesOf(client: OAuthClient, approval: Approval, scope: string | undefined): readonly Right[] {
    if (!isApprovedFor(this.agentOf(client), approval))
      throw invalidGrant("the agent that it was approved for was removed, or its token was replaced");
    const allowed = approval.scopes.filter((one) => client.record.scopes.includes(one));
    if (allowed.length === 0) throw invalidGrant("the owner has taken its scopes away");
    return askedScopes(scope, allowed);
  }

  private runExclusive(
    client: OAuthClient,
    grantType: GrantType,
    task: () => Promise<IssuedOAuthTokens>,
  ): Promise<IssuedOAuthTokens> {
    const { generation } = client;
    return client.mutex.runExclusive(() => {
      // Its secret was checked before the wait, and may have been rotated since.
      if (client.generation !== generation) throw unknownClient();
      if (!client.record.grantTypes.includes(grantType))
        throw new OAuthError("unauthorized_client", `this client may not use the grant type ${grantType}`);
      return task();
    });
  }
}
