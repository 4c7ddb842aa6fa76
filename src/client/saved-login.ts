import { join } from "node:path";
import { messageOf } from "../lib/errors.ts";
import { readTextFile } from "../lib/files.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import type { ServerFile } from "../protocol/server-file.ts";
import { type Login, readLogin, readLogins, saveLogin, serverKey } from "./login-files.ts";
import type { Wire } from "./wire.ts";

/** The user's data directory, which holds agents' tokens and saved logins. */
export interface LocalFiles {
  readonly dataDir: string;
  /** Where the directory's server listens, if it runs. */
  runningServer(): ServerFile | undefined;
}

/** No credential can be had here, so no server was asked. The message names the remedy. */
export class MissingCredential extends LatchdError {
  constructor(detail: string) {
    super("unauthorized", detail);
  }
}

/** How long before its expiry a token is refreshed, so that a short outage does not leave a caller without one. */
const refreshAheadMs = 300_000;
const refreshRetryMs = 30_000;
const refreshTimeoutMs = 10_000;

/** Whether the address is that of the data directory's own secure listener. */
function isOwnSecure(local: LocalFiles, address: string): boolean {
  return URL.canParse(address) && serverKey(new URL(address).origin) === local.runningServer()?.mcp;
}

/** The login for any of these addresses, which are one server. A local login is valid on both local listeners. */
function findLogin(local: LocalFiles, addresses: readonly string[]): Login | undefined {
  const isAt = ({ server }: Login, address: string): boolean =>
    serverKey(address) === serverKey(server) ||
    (isOwnSecure(local, server) && serverKey(address) === local.runningServer()?.http);
  return readLogins(local.dataDir).find((login) => addresses.some((address) => isAt(login, address)));
}

/** The authority to trust when none is named: that of a login, or of the data directory's own secure listener. */
export function knownCa(local: LocalFiles, addresses: readonly string[]): string | undefined {
  const secure = addresses.filter((address) => address.startsWith("https:"));
  if (secure.length === 0) return undefined;
  const isOwn = secure.some((address) => isOwnSecure(local, address));
  return findLogin(local, secure)?.ca ?? (isOwn ? readTextFile(join(local.dataDir, "tls", "ca.pem")) : undefined);
}

/** Rejects with `unauthorized` when the server refuses, and with `unavailable` when it is worth another try. */
async function refreshTokens(login: Login, wire: Wire): Promise<Login> {
  const { origin, pathname } = new URL(login.tokenUrl);
  const form = { grant_type: "refresh_token", refresh_token: login.refreshToken, client_id: login.clientId };
  try {
    const response = await wire({
      address: { name: login.server, base: origin },
      method: "POST",
      path: pathname,
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: String(new URLSearchParams(form)),
      ca: login.ca,
      signal: AbortSignal.timeout(refreshTimeoutMs),
    });
    const { access_token, refresh_token, expires_in, error, error_description } = await response.json();
    if (response.status === 400 || response.status === 401)
      throw new LatchdError("unauthorized", error_description ?? error);
    if (!response.ok) throw new Error(`it answered HTTP ${response.status}`);
    const expiresAtMs = Date.now() + expires_in * 1000;
    return { ...login, accessToken: access_token, refreshToken: refresh_token, expiresAtMs };
  } catch (error) {
    if (error instanceof LatchdError) throw error;
    throw new LatchdError("unavailable", `cannot reach ${login.server}: ${messageOf(error)}`);
  }
}

function refreshing(dataDir: string, first: Login, wire: Wire): () => Promise<string> {
  let login = first;
  let pausedUntilMs = 0;
  let underWay: Promise<void> | undefined;
  const isDue = (): boolean => {
    const leftMs = login.expiresAtMs - Date.now();
    return leftMs <= 0 || (leftMs < refreshAheadMs && Date.now() >= pausedUntilMs);
  };
  const refresh = async (): Promise<void> => {
    // Another process may have refreshed the token. Two that refresh at once both succeed, within the grace period.
    login = readLogin(dataDir, login.server) ?? login;
    if (!isDue()) return;
    try {
      login = await refreshTokens(login, wire);
    } catch (error) {
      pausedUntilMs = Date.now() + refreshRetryMs;
      if (login.expiresAtMs > Date.now()) return;
      if (!isError(error, "unauthorized")) throw error;
      const remedy = `run latchd login ${login.server}, or latchd logout`;
      throw new MissingCredential(`the saved login has ended (${error.message.split(";")[0]}); ${remedy}`);
    }
    await saveLogin(dataDir, login);
  };
  return async () => {
    if (isDue()) {
      underWay ??= refresh().finally(() => {
        underWay = undefined;
      });
    }
    await underWay;
    return login.accessToken;
  };
}

/** The tokens that `latchd login` saved for this server. Every command asks, so finding none must be cheap. */
export function savedLogin(
  local: LocalFiles,
  addresses: readonly string[],
  wire: Wire,
): (() => Promise<string>) | undefined {
  const login = findLogin(local, addresses);
  return login && refreshing(local.dataDir, login, wire);
}
