import { cleanIssuer, cleanPath, cleanServerUrl, oauthPaths, pathOf } from "../access/oauth/locations.ts";
import { readProvider } from "../access/oauth/sign-in/provider.ts";
import { isLoopback, parseAddress } from "../config/addresses.ts";
import type { Settings } from "../config/settings.ts";
import { SetupError } from "../lib/errors.ts";
import { LatchdError } from "../protocol/errors.ts";

/** Where the secure listener binds, and where its routes are. */
export interface Placement {
  readonly hostname: string;
  readonly port: number;
  /** The public URL from `--base-url`. If absent, the listener's own address is used. */
  readonly baseUrl: string | undefined;
  readonly basePath: string;
  readonly mcpPath: string;
}

const takenPaths = [...Object.values(oauthPaths), "/health", "/ready", "/metrics", "/docs"];

function checkSignIn({ signInProvider, signInClientId, signInClientSecret, signInAllow }: Settings): void {
  if (!signInProvider) {
    if (signInClientId || signInClientSecret || signInAllow.length > 0)
      throw new SetupError("the --sign-in flags need --sign-in-provider; give github or an OpenID Connect issuer");
    return;
  }
  if (!signInClientId) throw new SetupError("--sign-in-provider needs --sign-in-client-id; register latchd there");
  if (signInAllow.length === 0)
    throw new SetupError("--sign-in-provider needs --sign-in-allow; list the accounts that are the owner");
  const { isGitHub } = readProvider(signInProvider);
  if (isGitHub && !signInClientSecret)
    throw new SetupError("signing in with GitHub needs the app's secret; set LATCHD_SIGN_IN_CLIENT_SECRET");
}

function place(settings: Settings): Placement {
  const { allowHttp, disableTls } = settings;
  const { hostname, port } = parseAddress("mcp-listen", settings.mcpListen);
  const baseUrl = settings.baseUrl ? cleanServerUrl("--base-url", settings.baseUrl, allowHttp) : undefined;
  const basePath = baseUrl ? pathOf(baseUrl) : "";
  const mcpPath = cleanPath("--mcp-path", settings.mcpPath);
  if (takenPaths.includes(mcpPath) || /^\/(\.well-known|ui\/|api\/v1|v1\/(?!mcp$))/.test(mcpPath))
    throw new SetupError(`--mcp-path: latchd serves something else at ${mcpPath}; choose another, such as /mcp`);
  if (settings.issuer) cleanIssuer("--issuer", settings.issuer, basePath, allowHttp);
  if (settings.oauthResourceUrl) cleanServerUrl("--oauth-resource-url", settings.oauthResourceUrl, allowHttp);
  if (disableTls && settings.clientCa)
    throw new SetupError("--client-ca cannot check certificates with --disable-tls; give one of them");
  if (disableTls && !baseUrl && !allowHttp && !isLoopback(hostname)) {
    throw new SetupError(
      `with --disable-tls, tokens would reach ${hostname} unencrypted; give your proxy's --base-url, or --allow-http`,
    );
  }
  checkSignIn(settings);
  return { hostname, port, baseUrl, basePath, mcpPath };
}

/** Checks all of the secure listener's flags, so that a mistake shows at the start and not at a client's first call. */
export function readPlacement(settings: Settings): Placement {
  try {
    return place(settings);
  } catch (error) {
    throw error instanceof LatchdError ? new SetupError(error.message) : error;
  }
}
