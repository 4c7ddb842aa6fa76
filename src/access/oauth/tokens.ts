import { limits } from "../../config/limits.ts";
import type { EngineContext } from "../../engine/context.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import type { EventMembers } from "../../protocol/events.ts";
import type { Change } from "../../store/store.ts";
import { accessEvent } from "../access-events.ts";
import type { CredentialRegistry } from "../credential-registry.ts";
import type { Right } from "../principal.ts";
import type { SecretKey } from "../secret-key.ts";
import { isApprovedFor, type OAuthClient, type OAuthToken } from "./client.ts";
import type { Approval, TokenRecord } from "./records.ts";
import { tokenRows } from "./records.ts";
import { SealedTable } from "./sealed-table.ts";
import { randomSecret } from "./secrets.ts";

export interface IssuedOAuthTokens {
  readonly accessToken: string;
  readonly refreshToken: string | undefined;
  readonly scopes: readonly Right[];
}

export interface TokenRequest {
  readonly approval: Approval;
  /** The scopes of the access token. */
  readonly scopes: readonly Right[];
  readonly isRenewable: boolean;
  /** The refresh token that is being exchanged, if any. */
  readonly spending?: OAuthToken | undefined;
}

const approvalIdBytes = 8;

export function randomApprovalId(random: Random): string {
  return randomHex(random, 2 * approvalIdBytes);
}

/** A refresh token begins with its approval's id, so a replay is detected even after its record has gone. */
function randomRefreshToken(random: Random, { id }: Approval): string {
  return Buffer.from(id + randomHex(random, 48), "hex").toString("base64url");
}

export function approvalIdOf(refreshToken: string): string {
  return Buffer.from(refreshToken, "base64url").toString("hex", 0, approvalIdBytes);
}

/** The members of an event in which a client acts as its agent. */
function subjectOf({ id, agent }: OAuthClient): EventMembers {
  return { actor: agent?.principalId, agent: agent?.id, client: id };
}

function isInUse({ principal }: OAuthToken): boolean {
  return principal !== undefined && principal.revocation.size > 0;
}

/** Keeps OAuth tokens in step in the store, the client and the credential registry. Hold the client's mutex. */
export class OAuthTokens {
  private readonly table: SealedTable<TokenRecord>;

  constructor(
    private readonly context: EngineContext,
    private readonly credentials: CredentialRegistry,
    secretKey: SecretKey,
  ) {
    this.table = new SealedTable(tokenRows, secretKey);
  }

  async load(clients: readonly OAuthClient[]): Promise<void> {
    const byKey = new Map(clients.map((client) => [client.key, client]));
    const entries = await Array.fromAsync(this.table.all(this.context));
    for (const { scope, key, value } of entries.sort((one, other) => one.value.expiresAtMs - other.value.expiresAtMs)) {
      const client = byKey.get(scope);
      if (client && !this.isExpired(value)) this.admit(client, key, value);
    }
  }

  isExpired({ expiresAtMs }: TokenRecord): boolean {
    return expiresAtMs <= this.context.clock.wallMs();
  }

  async issue(
    client: OAuthClient,
    { approval, scopes, isRenewable, spending }: TokenRequest,
  ): Promise<IssuedOAuthTokens> {
    const { clock, random, journal } = this.context;
    const nowMs = clock.wallMs();
    const written = new Map<string, TokenRecord>();
    const mint = (record: TokenRecord): string => {
      const token = record.kind === "refresh" ? randomRefreshToken(random, approval) : randomSecret(random);
      written.set(sha256Hex(token), record);
      return token;
    };
    if (spending) written.set(spending.hash, { spentAtMs: nowMs, ...spending.record });
    const accessToken = mint({
      kind: "access",
      approval: { ...approval, scopes },
      expiresAtMs: nowMs + limits.accessTokenMs,
    });
    const refreshToken = isRenewable
      ? mint({ kind: "refresh", approval, expiresAtMs: nowMs + limits.refreshTokenMs })
      : undefined;
    const evicted = this.makeRoom(client, isRenewable ? ["access", "refresh"] : ["access"], spending);
    const puts = Array.from(written, ([hash, record]) => this.table.put(client.key, hash, record, record.expiresAtMs));
    const event = accessEvent("access.token_issued", undefined, { ...subjectOf(client), scopes });
    await journal.commit([...this.removals(client, evicted), ...puts, event]);
    this.forget(client, evicted);
    for (const [hash, record] of written) this.admit(client, hash, record);
    return { accessToken, refreshToken, scopes };
  }

  /** Revokes the matching tokens, and closes what they have open. */
  async revoke(client: OAuthClient, matches: (token: OAuthToken) => boolean, cause?: string): Promise<void> {
    const tokens = [...client.tokens.values()].filter(matches);
    const event = accessEvent("access.token_revoked", undefined, { ...subjectOf(client), count: tokens.length, cause });
    if (tokens.length > 0) await this.context.journal.commit([...this.removals(client, tokens), event]);
    this.forget(client, tokens);
  }

  /** Ends all of the client's tokens and codes, in one commit with a change to its record. */
  async revokeAll(client: OAuthClient, besides: readonly Change[]): Promise<void> {
    await this.context.journal.commit([tokenRows.clear(client.key), ...besides]);
    client.generation++;
    client.tokens.clear();
    this.credentials.revokeWhere(({ clientId }) => clientId === client.id);
  }

  private admit(client: OAuthClient, hash: string, record: TokenRecord): void {
    const { agent } = client;
    if (!agent || !isApprovedFor(agent, record.approval)) return;
    const principal = record.kind === "access" ? client.actAs(agent, record.approval) : undefined;
    client.tokens.set(hash, { hash, record, principal });
    if (principal) this.credentials.add(hash, principal, record.expiresAtMs);
  }

  /** The tokens to evict to make room for one more of each kind: an idle or spent one first, else the oldest. */
  private makeRoom(
    client: OAuthClient,
    kinds: readonly TokenRecord["kind"][],
    spared: OAuthToken | undefined,
  ): OAuthToken[] {
    // An expired token stays while it has something open, so that a revocation still reaches that.
    for (const token of client.tokens.values())
      if (this.isExpired(token.record) && !isInUse(token)) client.tokens.delete(token.hash);
    if (client.tokens.size < limits.tokensPerClient) return [];
    return kinds.flatMap((kind) => {
      const tokens = [...client.tokens.values()].filter(({ record }) => record.kind === kind);
      if (tokens.length < limits.tokensPerClient) return [];
      const others = tokens.filter((token) => token !== spared);
      const isIdle = (token: OAuthToken): boolean =>
        kind === "access" ? !isInUse(token) : "spentAtMs" in token.record;
      return [others.find(isIdle) ?? (others[0] as OAuthToken)];
    });
  }

  private removals(client: OAuthClient, tokens: readonly OAuthToken[]): Change[] {
    return tokens.map(({ hash }) => tokenRows.remove(client.key, hash));
  }

  private forget(client: OAuthClient, tokens: readonly OAuthToken[]): void {
    for (const { hash } of tokens) {
      client.tokens.delete(hash);
      this.credentials.revoke(hash);
    }
  }
}
