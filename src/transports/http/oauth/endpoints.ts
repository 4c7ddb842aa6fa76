import type { IssuerUrls } from "../../../access/oauth/issuer.ts";
import { oauthPaths } from "../../../access/oauth/locations.ts";
import type { MetadataDocuments } from "../../../access/oauth/metadata-documents.ts";
import type { OAuth } from "../../../access/oauth/oauth.ts";
import { OAuthError } from "../../../access/oauth/oauth-error.ts";
import { OAuthRateLimit } from "../../../access/oauth/rate-limit.ts";
import { authMethods, grantTypes } from "../../../access/oauth/registration.ts";
import { allScopes } from "../../../access/oauth/scopes.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { noticePage } from "../../../web/sign-in/page.ts";
import type { TransportServices } from "../../context.ts";
import { baseUrlOf } from "../exchange.ts";
import type { Exchange } from "../route.ts";
import { AuthorizationRequests } from "./authorization-requests.ts";
import { ClientEndpoints } from "./client-endpoints.ts";
import { AuthorizationEndpoint } from "./consent.ts";
import type { EndpointName } from "./descriptions.ts";
import { countedAddress, type OAuthRequest, uncached } from "./oauth-request.ts";

function serverMetadata({ issuer }: IssuerUrls): object {
  return {
    issuer,
    authorization_endpoint: issuer + oauthPaths.authorize,
    token_endpoint: issuer + oauthPaths.token,
    registration_endpoint: issuer + oauthPaths.register,
    revocation_endpoint: issuer + oauthPaths.revoke,
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: grantTypes,
    token_endpoint_auth_methods_supported: authMethods,
    revocation_endpoint_auth_methods_supported: authMethods,
    code_challenge_methods_supported: ["S256"],
    scopes_supported: allScopes,
    authorization_response_iss_parameter_supported: true,
    client_id_metadata_document_supported: true,
  };
}

function resourceMetadata({ issuer, resource }: IssuerUrls): object {
  return {
    resource,
    resource_name: "latchd",
    authorization_servers: [issuer],
    bearer_methods_supported: ["header"],
    scopes_supported: allScopes,
  };
}

const inBrowser: readonly EndpointName[] = ["authorize", "decide", "signInCallback"];

/** A refusal is never a redirect: anyone may register any redirect URI, so that would be an open redirect. */
function refusalReply({ code, message, status }: OAuthError, name: EndpointName, { headers }: Request): Response {
  if (inBrowser.includes(name) && headers.get("accept")?.includes("text/html"))
    return noticePage(status, "This request was refused", `${code}: ${message}.`);
  const more: Record<string, string> = {};
  if (status === 429 || status === 503) more["retry-after"] = "1";
  if (status === 401 && !inBrowser.includes(name)) more["www-authenticate"] = 'Basic realm="lockd-mcp"';
  // RFC 6749 allows a description only printable ASCII, without quotation marks and backslashes.
  const description = message.replaceAll('"', "'").replace(/[^ -~]|\\/g, "?");
  return uncached({ error: code, error_description: description }, status, more);
}

/** The authorization server's endpoints. Every failure becomes an OAuth error reply. */
export class Endpoints {
  private readonly handlers: Record<EndpointName, (call: OAuthRequest) => Response | Promise<Response>>;
  private readonly refusals: OAuthRateLimit;

  constructor(
    private readonly services: Pick<TransportServices, "settings" | "clock" | "random" | "log" | "journal" | "access">,
    private readonly oauth: OAuth,
    documents?: MetadataDocuments,
  ) {
    const forClients = new ClientEndpoints(services, oauth);
    const consent = new AuthorizationEndpoint(services, oauth, new AuthorizationRequests(services, oauth, documents));
    this.refusals = new OAuthRateLimit(services.clock, "refused requests from this address");
    this.handlers = {
      serverMetadata: ({ site }) => uncached(serverMetadata(site)),
      openIdMetadata: ({ site }) => uncached(serverMetadata(site)),
      resourceMetadata: ({ site }) => uncached(resourceMetadata(site)),
      register: (call) => forClients.register(call),
      token: (call) => forClients.token(call),
      revoke: (call) => forClients.revoke(call),
      authorize: (call) => consent.ask(call),
      decide: (call) => consent.decide(call),
      signInCallback: (call) => consent.finishSignIn(call),
    };
  }

  async serve(name: EndpointName, exchange: Exchange): Promise<Response> {
    const { settings } = this.services;
    const site = this.oauth.issuer.siteAt(baseUrlOf(exchange), exchange.listener.mcpPath);
    const address = countedAddress(exchange, settings);
    try {
      return await this.handlers[name]({ ...exchange, site, address, timeoutMs: settings.readTimeoutSeconds * 1000 });
    } catch (error) {
      return refusalReply(this.count(this.translate(error), `${name} ${address}`), name, exchange.request);
    }
  }

  /** Only refusals count against the rate limit, so that a client with the right secret gets in whoever shares its address. */
  private count(refusal: OAuthError, caller: string): OAuthError {
    if (refusal.status >= 500 || refusal.status === 429) return refusal;
    const excess = this.refusals.refusalOf(caller);
    if (!excess) this.refusals.spend(caller);
    return excess ?? refusal;
  }

  private translate(error: unknown): OAuthError {
    if (error instanceof OAuthError) return error;
    if (error instanceof LatchdError && error.status < 500 && error.status !== 429)
      return new OAuthError("invalid_request", error.message, error.status);
    if (error instanceof LatchdError) return new OAuthError("temporarily_unavailable", error.message);
    this.services.log.error("an OAuth request failed", { cause: error instanceof Error ? error.stack : String(error) });
    return new OAuthError("server_error", "something went wrong in the server; its log has the cause");
  }
}
