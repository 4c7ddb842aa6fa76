import { CodeChallengeMethod, generateCodeVerifier, generateState, OAuth2Client } from "arctic";
import { limits } from "../../../config/limits.ts";
import { sameSecret } from "../../../lib/digest.ts";
import { formatDuration } from "../../../lib/duration.ts";
import { messageOf } from "../../../lib/errors.ts";
import { bind } from "../../../server/bind.ts";
import { noticePage } from "../../../web/sign-in/page.ts";
import { CommandFailure, exitCodes } from "../../output/exit.ts";
import { type AuthorizationServer, callbackPath } from "./discovery.ts";
import type { Login } from "./login-files.ts";
import { type Registered, redeemCode } from "./token-requests.ts";

export interface FlowOptions {
  site: AuthorizationServer;
  registered: Registered;
  scopes: string[];
  /** 0 picks a free one. */
  port: number;
  /** Gets the user to this address. */
  show(url: string): void;
}

function codeOf(answer: URLSearchParams, issuer: string): string {
  if (answer.get("iss") !== issuer) throw new CommandFailure(`the answer did not come from ${issuer}; try again`);
  const code = answer.get("code");
  if (code) return code;
  throw new CommandFailure(answer.get("error_description") ?? "the request was refused", exitCodes.refused);
}

/** Has the owner approve in a browser, which brings the code to a port of this machine. */
export async function signInWithBrowser({ site, registered, scopes, port, show }: FlowOptions): Promise<Login> {
  const [state, verifier] = [generateState(), generateCodeVerifier()];
  const outcome = Promise.withResolvers<Login>();
  let redemption: Promise<Login> | undefined;
  const fetch = async (request: Request): Promise<Response> => {
    const { pathname, searchParams: answer } = new URL(request.url);
    if (pathname !== callbackPath || !sameSecret(answer.get("state") ?? "", state))
      return noticePage(400, "This is not the awaited answer", "Use the address that latchd login printed last.");
    // A browser may ask twice, and a code used twice takes its tokens with it.
    redemption ??= Promise.try(() => redeemCode(registered, redirectUri, codeOf(answer, site.issuer), verifier));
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
      client.createAuthorizationURLWithPKCE(site.authorizeUrl, state, CodeChallengeMethod.S256, verifier, scopes).href,
    );
    return await outcome.promise;
  } finally {
    clearTimeout(timer);
    // The last page gets time to leave, but a browser's spare connections are not waited for.
    await Promise.race([listener.stop(), Bun.sleep(500)]);
  }
}
