// `latchd.toml`: the settings of `serve`, each under its flag's name, and declarations.
import { statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";
import { readTextFile } from "../lib/files.ts";
import { suggest } from "../lib/suggest.ts";
import { quoted } from "../lib/text.ts";
import { bareListen, expected, type FlagValue, parseFlag } from "./flag-values.ts";
import { type Flag, flags } from "./flags.ts";
import { limits } from "./limits.ts";
import type { Declaration, DeclaredKind } from "./settings.ts";
import { TomlDocument, TomlSyntaxError } from "./toml-document.ts";

export interface ConfigFile {
  readonly path: string;
  readonly values: ReadonlyMap<Flag, FlagValue>;
  readonly declarations: readonly Declaration[];
  /** It holds a secret, and other users may read it. */
  readonly exposesSecret: boolean;
  /** The file and line of a setting, for messages. */
  placeOf(flag: Flag): string;
}

const declaredKinds: readonly DeclaredKind[] = ["pools", "queues", "schedules"];
const pathFlags = [flags.dataDir, flags.authTokenFile, flags.tlsCert, flags.tlsKey, flags.bundle, flags.clientCa];
const secretFlags = [flags.authToken, flags.signInClientSecret, flags.store];

function defaultConfigPath(dataDir: string): string {
  return join(dataDir, "latchd.toml");
}

/** A value as it may be shown: a secret is hidden, and so are the password and the parameters of a database's URL. */
export function withoutSecret(flag: Flag, text: string): string {
  if (text === "" || !secretFlags.includes(flag)) return text;
  if (flag !== flags.store || !/^postgres(ql)?:\/\//.test(text)) return "(hidden)";
  // Greedy, since a password may hold any character. A `?` before the last `@` could be either, so all is hidden.
  if (/\?.*@/s.test(text)) return "(hidden)";
  return text.replace(/^(\w+:\/\/[^:]*):.*@/s, "$1:(hidden)@").replace(/\?.*/s, "?(hidden)");
}

function readText(path: string): { text: string; mode: number } | undefined {
  try {
    const found = statSync(path);
    if (found.size > limits.configFileBytes) throw new Error(`it is over the limit of ${limits.configFileBytes} bytes`);
    return { text: readTextFile(path) ?? "", mode: found.mode };
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(systemCodeOf(error) ?? "")) return undefined;
    throw new SetupError(`cannot read ${path} (${messageOf(error)})`);
  }
}

function syntaxRemedy(line: string): string {
  if (/[“”‘’]/.test(line)) return "use straight quotes";
  if (/[\u00a0\u200b\u3000\ufeff]/.test(line)) return "it has an unusual or invisible space; type the line again";
  if (/"[^"]*\\/.test(line)) return "put a path with backslashes in 'single quotes'";
  return 'write each setting once, as name = 30, name = true or name = "text"';
}

