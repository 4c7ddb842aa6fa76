import { CodeChallengeMethod, OAuth2Client } from "arctic";
import { createRemoteJWKSet, type JWTVerifyGetKey, jwtVerify } from "jose";
import { limits } from "../../../config/limits.ts";
import { fetchJson } from "../fetch-json.ts";
import {
  type IdentityProvider,
  isSafeEndpoint,
  type ProviderApp,
  type SignInAttempt,
  type SignInProtocol,
} from "./provider.ts";

interface Discovery {
  readonly issuer: string;
  readonly authorize: string;
  readonly token: string;
  readonly userInfo: string | undefined;
  readonly keys: JWTVerifyGetKey;
}

type IdTokenClaims = Readonly<Record<string, unknown>>;

const clockToleranceSeconds = 60;

async function ask(url: string, headers?: Record<string, string>): Promise<IdTokenClaims> {
  const signal = AbortSignal.timeout(limits.signInFetchMs);
  return (await fetchJson(url, limits.signInBodyBytes, { headers, signal })).document;
}

async function discover(url: string): Promise<Discovery> {
  const document = await ask(`${url}/.well-known/openid-configuration`);
  const { issuer, authorization_endpoint: authorize, token_endpoint: token, jwks_uri, userinfo_endpoint } = document;
  if (issuer !== url && issuer !== `${url}/`) throw new Error("its discovery document names another issuer");
  if (!isSafeEndpoint(authorize) || !isSafeEndpoint(token) || !isSafeEndpoint(jwks_uri))
    throw new Error("its discovery document lacks an https endpoint");
  const userInfo = isSafeEndpoint(userinfo_endpoint) ? userinfo_endpoint : undefined;
  return { issuer, authorize, token, userInfo, keys: createRemoteJWKSet(new URL(jwks_uri)) };
}

/** Anyone can type an address into a profile, so only one that the provider has checked counts. */
function verifiedEmail({ email, email_verified }: IdTokenClaims): string | undefined {
  return typeof email === "string" && (email_verified === true || email_verified === "true") ? email : undefined;
}

export function openIdProtocol({ url }: IdentityProvider, { clientId, clientSecret }: ProviderApp): SignInProtocol {
  let known: Discovery | undefined;
  const discovery = async (): Promise<Discovery> => {
    known ??= await discover(url);
    return known;
  };
  // arctic puts the secret into the Basic header as it is, where providers expect it form-encoded.
  const secret = clientSecret ? encodeURIComponent(clientSecret) : null;
  const client = ({ redirectUri }: SignInAttempt): OAuth2Client => new OAuth2Client(clientId, secret, redirectUri);
  return {
    async authorizationUrl(attempt) {
      const { state, verifier, nonce } = attempt;
      const { authorize } = await discovery();
      const { S256 } = CodeChallengeMethod;
      const target = client(attempt).createAuthorizationURLWithPKCE(authorize, state, S256, verifier, [
        "openid",
        "email",
      ]);
      target.searchParams.set("nonce", nonce);
      return target;
    },
    async identify(attempt, code) {
      const { issuer, token, userInfo, keys } = await discovery();
      const tokens = await client(attempt).validateAuthorizationCode(token, code, attempt.verifier);
      const { payload } = await jwtVerify(tokens.idToken(), keys, {
        issuer,
        audience: clientId,
        requiredClaims: ["sub", "exp"],
        clockTolerance: clockToleranceSeconds,
      });
      if (payload.nonce !== attempt.nonce || (payload.azp ?? clientId) !== clientId)
        throw new Error("its ID token was issued for another sign-in");
      const id = String(payload.sub);
      if ("email" in payload || !userInfo) return { id, name: verifiedEmail(payload) };
      const claims = await ask(userInfo, { authorization: `Bearer ${tokens.accessToken()}` });
      return { id, name: claims.sub === payload.sub ? verifiedEmail(claims) : undefined };
    },
  };
}
