import { messageOf, SetupError } from "../lib/errors.ts";
import { readTextFile } from "../lib/files.ts";
import { isLoopback } from "./addresses.ts";
import type { ConfigFile } from "./config-file.ts";
import type { Environment, FlagValue } from "./flag-values.ts";
import { type Flag, flags, variableOf } from "./flags.ts";
import type { Settings } from "./settings.ts";

/** Reads the text file that a flag names. Its errors name the flag. */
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

/** The shared secret, from the first source that is not empty, so an empty flag cannot switch off a variable. */
export function readSharedSecret(
  given: Map<Flag, FlagValue>,
  environment: Environment,
  file: ConfigFile | undefined,
): { secret: string; flag: Flag; source: string } | undefined {
  const pair = [flags.authToken, flags.authTokenFile];
  const found = [
    ...pair.map((flag) => ({ flag, name: `--${flag.name}`, text: given.get(flag) as string | undefined })),
    ...pair.map((flag) => ({ flag, name: variableOf(flag), text: environment[variableOf(flag)] })),
    ...pair.flatMap((flag) => (flag.inherited ?? []).map((name) => ({ flag, name, text: environment[name] }))),
    ...pair.map((flag) => ({ flag, name: "file", text: file?.values.get(flag) as string | undefined })),
  ].find(({ text }) => text);
  if (!found?.text) return undefined;
  const fromFile = found.flag === flags.authTokenFile;
  const secret = (fromFile ? readNamedFile("auth-token-file", found.text) : found.text).trim();
  const name = found.name === "file" ? `${file?.placeOf(found.flag)}: ${found.flag.name}` : found.name;
  const source = fromFile ? `the secret in ${found.text}` : name;
  if (secret === "") throw new SetupError(`${source} is blank; give a secret, or leave it out`);
  if (/[\r\n]/.test(secret)) throw new SetupError(`${source} has more than one line; keep it to one`);
  return { secret, flag: found.flag, source: found.name };
}

/** Refuses settings that contradict each other, or that would expose the server without a credential. */
export function checkCombination(settings: Settings): void {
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

/** Whether the TCP and HTTP listeners serve a caller without a credential, as `local`. */
export function admitsAnonymous({ requireAuth, authToken, allowAnonymous }: Settings): boolean {
  return allowAnonymous || (!requireAuth && authToken === "");
}
