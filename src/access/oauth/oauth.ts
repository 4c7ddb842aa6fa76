import type { Core } from "../../engine/core.ts";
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
  readonly desk: TokenEndpoint;
}

export interface OAuthOptions {
  engine: Core;
  /** The data directory. */
  directory: string;
  agents: Agents;
  credentials: CredentialRegistry;
  secretKey: SecretKey;
}

export async function openOAuth({ engine, directory, agents, credentials, secretKey }: OAuthOptions): Promise<OAuth> {
  const issuer = new Issuer(engine, directory, secretKey);
  const tokens = new OAuthTokens(engine, credentials, secretKey);
  const clients = new OAuthClients(engine, agents, tokens, secretKey);
  await issuer.load();
  await clients.load();
  return { issuer, clients, desk: new TokenEndpoint(engine, tokens) };
}
