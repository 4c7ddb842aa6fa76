const KiB = 1024;
const secondMs = 1000;
const minuteMs = 60 * secondMs;
const dayMs = 24 * 60 * minuteMs;

/** OAuth and TLS. */
export const oauthLimits = {
  /** The lifetime of an OAuth access token. */
  accessTokenMs: 15 * minuteMs,
  /** The lifetime of a refresh token. Each use gives a new one. */
  refreshTokenMs: dayMs,
  /** How long a spent refresh token still works, for agents that share it. */
  refreshGraceMs: minuteMs,
  /** The lifetime of an authorization code. */
  authorizationCodeMs: 2 * minuteMs,
  /** How long a consent page, or a sign-in begun from it, stays valid. */
  consentMs: 15 * minuteMs,
  /** Authorization codes, and sign-ins under way, kept at once; the oldest is evicted. */
  pendingAuthorizations: 2000,
  /** Access tokens, and refresh tokens, of one OAuth client; the oldest is evicted. */
  tokensPerClient: 1000,
  /** OAuth clients that the owner added or approved. */
  approvedClients: 1000,
  /** Self-registered clients that were never approved; the oldest is evicted. */
  pendingClients: 500,
  /** The name of an OAuth client. */
  clientNameCharacters: 200,
  /** Redirect URIs of one OAuth client. */
  redirectUris: 20,
  /** A redirect URI, an issuer, or a client id that is a URL. */
  oauthUrlCharacters: 1024,
  /** The `state` of an authorization request. */
  oauthStateCharacters: 4096,
  /** Namespaces that the owner lists on a consent page. */
  consentNamespaces: 50,
  /** A registration, a token request or a client's metadata document. */
  oauthBodyBytes: 16 * KiB,
  /** A submitted consent form, or a reply of the sign-in provider. */
  signInBodyBytes: 128 * KiB,
  /** Registrations, consent pages, wrong owner tokens or refused OAuth requests from one address in a burst. */
  oauthBurst: 100,
  /** Such requests from one address each second, once `oauthBurst` is used up. */
  oauthRequestsPerSecond: 2,
  /** Token requests of one OAuth client in a burst. */
  tokenBurst: 500,
  /** Token requests of one OAuth client each second, once `tokenBurst` is used up. */
  tokensPerSecond: 20,
  /** The time to fetch a client's metadata document. */
  metadataFetchMs: 5 * secondMs,
  /** Metadata documents being fetched at once. */
  metadataFetches: 16,
  /** The longest that a metadata document is kept, whatever its `Cache-Control` says. */
  metadataCacheMs: 60 * minuteMs,
  /** The time for one answer of a sign-in provider, or of the server to `latchd login`. */
  signInFetchMs: 10 * secondMs,
  /** The lifetime of latchd's own certificate authority. It is signed anew, with the same key, a year before the end. */
  authorityMs: 3650 * dayMs,
  /** The lifetime of a certificate that the authority issues. Another replaces it when a third is left. */
  certificateMs: 90 * dayMs,
  /** How often the secure listener looks whether its certificate is due, or its files have changed. */
  certificateCheckMs: minuteMs,
} as const;
