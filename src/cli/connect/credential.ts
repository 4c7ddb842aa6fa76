import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseAddresses } from "../../client/addresses.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { runningServer } from "../daemon/local-server.ts";
import type { ServerFlags } from "../flags.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { readSmallFile } from "../payloads/small-files.ts";
import type { FoundServer } from "./find-server.ts";
import { savedLogin } from "./saved-login.ts";

/** A token, or a function that gives a fresh one before each request. */
export type TokenSource = string | (() => Promise<string>);

function checkToken(source: string, text: string): string {
  const token = text.trim();
  if (/^[ -~]+$/.test(token)) return token;
  throw new SetupError(`${source} is not a token; it must be one line of plain ASCII`);
}

function fileToken(path: string): string {
  return checkToken(path, readSmallFile(path));
}

function agentToken(id: string, { dataDir }: FoundServer): string {
  if (!/^[A-Za-z0-9_-]{1,64}$/.test(id))
    throw new SetupError(`--agent: ${quoted(id)} must be 1-64 letters, digits, underscores or hyphens`);
  const path = join(dataDir, "agent_tokens", id);
  if (existsSync(path)) return fileToken(path);
  throw new CommandFailure(`there is no ${path}; create the agent with latchd agent add ${id}`, exitCodes.refused);
}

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
  const { LATCHD_TOKEN_FILE, LATCHD_TOKEN, LATCHD_AGENT } = process.env;
  if (flags.tokenFile !== undefined) return fileToken(flags.tokenFile);
  if (flags.agent !== undefined) return agentToken(flags.agent, server);
  if (LATCHD_TOKEN) return checkToken("LATCHD_TOKEN", LATCHD_TOKEN);
  if (LATCHD_TOKEN_FILE) return fileToken(LATCHD_TOKEN_FILE);
  if (LATCHD_AGENT) return agentToken(LATCHD_AGENT, server);
  return (owner ? ownerToken(server) : undefined) ?? savedLogin(server.dataDir, server.addresses());
}