function parseDocument(path: string, text: string): TomlDocument {
  try {
    return new TomlDocument(text);
  } catch (error) {
    if (!(error instanceof TomlSyntaxError)) throw error;
    // The parser repeats an unquoted value, which may be a secret.
    const problem = error.message.replace(/: ["'].*$/s, "");
    throw new SetupError(`${path}:${error.line}: ${problem}; ${syntaxRemedy(error.lineText)}`);
  }
}

/** Unlike a date, which the parser gives as an object too. */
function isTable(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

/** `[[kind.name]]`, an array of tables, declares one name in several namespaces. */
function readDeclarations(kind: DeclaredKind, byName: unknown, placeOf: (...path: string[]) => string): Declaration[] {
  const misplaced = (...path: string[]): SetupError =>
    new SetupError(`${placeOf(...path)}: give each of the ${kind} a heading with its name, as [${kind}.NAME]`);
  if (!isTable(byName)) throw misplaced(kind);
  return Object.entries(byName).flatMap(([name, tables]) =>
    [tables].flat().map((members, index) => {
      const path = Array.isArray(tables) ? [kind, name, String(index)] : [kind, name];
      if (!isTable(members)) throw misplaced(...path);
      return { kind, name, members, placeOf: (...keys: string[]) => placeOf(...path, ...keys) };
    }),
  );
}

function unknownKeyRemedy(key: string, value: unknown): string {
  const name = key.toLowerCase().replaceAll("_", "-");
  if (name === "owner-token" || name === "secret-key")
    return `only the variable LATCHD_${name.toUpperCase().replace("-", "_")} gives it`;
  if (name === flags.config.name) return "one file cannot name another";
  if (isTable(value))
    return `settings stand at the top, under no [heading]; the headings are ${declaredKinds.map((kind) => `[${kind}.NAME]`).join(", ")}`;
  const closest = suggest(
    name,
    Object.values(flags).map((flag) => flag.name),
  );
  return closest ? `did you mean ${closest}?` : "see latchd serve --help";
}

/** The value as it would be written on the command line, or `undefined` if it has the wrong type. */
function flagTextOf({ kind }: Flag, value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (kind === "list")
    return Array.isArray(value) && value.every((item) => typeof item === "string") ? value.join() : undefined;
  if (kind === "listen") return typeof value === "boolean" ? (value ? bareListen : "") : undefined;
  // A number is not taken for text, since its spelling is lost: 0x10 would become "16".
  return kind !== "text" && (typeof value === "number" || typeof value === "boolean") ? String(value) : undefined;
}

function readValue(flag: Flag, value: unknown, directory: string): FlagValue {
  const text = flagTextOf(flag, value);
  if (text === undefined) {
    const isText = !flag.choices && (flag.kind === "text" || flag.kind === "listen");
    const wanted = flag.kind === "list" ? 'a list such as ["a", "b"]' : isText ? "text in quotes" : expected(flag);
    throw new SetupError(`${flag.name} has the wrong type; give ${wanted}`);
  }
  const isPath = pathFlags.includes(flag) || (flag === flags.ownerListen && !/:(\d+|auto)$/.test(text));
  // From the file's directory, so that the file means the same wherever the server is started.
  if (isPath && text !== "") return resolve(directory, text.replace(/^~(?=$|[/\\])/, homedir));
  return parseFlag(flag, flag.name, text);
}

/** Reads and checks the file. `undefined` if there is none. */
export function readConfigFile(path: string): ConfigFile | undefined {
  const file = readText(path);
  if (!file) return undefined;
  const document = parseDocument(path, file.text);
  const placeOf = (...keys: string[]): string => `${path}:${document.lineOf(...keys)}`;
  const declarations = declaredKinds.flatMap((kind) => readDeclarations(kind, document.root[kind] ?? {}, placeOf));
  const values = new Map<Flag, FlagValue>();
  for (const [key, value] of Object.entries(document.root)) {
    if (declaredKinds.includes(key as DeclaredKind)) continue;
    const flag = Object.values(flags).find(({ name }) => name === key);
    if (!flag || flag === flags.config)
      throw new SetupError(`${placeOf(key)}: unknown setting ${quoted(key)}; ${unknownKeyRemedy(key, value)}`);
    try {
      values.set(flag, readValue(flag, value, dirname(path)));
    } catch (error) {
      throw new SetupError(`${placeOf(key)}: ${messageOf(error)}`);
    }
  }
  const hasSecret = [...values].some(([flag, value]) => withoutSecret(flag, String(value)) !== String(value));
  const exposesSecret = hasSecret && process.platform !== "win32" && (file.mode & 0o004) !== 0;
  return { path, values, declarations, exposesSecret, placeOf: ({ name }) => placeOf(name) };
}

/** The file that `--config` names, which must exist, or else the data directory's, if it has one. */
export function findConfigFile(named: string, dataDir: () => string | undefined): ConfigFile | undefined {
  if (named) {
    const file = readConfigFile(resolve(named));
    if (!file) throw new SetupError(`--config: there is no file ${resolve(named)}; check the path`);
    return file;
  }
  const directory = dataDir();
  const file = directory === undefined ? undefined : readConfigFile(defaultConfigPath(directory));
  // Commands would look for the server in this directory, find none, and start a second one.
  if (file && (file.values.get(flags.dataDir) ?? directory) !== directory) {
    throw new SetupError(
      `${file.placeOf(flags.dataDir)}: a data directory's own file cannot name another; set LATCHD_DATA_DIR, or keep the file elsewhere and name it with --config`,
    );
  }
  return file;
}
