import type { EngineContext } from "../../engine/context.ts";
import type { Agents } from "../agents/agents.ts";
import type { CredentialRegistry } from "../credential-registry.ts";
import type { SecretKey } from "../secret-key.ts";
import { OAuthClients } from "./clients.ts";
import { Issuer } from "./issuer.ts";
import { TokenEndpoint } from "./token-endpoint.ts";
import { OAuthTokens } from "./tokens.ts";

/** The authorization server's state; its routes are in transports/. It has no timers, so it needs no closing. */
export interface OAuth {
  readonly issuer: Issuer;
  readonly clients: OAuthClients;
  readonly tokens: Pick<OAuthTokens, "isExpired">;
  readonly tokenEndpoint: TokenEndpoint;
}

export interface OAuthOptions {
  context: EngineContext;
  /** The data directory. */
  directory: string;
  agents: Agents;
  credentials: CredentialRegistry;
  secretKey: SecretKey;
}

export async function openOAuth({ context, directory, agents, credentials, secretKey }: OAuthOptions): Promise<OAuth> {
  const issuer = new Issuer(context, directory, secretKey);
  const tokens = new OAuthTokens(context, credentials, secretKey);
  const clients = new OAuthClients(context, agents, tokens, secretKey);
  await issuer.load();
  await clients.load();
  return { issuer, clients, tokens, tokenEndpoint: new TokenEndpoint(context, tokens) };
}
