import type { OAuthClient } from "../../../access/oauth/client.ts";
import { checkResources } from "../../../access/oauth/issuer.ts";
import type { OAuth } from "../../../access/oauth/oauth.ts";
import { OAuthError } from "../../../access/oauth/oauth-error.ts";
import { OAuthRateLimit } from "../../../access/oauth/rate-limit.ts";
import { grantTypes, readRegistration } from "../../../access/oauth/registration.ts";
import { unknownClient } from "../../../access/oauth/token-endpoint.ts";
import type { IssuedOAuthTokens } from "../../../access/oauth/tokens.ts";
import { limits } from "../../../config/limits.ts";
import { isError } from "../../../protocol/errors.ts";
import type { TransportServices } from "../../context.ts";
import { readJson } from "../exchange.ts";
import { OAuthParameters, type OAuthRequest, uncached } from "./oauth-request.ts";

function basicCredentials({ headers }: Request): { id?: string; secret?: string } {
  const encoded = /^basic\s+(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1];
  if (!encoded) return {};
  // No secret holds a colon, while an id that is a URL does, and not every client encodes it.
  const [, id = "", secret = ""] = /^(.*):([^:]*)$/s.exec(Buffer.from(encoded, "base64").toString()) ?? [];
  try {
    return { id: decodeURIComponent(id), secret: decodeURIComponent(secret) || undefined };
  } catch {
    throw unknownClient();
  }
}

/** The endpoints that clients call by themselves, without a browser. */
export class ClientEndpoints {
  private readonly registrations: OAuthRateLimit;

  constructor(
    private readonly services: Pick<TransportServices, "clock" | "log" | "journal">,
    private readonly oauth: OAuth,
  ) {
    this.registrations = new OAuthRateLimit(services.clock, "registrations from this address");
  }

  async register({ request, address, timeoutMs }: OAuthRequest): Promise<Response> {
    this.registrations.spend(address);
    const metadata = await readJson(request, { bytes: limits.oauthBodyBytes, timeoutMs }).catch((error) => {
      const isMalformed = isError(error, "invalid_argument") || isError(error, "invalid_body");
      throw isMalformed ? new OAuthError("invalid_client_metadata", error.message) : error;
    });
    const { client, secret } = await this.oauth.clients.register(readRegistration(metadata, "client_secret_basic"));
    const { id, name, redirectUris, grantTypes, scopes, authMethod, createdAtMs } = client.record;
    this.services.log.debug("an OAuth client registered", { client: id, name });
    const registered = {
      client_id: id,
      client_id_issued_at: Math.floor(createdAtMs / 1000),
      ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
      client_name: name,
      redirect_uris: redirectUris,
      grant_types: grantTypes,
      response_types: ["code"],
      scope: scopes.join(" "),
      token_endpoint_auth_method: authMethod,
    };
    return uncached(registered, 201);
  }

  async token({ request, site, timeoutMs }: OAuthRequest): Promise<Response> {
    const form = await OAuthParameters.ofBody(request, { bytes: limits.oauthBodyBytes, timeoutMs });
    const grantType = form.required("grant_type");
    if (!grantTypes.some((known) => known === grantType))
      throw new OAuthError("unsupported_grant_type", `grant_type must be one of ${grantTypes.join(", ")}`);
    const client = this.authenticate(request, form);
    checkResources(form.all("resource"), site);
    const { accessToken, refreshToken, scopes } = await this.issue(grantType, client, form);
    return uncached({
      access_token: accessToken,
      token_type: "Bearer",
      expires_in: limits.accessTokenMs / 1000,
      scope: scopes.join(" "),
      refresh_token: refreshToken,
    });
  }

  async revoke({ request, timeoutMs }: OAuthRequest): Promise<Response> {
    const form = await OAuthParameters.ofBody(request, { bytes: limits.oauthBodyBytes, timeoutMs });
    await this.oauth.tokenEndpoint.revoke(this.authenticate(request, form), form.required("token"));
    return uncached({});
  }

  private issue(grantType: string, client: OAuthClient, form: OAuthParameters): Promise<IssuedOAuthTokens> {
    const { tokenEndpoint } = this.oauth;
    if (grantType === "client_credentials") return tokenEndpoint.forCredentials(client, form.optional("scope"));
    if (grantType === "refresh_token")
      return tokenEndpoint.forRefreshToken(client, form.required("refresh_token"), form.optional("scope"));
    return tokenEndpoint.forCode(client, {
      code: form.required("code"),
      verifier: form.required("code_verifier"),
      redirectUri: form.optional("redirect_uri"),
    });
  }

  private authenticate(request: Request, form: OAuthParameters): OAuthClient {
    const named = form.optional("client_id");
    const { id = named, secret = form.optional("client_secret") } = basicCredentials(request);
    if (!id) throw new OAuthError("invalid_client", "name the client, with HTTP Basic or with client_id");
    const client = this.oauth.clients.find(id);
    if (!client?.accepts(secret) || client.record.revoked || (named ?? id) !== id) throw unknownClient();
    return client;
  }
}
