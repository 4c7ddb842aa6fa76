import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseAddresses } from "../../client/addresses.ts";
import { agentToken, checkToken, fileToken, tokenFromVariables } from "../../client/discovery.ts";
import { savedLogin } from "../../client/saved-login.ts";
import { SetupError } from "../../lib/errors.ts";
import { runningServer } from "../daemon/local-server.ts";
import type { ServerFlags } from "../flags.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { fetchWire } from "./fetch-wire.ts";
import { type FoundServer, localFiles } from "./find-server.ts";

/** A token, or a function that gives a fresh one before each request. */
export type TokenSource = string | (() => Promise<string>);

/** Whether every address is one that the data directory's running server announces. */
export function isOwnServer({ isNamed, addresses, dataDir }: FoundServer): boolean {
  if (!isNamed) return true;
  const { http = "", mcp = "", owner = "" } = runningServer(dataDir) ?? {};
  const originOf = ({ socketPath, base }: { socketPath?: string; base: string }): string =>
    socketPath ?? new URL(base).origin.replace("//localhost:", "//127.0.0.1:");
  const own = parseAddresses([http, mcp, owner]).map(originOf);
  return parseAddresses(addresses()).every((address) => own.includes(originOf(address)));
}

function ownerToken(server: FoundServer): string | undefined {
  const { LATCHD_OWNER_TOKEN } = process.env;
  if (LATCHD_OWNER_TOKEN) return checkToken("LATCHD_OWNER_TOKEN", LATCHD_OWNER_TOKEN);
  const path = join(server.dataDir, "owner.token");
  return isOwnServer(server) && existsSync(path) ? fileToken(path) : undefined;
}

/**
 * A flag beats a variable, which beats a saved login. The owner's token is taken only with `--as-owner`, or by one of
 * the owner's own commands (`owner`) that was given no other credential.
 */
export async function findCredential(
  flags: ServerFlags,
  server: FoundServer,
  { owner = false } = {},
): Promise<TokenSource | undefined> {
  if ([flags.tokenFile, flags.agent, flags.asOwner].filter((flag) => flag !== undefined).length > 1)
    throw new SetupError("--token-file, --agent and --as-owner each name a credential; give one");
  if (flags.asOwner) {
    const token = ownerToken(server);
    if (token) return token;
    const message = `${server.dataDir} has no owner's token for this server; set LATCHD_OWNER_TOKEN, or use --token-file`;
    throw new CommandFailure(message, exitCodes.refused);
  }
  if (flags.tokenFile !== undefined) return fileToken(flags.tokenFile);
  if (flags.agent !== undefined) return agentToken("--agent", flags.agent, server.dataDir);
  return (
    tokenFromVariables(server.dataDir) ??
    (owner ? ownerToken(server) : undefined) ??
    savedLogin(localFiles(server.dataDir), server.addresses(), fetchWire)
  );
}
