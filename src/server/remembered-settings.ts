// What a data directory records of its last server, so that one started on demand is the same lock table.

import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { type ConfigFile, findConfigFile } from "../config/config-file.ts";
import { type Environment, parseFlag } from "../config/flag-values.ts";
import { type Flag, flagGroups, flags, variableOf } from "../config/flags.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { readTextFile, writeFileAtomically } from "../lib/files.ts";
import { isRecord } from "../lib/json.ts";
import { guardedFlagsPath } from "../protocol/server-file.ts";

type FlagSetting = keyof typeof flags;

const settingsIn = (...groups: object[]): FlagSetting[] => groups.flatMap(Object.keys) as FlagSetting[];

/** Settings that decide which key a name means and how long it is held. A command's variables cannot change them. */
const lockSettings: FlagSetting[] = [...settingsIn(flagGroups.Locks), "defaultNamespace", "agentBusQueue"];
/** The settings whose values are saved in `settings.json`. None is a secret. */
const keptSettings: FlagSetting[] = [
  ...settingsIn(flagGroups.Locks, flagGroups.Connections, flagGroups["State, queues and MCP"], flagGroups["Event log"]),
  "config",
];

/** Without these a server would use another store, or let more callers in. Only their names are recorded. */
const accessSettings: FlagSetting[] = ["store", "requireAuth", "authToken", "tlsCert", "clientCa"];
/** Without these some holders could not reach the server, and their leases would expire while they work. */
const listenerSettings: FlagSetting[] = [
  "host",
  "httpHost",
  "mcpListen",
  "ownerListen",
  "allowAnonymous",
  "allowedHosts",
  "httpCorsAllowedOrigins",
];

/** How `served-with` names a setting that came from the file. Only the file can stand in for it at the next start. */
const fromFile = (setting: FlagSetting): string => `latchd.toml:${flags[setting].name}`;

function keptSettingsPath(directory: string): string {
  return join(directory, "settings.json");
}

/** Writes or removes the file. An unchanged file is not rewritten, which saves most starts an fsync. */
function record(path: string, content: string | undefined): void {
  if (content === undefined) rmSync(path, { force: true });
  else if (readTextFile(path) !== content) writeFileAtomically(path, content);
}

/** Records the settings in the data directory, and returns the paths of the files that now hold them. */
export function rememberSettings(directory: string, settings: Settings): string[] {
  const isChanged = (setting: FlagSetting): boolean =>
    String(settings[setting]) !== (setting === "httpHost" ? settings.host : flags[setting].fallback);
  const inFile = (setting: FlagSetting): string | undefined => settings.fileSettings[flags[setting].name];
  const guarded = [...accessSettings, ...listenerSettings]
    .filter(isChanged)
    .map((setting) => (inFile(setting) === "in effect" ? fromFile(setting) : `--${flags[setting].name}`));
  if (settings.ownerToken) guarded.push("LATCHD_OWNER_TOKEN");
  if (settings.secretKey) guarded.push("LATCHD_SECRET_KEY");
  record(guardedFlagsPath(directory), guarded.length > 0 ? `${guarded.join(" ")}\n` : undefined);
  // What the file gave is not kept, so that an edit takes effect at the next start.
  const kept = keptSettings
    .filter((setting) => (inFile(setting) ? inFile(setting) === "outranked" : isChanged(setting)))
    .map((setting) => [flags[setting].name, settings[setting]]);
  record(keptSettingsPath(directory), `${JSON.stringify(Object.fromEntries(kept))}\n`);
  return [keptSettingsPath(directory), ...(guarded.length > 0 ? [guardedFlagsPath(directory)] : [])];
}

/** The saved values, by flag name. `undefined` if the directory has no `settings.json`. */
function readKept(directory: string): Map<string, string> | undefined {
  const path = keptSettingsPath(directory);
  try {
    const text = readTextFile(path);
    if (text === undefined) return undefined;
    const record: unknown = JSON.parse(text);
    if (!isRecord(record)) throw new Error("it is no object");
    const kept = new Map(Object.entries(record).map(([name, value]) => [name, String(value)]));
    for (const [name, value] of kept) {
      const flag = keptSettings.map((setting) => flags[setting]).find((candidate) => candidate.name === name);
      if (!flag) throw new Error(`this latchd does not know ${JSON.stringify(name)}`);
      parseFlag(flag, name, value);
    }
    return kept;
  } catch (error) {
    throw new SetupError(`cannot read ${path} (${messageOf(error)}); start the server with latchd serve and its flags`);
  }
}

