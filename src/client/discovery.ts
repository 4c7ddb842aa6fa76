// Finds the server, the credential and the CA from the environment, for the client and the commands alike.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";
import { homeDirectory, readServerFile, resolveDataDirectory } from "../protocol/server-file.ts";
import { parseAddresses } from "./addresses.ts";
import { knownCa, type LocalFiles, MissingCredential, savedLogin } from "./saved-login.ts";
import { readSmallFile } from "./small-files.ts";
import type { Wire } from "./wire.ts";

/** A stand-in data directory for a user with no home. With a named server it would only hold logins and tokens. */
const absentDirectory = "/nonexistent/.latchd";

export function findDataDirectory(named: string | undefined, isServerNamed: boolean): string {
  return !named && isServerNamed && !homeDirectory() ? absentDirectory : resolveDataDirectory(named);
}

export function checkToken(source: string, text: string): string {
  const token = text.trim();
  if (/^[ -~]+$/.test(token)) return token;
  throw new SetupError(`${source} is not a token; it must be one line of plain ASCII`);
}

export function fileToken(path: string): string {
  return checkToken(path, readSmallFile(path));
}

/** `source` is the flag or the variable that named the agent. */
export function agentToken(source: string, id: string, dataDir: string): string {
  if (!/^[A-Za-z0-9_-]{1,64}$/.test(id))
    throw new SetupError(`${source}: ${quoted(id)} must be 1-64 letters, digits, underscores or hyphens`);
  const path = join(dataDir, "agent_tokens", id);
  if (existsSync(path)) return fileToken(path);
  throw new MissingCredential(`there is no ${path}; create the agent with latchd agent add ${id}`);
}

export function tokenFromVariables(dataDir: string): string | undefined {
  const { LATCHD_TOKEN, LATCHD_TOKEN_FILE, LATCHD_AGENT } = process.env;
  if (LATCHD_TOKEN) return checkToken("LATCHD_TOKEN", LATCHD_TOKEN);
  if (LATCHD_TOKEN_FILE) return fileToken(LATCHD_TOKEN_FILE);
  return LATCHD_AGENT ? agentToken("LATCHD_AGENT", LATCHD_AGENT, dataDir) : undefined;
}

/** The PEM text in the file that `--ca-file` or its variable names. */
export function namedCa(caFile?: string): string | undefined {
  const path = caFile ?? (process.env.LATCHD_CA_FILE || undefined);
  if (path === undefined) return undefined;
  const text = readSmallFile(path);
  if (text.includes("-----BEGIN CERTIFICATE-----")) return text;
  throw new SetupError(`${caFile ? "--ca-file" : "LATCHD_CA_FILE"}: ${path} holds no certificate; give a PEM file`);
}

const lazyWire: Wire = async (request) => (await import("./http-wire.ts")).httpWire(request);

export interface ServerAccess {
  addresses(): string | readonly string[];
  token(): Promise<string | undefined> | string | undefined;
  readonly ca: string | undefined;
}

/** Fills in whatever a client was not given. The credential is looked for at the first request that has a server. */
export function discover(given: Partial<ServerAccess>, wire: Wire = lazyWire): ServerAccess {
  const { LATCHD_DATA_DIR } = process.env;
  const dataDir = findDataDirectory(LATCHD_DATA_DIR, Boolean(given.addresses || process.env.LATCHD_SERVER));
  const local: LocalFiles = { dataDir, runningServer: () => readServerFile(dataDir) };
  const addresses = given.addresses ?? (() => process.env.LATCHD_SERVER || (local.runningServer()?.http ?? ""));
  const names = (): string[] => parseAddresses(addresses()).map(({ name }) => name);
  let found: ServerAccess["token"] | undefined;
  const token = (): ReturnType<ServerAccess["token"]> => {
    if (!found && names().length > 0) {
      const fixed = tokenFromVariables(dataDir);
      found = (fixed ? undefined : savedLogin(local, names(), wire)) ?? (() => fixed);
    }
    return found?.();
  };
  return {
    addresses,
    token: given.token ?? token,
    ca: (given.ca ?? namedCa() ?? knownCa(local, names())) || undefined,
  };
}
