import { OAuth2Client, OAuth2RequestError, type OAuth2Tokens } from "arctic";
import type { Login } from "../../../client/login-files.ts";
import { limits } from "../../../config/limits.ts";
import { messageOf, systemCodeOf } from "../../../lib/errors.ts";
import { isError, LatchdError } from "../../../protocol/errors.ts";

/** What a login needs before it has tokens. */
export type Registered = Omit<Login, "accessToken" | "refreshToken" | "expiresAtMs">;

/** Options for `fetch` that match the other commands: no proxy, no redirect, and the given CA. */
export function connectionTo(ca: string | undefined): BunFetchRequestInit {
  const signal = AbortSignal.timeout(limits.signInFetchMs);
  return { tls: ca ? { ca } : undefined, proxy: false, redirect: "manual", signal };
}

/** Why a request got no answer, with what to do about it. */
export function unreachable(url: string, error: unknown): LatchdError {
  const cause = error instanceof Error && error.cause ? error.cause : error;
  const reason = /CERT|_SIGNATURE$/.test(systemCodeOf(cause) ?? "")
    ? "its certificate is not trusted; give --ca-file with what latchd mcp ca-export prints there"
    : messageOf(error);
  return new LatchdError("unavailable", `cannot reach ${url}: ${reason}`);
}

/** Rejects with `unauthorized` when the server refuses, and with `unavailable` when it is worth another try. */
async function requestWithCa<Result>(
  { server, ca }: Registered,
  url: string,
  send: () => Promise<Result>,
): Promise<Result> {
  // arctic calls the global `fetch` and takes no options, so `fetch` is wrapped to add them to its request.
  const plain = globalThis.fetch;
  const directing = (input: RequestInfo | URL, init?: RequestInit): Promise<Response> =>
    plain(input, input instanceof Request && input.url === url ? connectionTo(ca) : init);
  globalThis.fetch = Object.assign(directing, { preconnect: plain.preconnect });
  try {
    return await send();
  } catch (error) {
    if (!(error instanceof OAuth2RequestError)) throw unreachable(server, error);
    throw new LatchdError("unauthorized", error.description ?? error.code);
  } finally {
    globalThis.fetch = plain;
  }
}

function withTokens(registered: Registered, tokens: OAuth2Tokens): Login {
  const expiresAtMs = tokens.accessTokenExpiresAt().getTime();
  return { ...registered, accessToken: tokens.accessToken(), refreshToken: tokens.refreshToken(), expiresAtMs };
}

export function redeemCode(
  registered: Registered,
  redirectUri: string,
  code: string,
  verifier: string,
): Promise<Login> {
  const { clientId, tokenUrl } = registered;
  const client = new OAuth2Client(clientId, null, redirectUri);
  return requestWithCa(registered, tokenUrl, async () =>
    withTokens(registered, await client.validateAuthorizationCode(tokenUrl, code, verifier)),
  );
}

/** Resolves to whether the server still knows the client. */
export async function revokeToken(registered: Registered, token: string): Promise<boolean> {
  const { clientId, revocationUrl } = registered;
  try {
    await requestWithCa(registered, revocationUrl, () =>
      new OAuth2Client(clientId, null, null).revokeToken(revocationUrl, token),
    );
    return true;
  } catch (error) {
    if (isError(error, "unauthorized")) return false;
    throw error;
  }
}