/** The variable that sets a flag in this environment, if one does. */
function variableSetting(flag: Flag, environment: Environment): string | undefined {
  return [variableOf(flag), ...(flag.inherited ?? [])].find((name) => environment[name]?.trim());
}

/** The flags that give a setting. The shared secret has two. */
function flagsOf(setting: FlagSetting): Flag[] {
  return setting === "authToken" ? [flags.authToken, flags.authTokenFile] : [flags[setting]];
}

/** The command's variables that would change what the file says of locks, access or listeners. */
function variablesAgainst(file: ConfigFile, environment: Environment): string[] {
  return [...lockSettings, ...accessSettings, ...listenerSettings]
    .map(flagsOf)
    .filter((group) => group.some((flag) => file.values.has(flag)))
    .flat()
    .flatMap((flag) =>
      [variableOf(flag), ...(flag.inherited ?? [])].filter((name) => {
        const text = environment[name]?.trim();
        return text && text !== String(file.values.get(flag));
      }),
    );
}

function checkNothingIsLacking(directory: string, environment: Environment, file: ConfigFile | undefined): void {
  const given = listenerSettings.filter((setting) => variableSetting(flags[setting], environment));
  const supplied = given.map((setting) => `--${flags[setting].name}`);
  const isInFile = (flag: Flag): boolean => String(file?.values.get(flag) ?? flag.fallback) !== flag.fallback;
  for (const setting of [...accessSettings, ...listenerSettings])
    if (flagsOf(setting).some(isInFile)) supplied.push(fromFile(setting));
  if (environment.LATCHD_SECRET_KEY) supplied.push("LATCHD_SECRET_KEY");
  const guarded = readTextFile(guardedFlagsPath(directory))?.match(/\S+/g) ?? ([] as string[]);
  if (guarded.every((name) => supplied.includes(name))) return;
  throw new SetupError(
    `${directory} was last served with ${guarded.join(" ")}, and that server is down; start it with latchd serve`,
  );
}

export interface RecalledSettings {
  readonly argv: string[];
  /** The variables that the server must not be given, and the file's settings that a kept flag outranks. */
  readonly overruled: string[];
  readonly file: ConfigFile | undefined;
}

/** What a server started on demand is given. Throws if none may be started. */
export function recallSettings(directory: string, given: Environment): RecalledSettings {
  const kept = readKept(directory);
  const variable = given[variableOf(flags.config)]?.trim();
  const wanted = variable ? resolve(variable) : "";
  const named = kept ? (kept.get(flags.config.name) ?? "") : wanted;
  const file = findConfigFile(named, () => directory);
  const overruled = file ? variablesAgainst(file, given) : [];
  if (wanted && wanted !== file?.path) overruled.push(variableOf(flags.config));
  const environment = Object.fromEntries(Object.entries(given).filter(([name]) => !overruled.includes(name)));
  checkNothingIsLacking(directory, environment, file);
  const argv = named || wanted ? [`--config=${named}`] : [];
  if (!kept) return { argv, overruled, file };
  if (variableSetting(flags.store, environment)) {
    throw new SetupError(
      `${directory} was last served from its own database, but LATCHD_STORE is set; unset it, or start the server with latchd serve`,
    );
  }
  // The leases in the directory's database would be unknown to a server on another store.
  if (file?.values.get(flags.store)) {
    throw new SetupError(
      `${directory} was last served from its own database, but ${file.path} names a store; start the server with latchd serve`,
    );
  }
  for (const setting of keptSettings.filter((name) => name !== "config")) {
    const flag = flags[setting];
    const inFile = file?.values.has(flag) ? String(file.values.get(flag)) : undefined;
    const value = kept.get(flag.name) ?? inFile ?? flag.fallback;
    const variable = variableSetting(flag, environment);
    const isOverruled = variable && lockSettings.includes(setting) && environment[variable]?.trim() !== value;
    if (isOverruled) overruled.push(variable);
    if (isOverruled || (!variable && kept.has(flag.name))) argv.push(`--${flag.name}=${value}`);
    if (inFile !== undefined && inFile !== value) overruled.push(`${flag.name} at ${file?.placeOf(flag)}`);
  }
  return { argv, overruled, file };
}
