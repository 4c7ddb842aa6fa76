import { type Environment, type FlagValue, parseFlag, readCommandLine, readVariables } from "../config/flag-values.ts";
import { type Flag, flags, variableOf } from "../config/flags.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { readTextFile } from "../lib/files.ts";
import { cleanNamespace, cleanQueue } from "../protocol/names.ts";
import { resolveDataDirectory } from "../protocol/server-file.ts";
import { isLoopback } from "./addresses.ts";

/** A file that a flag names, as text. */
export function readNamedFile(flagName: string, path: string): string {
  let text: string | undefined;
  try {
    text = readTextFile(path);
  } catch (error) {
    throw new SetupError(`--${flagName}: cannot read ${path} (${messageOf(error)}); name a readable text file`);
  }
  if (text === undefined) throw new SetupError(`--${flagName}: there is no file ${path}; check the path`);
  return text;
}

/** From the first source that is not empty: so an empty flag never switches off a secret in the environment. */
function readSharedSecret(given: Map<Flag, FlagValue>, environment: Environment): string {
  const pair = [flags.authToken, flags.authTokenFile];
  const found = [
    ...pair.map((flag) => ({ flag, name: `--${flag.name}`, text: given.get(flag) as string | undefined })),
    ...pair.map((flag) => ({ flag, name: variableOf(flag), text: environment[variableOf(flag)] })),
    ...pair.flatMap((flag) => (flag.inherited ?? []).map((name) => ({ flag, name, text: environment[name] }))),
  ].find(({ text }) => text);
  if (!found?.text) return "";
  const fromFile = found.flag === flags.authTokenFile;
  const secret = (fromFile ? readNamedFile("auth-token-file", found.text) : found.text).trim();
  const source = fromFile ? `the secret in ${found.text}` : found.name;
  if (secret === "") throw new SetupError(`${source} is blank; give a secret, or leave it out`);
  if (/[\r\n]/.test(secret)) throw new SetupError(`${source} has more than one line; keep it to one`);
  return secret;
}

function checkTogether(settings: Settings): void {
  const { host, httpHost, port, httpPort, tlsCert, tlsKey, requireAuth, authToken, allowAnonymous } = settings;
  if (!tlsCert !== !tlsKey) throw new SetupError("--tls-cert and --tls-key go together; give both or neither");
  if (port !== 0 && port === httpPort)
    throw new SetupError(`--port and --http-port are both ${port}; give each its own`);
  if (allowAnonymous && requireAuth)
    throw new SetupError("--allow-anonymous and --require-auth contradict each other; give one");
  const exposed = [host, ...(httpPort === "off" ? [] : [httpHost])].find((name) => !isLoopback(name));
  if (exposed !== undefined && !requireAuth && !authToken && !allowAnonymous) {
    throw new SetupError(
      `${exposed} can be reached from the network; add --require-auth, --auth-token or --allow-anonymous`,
    );
  }
  if (settings.secretKey && !/^[0-9a-f]{64}$/i.test(settings.secretKey)) {
    throw new SetupError("LATCHD_SECRET_KEY must be 64 hex digits; make one with: openssl rand -hex 32");
  }
  if (settings.store && !(settings.secretKey && settings.ownerToken)) {
    throw new SetupError(
      "--store needs LATCHD_SECRET_KEY and LATCHD_OWNER_TOKEN, the same on every server; make each with: openssl rand -hex 32",
    );
  }
  if (settings.inlineMaxBytes > 64 * 1024 * 1024)
    throw new SetupError("--inline-max-bytes is at most 67108864; stream larger payloads");
}

function cleanName(flag: Flag, clean: (name: string) => string, name: string): string {
  try {
    return clean(name);
  } catch (error) {
    throw new SetupError(`--${flag.name}${messageOf(error).replace(/^\w+/, "")}`);
  }
}

/** Resolves every setting: a command-line flag wins over its environment variables, and those over its default. */
export function readSettings(
  argv: readonly string[],
  environment: Environment,
  warn: (message: string) => void = () => {},
): Settings {
  const given = readCommandLine(argv);
  const values = Object.entries(flags).map(([setting, flag]) => [
    setting,
    given.get(flag) ?? readVariables(flag, environment, warn) ?? parseFlag(flag, flag.name, flag.fallback),
  ]);
  const raw: Omit<Settings, "port" | "httpPort"> & Record<"port" | "httpPort", number | "auto"> =
    Object.fromEntries(values);
  const host = raw.host.replace(/^\[(.*)\]$/, "$1") || "0.0.0.0";
  const settings: Settings = {
    ...raw,
    host,
    port: raw.port === "auto" ? 0 : raw.port,
    httpHost: raw.httpHost.replace(/^\[(.*)\]$/, "$1") || host,
    httpPort: raw.httpPort === "auto" ? 0 : raw.httpPort || "off",
    dataDir: raw.ephemeral ? raw.dataDir : resolveDataDirectory(raw.dataDir),
    durableLocks: raw.durableLocks || raw.store !== "",
    httpSsePingSeconds: raw.httpSsePingSeconds || Number(flags.httpSsePingSeconds.fallback),
    allowedHosts: raw.allowedHosts.map((name) => name.toLowerCase().replace(/:\d+$/, "")),
    defaultNamespace: cleanName(flags.defaultNamespace, cleanNamespace, raw.defaultNamespace),
    agentBusQueue: cleanName(flags.agentBusQueue, cleanQueue, raw.agentBusQueue),
    ownerToken: environment.LATCHD_OWNER_TOKEN?.trim() ?? "",
    secretKey: environment.LATCHD_SECRET_KEY?.trim() ?? "",
  };
  settings.authToken = readSharedSecret(given, environment);
  checkTogether(settings);
  return settings;
}
