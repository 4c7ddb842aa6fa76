import type { Access, AccessOptions } from "../access.ts";
import { OAuthClients } from "./clients.ts";
import { Issuer } from "./issuer.ts";
import { TokenEndpoint } from "./token-endpoint.ts";
import { OAuthTokens } from "./tokens.ts";

/** The authorization server, less its routes. It has no timers, and so nothing to close. */
export interface OAuth {
  readonly issuer: Issuer;
  readonly clients: OAuthClients;
  readonly desk: TokenEndpoint;
}

export async function openOAuth({ engine, directory, access }: AccessOptions & { access: Access }): Promise<OAuth> {
  const issuer = new Issuer(engine, directory, access.secretKey);
  const tokens = new OAuthTokens(engine, access);
  const clients = new OAuthClients(engine, access, tokens);
  await issuer.load();
  await clients.load();
  return { issuer, clients, desk: new TokenEndpoint(engine, tokens) };
}
