import { join } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import { readTextFile } from "../../lib/files.ts";
import { isError } from "../../protocol/errors.ts";
import { runningServer } from "../daemon/local-server.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { type Login, readLogin, readLogins, saveLogin, serverKey } from "./oauth/login-files.ts";

/**
 * How long before its expiry a token is refreshed, so that a short outage does not leave a running command without one.
 */
const refreshAheadMs = 300_000;
const refreshRetryMs = 30_000;

/** Whether the address is that of the data directory's own secure listener. */
function isOwnSecure(dataDir: string, address: string): boolean {
  return serverKey(URL.parse(address)?.origin ?? "") === runningServer(dataDir)?.mcp;
}

/** The login for any of these addresses, which are one server. A local login is valid on both local listeners. */
function findLogin(dataDir: string, addresses: readonly string[]): Login | undefined {
  const isAt = ({ server }: Login, address: string): boolean =>
    serverKey(address) === serverKey(server) ||
    (isOwnSecure(dataDir, server) && serverKey(address) === runningServer(dataDir)?.http);
  return readLogins(dataDir).find((login) => addresses.some((address) => isAt(login, address)));
}

/** The authority to trust when none is named: that of a login, or of the data directory's own secure listener. */
export function knownCa(dataDir: string, addresses: readonly string[]): string | undefined {
  const secure = addresses.filter((address) => address.startsWith("https:"));
  if (secure.length === 0) return undefined;
  const isOwn = secure.some((address) => isOwnSecure(dataDir, address));
  return findLogin(dataDir, secure)?.ca ?? (isOwn ? readTextFile(join(dataDir, "tls", "ca.pem")) : undefined);
}

function refreshing(dataDir: string, first: Login): () => Promise<string> {
  let login = first;
  let pausedUntilMs = 0;
  let underWay: Promise<void> | undefined;
  const isDue = (): boolean => {
    const leftMs = login.expiresAtMs - Date.now();
    return leftMs <= 0 || (leftMs < refreshAheadMs && Date.now() >= pausedUntilMs);
  };
  const refresh = async (): Promise<void> => {
    // Another command may have refreshed the token. Two that refresh at once both succeed, within the server's grace
    // period.
    login = readLogin(dataDir, login.server) ?? login;
    if (!isDue()) return;
    try {
      login = await (await import("./oauth/token-requests.ts")).refreshLogin(login);
    } catch (error) {
      pausedUntilMs = Date.now() + refreshRetryMs;
      if (login.expiresAtMs > Date.now()) return;
      if (!isError(error, "unauthorized")) throw error;
      const remedy = `run latchd login ${login.server}, or latchd logout`;
      throw new CommandFailure(
        `the saved login has ended (${messageOf(error).split(";")[0]}); ${remedy}`,
        exitCodes.refused,
      );
    }
    saveLogin(dataDir, login);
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

/**
 * The token source that `latchd login` saved for this server. Every command calls this, so finding none must be cheap.
 */
export function savedLogin(dataDir: string, addresses: readonly string[]): (() => Promise<string>) | undefined {
  const login = findLogin(dataDir, addresses);
  return login && refreshing(dataDir, login);
}
