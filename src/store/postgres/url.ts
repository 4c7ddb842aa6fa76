import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SetupError } from "../../lib/errors.ts";

type PostgresEnvironment = Readonly<Record<string, string | undefined>>;
type SslMode = "disable" | "prefer" | "require" | "verify-ca" | "verify-full";

/** libpq's names, and the other spellings that Bun takes. `allow` connects wherever `prefer` does. */
const sslModes: readonly [SslMode, RegExp][] = [
  ["disable", /^(disabled?|false|0)$/i],
  ["prefer", /^(allow|prefer|preferred)$/i],
  ["require", /^(required?|true|1)$/i],
  ["verify-ca", /^verify[-_]ca$/i],
  ["verify-full", /^verify[-_](full|identity)$/i],
];
const tlsFiles = ["sslrootcert", "sslcert", "sslkey"] as const;

/** Names the database without its credentials. No error repeats the URL, since a bad one may hold them anywhere. */
export function describeDatabase(url: string, env: PostgresEnvironment = process.env): string {
  const parsed = URL.parse(url);
  const authority = /^postgres(?:ql)?:\/\/(?:[^/?#]*@)?([^/?#@]*)[^@]*$/.exec(url)?.[1];
  if ((parsed?.searchParams.get("host") || authority || (parsed && env.PGHOST))?.includes(",")) {
    throw new SetupError(
      "the store's URL names several hosts, and latchd takes one; give a name that follows the primary, such as a DNS name, a virtual address or a proxy",
    );
  }
  // An unescaped "/", "?" or "#" in a password would make its parts look like the host and the path.
  if (!parsed || authority === undefined) {
    throw new SetupError(
      "the store's URL is not valid; write postgres://user:password@host:5432/database, with any of @ / ? # % in the password percent-encoded",
    );
  }
  try {
    decodeURIComponent(`${parsed.username}:${parsed.password}${parsed.pathname}`);
  } catch {
    throw new SetupError('the store\'s URL has a "%" that starts no escape; write it as %25');
  }
  return `PostgreSQL at ${parsed.host}${parsed.pathname}`;
}

/** Removes the parameters whose names match, and gives the last value that is not empty. */
function take(parameters: URLSearchParams, names: RegExp): string | undefined {
  const found = [...parameters].filter(([name]) => names.test(name));
  for (const [name] of found) parameters.delete(name);
  return found.findLast(([, value]) => value !== "")?.[1];
}

function parseSslMode(text: string | undefined, problem: string): SslMode | undefined {
  if (!text) return undefined;
  const [mode] = sslModes.find(([, spelling]) => spelling.test(text)) ?? [];
  if (mode) return mode;
  throw new SetupError(`${problem}; use disable, allow, prefer, require, verify-ca or verify-full`);
}

function takeSslMode(parameters: URLSearchParams, env: PostgresEnvironment): SslMode {
  const problem = "the store's URL has an option that is not valid";
  const named = parseSslMode(take(parameters, /^ssl[-_]?mode$/i), `${problem}, sslmode`);
  const switched = parseSslMode(take(parameters, /^(ssl|tls)$/i), `${problem}, ssl`);
  const inEnvironment = parseSslMode(env.PG_SSLMODE || env.PGSSLMODE, "PGSSLMODE is not valid");
  if (switched !== "require") return named ?? switched ?? inEnvironment ?? "prefer";
  // `ssl=true` demands TLS, and takes away no check that is asked for elsewhere.
  const mode = named ?? inEnvironment;
  return mode?.startsWith("verify") ? mode : "require";
}

/** Bun's own errors for these files name neither the setting nor the path. */
function checkTlsFile(name: string, path: string): void {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new SetupError(`cannot read the ${name} for TLS to PostgreSQL (${messageOf(error)}); check the path`);
  }
  if (name === "sslkey") return;
  try {
    new X509Certificate(bytes.toString());
  } catch {
    throw new SetupError(`the ${name} for TLS to PostgreSQL, ${path}, holds no certificate; give a PEM file`);
  }
}

export interface ConnectionUrls {
  readonly preferred: string;
  /** To try if TLS fails, when the mode allows that. */
  readonly clearText: string | undefined;
}

/**
 * Spells out for Bun what libpq would make of the URL and the environment. Left alone, Bun uses clear text, ignores
 * `PGSSLROOTCERT`, and checks the host's name whenever it has a root certificate.
 */
export function connectionUrls(given: string, env: PostgresEnvironment = process.env): ConnectionUrls {
  const url = new URL(given);
  const parameters = url.searchParams;
  const isSet = (name: string): boolean => [...parameters].some(([key, value]) => key.toLowerCase() === name && value);
  const hasOwnFiles = tlsFiles.some(isSet);
  let mode = takeSslMode(parameters, env);
  const files = new Map<string, string>();
  for (const name of tlsFiles) {
    const path = take(parameters, new RegExp(`^${name}$`, "i")) ?? env[`PG${name.toUpperCase()}`];
    if (path) files.set(name, path);
  }
  const passphrase = take(parameters, /^sslpassword$/i);
  parameters.set("sslmode", "disable");
  const clearText = url.href;
  if (mode === "disable") return { preferred: clearText, clearText: undefined };

  const usualRoot = env.HOME && join(env.HOME, ".postgresql", "root.crt");
  if (mode.startsWith("verify") && !files.has("sslrootcert") && usualRoot && existsSync(usualRoot))
    files.set("sslrootcert", usualRoot);
  if (files.get("sslrootcert") === "system") {
    // Anyone can get a certificate from a public authority, so only the name in it proves anything.
    files.delete("sslrootcert");
    mode = "verify-full";
  }
  const mayUseClearText = mode === "prefer" && !hasOwnFiles;
  if (files.has("sslrootcert") && mode !== "verify-full") mode = "verify-ca";
  for (const [name, path] of files) {
    checkTlsFile(name, path);
    parameters.set(name, path);
  }
  if (passphrase && files.has("sslkey")) parameters.set("sslpassword", passphrase);
  parameters.set("sslmode", mode);
  return { preferred: url.href, clearText: mayUseClearText ? clearText : undefined };
}
