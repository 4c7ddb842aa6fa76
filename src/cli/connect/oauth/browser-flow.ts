import { CodeChallengeMethod, generateCodeVerifier, generateState, OAuth2Client } from "arctic";
import type { Login } from "../../../client/login-files.ts";
import { limits } from "../../../config/limits.ts";
import { sameSecret } from "../../../lib/digest.ts";
import { formatDuration } from "../../../lib/duration.ts";
import { messageOf } from "../../../lib/errors.ts";
import { bind } from "../../../server/bind.ts";
import { noticePage } from "../../../web/sign-in/page.ts";
import { CommandFailure, exitCodes } from "../../output/exit.ts";
import { type AuthorizationServer, callbackPath } from "./discovery.ts";
import { type Registered, redeemCode } from "./token-requests.ts";

export interface FlowOptions {
  authorizationServer: AuthorizationServer;
  registered: Registered;
  scopes: string[];
  /** The local port for the callback. 0 picks a free one. */
  port: number;
  /** Opens or prints the URL at which the user approves. */
  show(url: string): void;
}

function codeOf(callback: URLSearchParams, issuer: string): string {
  if (callback.get("iss") !== issuer) throw new CommandFailure(`the answer did not come from ${issuer}; try again`);
  const code = callback.get("code");
  if (code) return code;
  throw new CommandFailure(callback.get("error_description") ?? "the request was refused", exitCodes.refused);
}

/** The authorization code flow with PKCE: the owner approves in a browser, which brings the code to a loopback port. */
export async function signInWithBrowser({
  authorizationServer,
  registered,
  scopes,
  port,
  show,
}: FlowOptions): Promise<Login> {
  const [state, verifier] = [generateState(), generateCodeVerifier()];
  const outcome = Promise.withResolvers<Login>();
  let redemption: Promise<Login> | undefined;
  const fetch = async (request: Request): Promise<Response> => {
    const { pathname, searchParams: callback } = new URL(request.url);
    if (pathname !== callbackPath || !sameSecret(callback.get("state") ?? "", state))
      return noticePage(400, "This is not the awaited answer", "Use the address that latchd login printed last.");
    // Redeem only once: a browser may repeat the request, and reusing a code revokes its tokens.
    redemption ??= Promise.try(() =>
      redeemCode(registered, redirectUri, codeOf(callback, authorizationServer.issuer), verifier),
    );
    const page = await redemption.then(
      () => noticePage(200, "You are signed in", "You can close this tab and go back to the terminal."),
      (error) => noticePage(403, "You are not signed in", `${messageOf(error)}.`),
    );
    outcome.resolve(redemption);
    return page;
  };
  const listener = bind("port", `127.0.0.1:${port}`, () =>
    Bun.serve({ hostname: "127.0.0.1", port, fetch, development: false, idleTimeout: 30 }),
  );
  const redirectUri = `http://127.0.0.1:${listener.port}${callbackPath}`;
  const late = `nobody approved within ${formatDuration(limits.consentMs)}; run latchd login again`;
  const timer = setTimeout(() => outcome.reject(new CommandFailure(late)), limits.consentMs);
  try {
    const client = new OAuth2Client(registered.clientId, null, redirectUri);
    show(
      client.createAuthorizationURLWithPKCE(
        authorizationServer.authorizeUrl,
        state,
        CodeChallengeMethod.S256,
        verifier,
        scopes,
      ).href,
    );
    return await outcome.promise;
  } finally {
    clearTimeout(timer);
    // Give the last page time to be sent, but do not wait for a browser's idle connections.
    await Promise.race([listener.stop(), Bun.sleep(500)]);
  }
}
