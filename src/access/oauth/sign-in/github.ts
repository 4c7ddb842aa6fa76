import { CodeChallengeMethod, OAuth2Client } from "arctic";
import { limits } from "../../../config/limits.ts";
import { quoted } from "../../../lib/text.ts";
import { fetchJson } from "../fetch-json.ts";
import type { IdentityProvider, ProviderApp, SignInAttempt, SignInProtocol } from "./provider.ts";

/** GitHub has no ID tokens, so its API is asked whose the access token is. No scope is needed for that. */
export function gitHubProtocol({ url }: IdentityProvider, { clientId, clientSecret }: ProviderApp): SignInProtocol {
  const api = url === "https://github.com" ? "https://api.github.com" : `${url}/api/v3`;
  // arctic's GitHub class has neither PKCE nor another host.
  const client = ({ redirectUri }: SignInAttempt): OAuth2Client =>
    new OAuth2Client(clientId, clientSecret, redirectUri);
  return {
    async authorizationUrl(attempt) {
      const { state, verifier } = attempt;
      const endpoint = `${url}/login/oauth/authorize`;
      return client(attempt).createAuthorizationURLWithPKCE(endpoint, state, CodeChallengeMethod.S256, verifier, []);
    },
    async identify(attempt, code) {
      const endpoint = `${url}/login/oauth/access_token`;
      const tokens = await client(attempt).validateAuthorizationCode(endpoint, code, attempt.verifier);
      // GitHub reports an error with status 200.
      if ("error" in tokens.data) throw new Error(`it answered ${quoted(String(tokens.data.error))}`);
      const { document } = await fetchJson(`${api}/user`, limits.signInBodyBytes, {
        headers: {
          authorization: `Bearer ${tokens.accessToken()}`,
          accept: "application/json",
          "user-agent": "latchd",
        },
        signal: AbortSignal.timeout(limits.signInFetchMs),
      });
      const { id, login } = document;
      if (typeof id !== "number" || typeof login !== "string") throw new Error("it did not name the user");
      return { id: String(id), name: login };
    },
  };
}
