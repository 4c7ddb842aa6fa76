import { checkResources } from "../../../access/oauth/issuer.ts";
import { isDocumentUrl, MetadataDocuments } from "../../../access/oauth/metadata-documents.ts";
import type { OAuth } from "../../../access/oauth/oauth.ts";
import { OAuthError } from "../../../access/oauth/oauth-error.ts";
import { OAuthRateLimit } from "../../../access/oauth/rate-limit.ts";
import type { ClientRecord } from "../../../access/oauth/records.ts";
import { isRegisteredRedirect } from "../../../access/oauth/redirects.ts";
import { offeredScopes } from "../../../access/oauth/scopes.ts";
import type { Right } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import type { TransportServices } from "../../context.ts";
import type { OAuthRequest } from "./oauth-request.ts";
import { OAuthParameters } from "./oauth-request.ts";

/** What a client asked for, once it has been checked. */
export interface AuthorizationRequest {
  /** The client as the consent page shows it. */
  readonly client: ClientRecord;
  readonly redirectUri: string;
  readonly challenge: string;
  readonly scopes: readonly Right[];
  readonly state: string | undefined;
  readonly expiresAtMs: number;
}

const purpose = "oauth consent";

function readChallenge(query: OAuthParameters): string {
  const challenge = query.required("code_challenge");
  if (query.optional("code_challenge_method") !== "S256")
    throw new OAuthError("invalid_request", "code_challenge_method must be S256");
  if (/^[\w-]{43}=?$/.test(challenge)) return challenge.slice(0, 43);
  throw new OAuthError("invalid_request", "code_challenge must be a SHA-256 digest in base64url");
}

/** A client with exactly one redirect URI may leave it out (OAuth 2.1, section 2.3.2). */
function onlyRedirect({ redirectUris: [first, ...others] }: ClientRecord): string {
  if (first && others.length === 0) return first;
  throw new OAuthError("invalid_request", "redirect_uri is required, unless the client registered exactly one");
}

/** Validates authorization requests. A pending one is sealed into the consent page, not stored, so a flood cannot evict it. */
export class AuthorizationRequests {
  private readonly rateLimit: OAuthRateLimit;

  constructor(
    private readonly services: Pick<TransportServices, "clock" | "access">,
    private readonly oauth: OAuth,
    private readonly documents: MetadataDocuments = new MetadataDocuments(services.clock),
  ) {
    this.rateLimit = new OAuthRateLimit(services.clock, "authorization requests from this address");
  }

  async read({ url, site, address }: OAuthRequest): Promise<AuthorizationRequest> {
    const query = new OAuthParameters(url.searchParams);
    if (query.required("response_type") !== "code")
      throw new OAuthError("unsupported_response_type", "response_type must be code");
    const clientId = query.required("client_id");
    const [challenge, state] = [readChallenge(query), query.optional("state")];
    if (state && state.length > limits.oauthStateCharacters)
      throw new OAuthError("invalid_request", `state is longer than ${limits.oauthStateCharacters} characters`);
    const client = await this.findClient(clientId, address);
    const redirectUri = query.optional("redirect_uri") ?? onlyRedirect(client);
    if (!isRegisteredRedirect(redirectUri, client.redirectUris))
      throw new OAuthError("invalid_request", "redirect_uri is not registered for this client");
    checkResources(query.all("resource"), site);
    const scopes = offeredScopes(query.optional("scope"), client.scopes);
    const expiresAtMs = this.services.clock.wallMs() + limits.consentMs;
    return { client, redirectUri, challenge, scopes, state, expiresAtMs };
  }

  seal(request: AuthorizationRequest): string {
    return this.services.access.secretKey.seal(JSON.stringify(request), purpose);
  }

  unseal(sealed: string): AuthorizationRequest {
    const text = this.services.access.secretKey.unseal(sealed, purpose);
    const request: AuthorizationRequest | undefined = text && JSON.parse(text);
    if (request && request.expiresAtMs > this.services.clock.wallMs()) return request;
    throw new OAuthError("invalid_request", "this page has expired; connect from the app again");
  }

  private async findClient(id: string, address: string): Promise<ClientRecord> {
    const { clients } = this.oauth;
    const known = clients.find(id);
    if (known?.record.revoked) throw new OAuthError("invalid_client", "the owner has revoked this client");
    // An approved client has its own rate limit, so that others at its address cannot lock it out.
    this.rateLimit.spend(known?.record.agent ? `${address} ${known.key}` : address);
    if (!isDocumentUrl(id)) {
      if (known) return known.record;
      throw new OAuthError("invalid_client", "the client is unknown; have it register again");
    }
    const described = clients.describe(id, "document", await this.documents.read(id));
    const { name, redirectUris, grantTypes } = described;
    return known ? { ...known.record, name, redirectUris, grantTypes } : described;
  }
}
