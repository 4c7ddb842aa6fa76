import { resolve } from "node:path";
import { checkCombination, readSharedSecret } from "../config/check-settings.ts";
import { type ConfigFile, findConfigFile } from "../config/config-file.ts";
import { type Environment, type FlagValue, parseFlag, readCommandLine, readVariables } from "../config/flag-values.ts";
import { type Flag, flags } from "../config/flags.ts";
import type { Settings } from "../config/settings.ts";
import { unknownVariableWarnings } from "../config/variables.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { cleanNamespace, cleanQueue } from "../protocol/names.ts";
import { resolveDataDirectory } from "../protocol/server-file.ts";

export interface Configuration {
  readonly settings: Settings;
  readonly file: ConfigFile | undefined;
  /** For each setting that was given: a flag's or a variable's name, or "file". */
  readonly sources: ReadonlyMap<Flag, string>;
}

type Warn = (message: string) => void;

function cleanName(flag: Flag, clean: (name: string) => string, name: string): string {
  try {
    return clean(name);
  } catch (error) {
    throw new SetupError(`--${flag.name}${messageOf(error).replace(/^\w+/, "")}`);
  }
}

/** Resolves every setting: a flag wins over its variables, those over `latchd.toml`, and that over the default. */
export function readConfiguration(
  argv: readonly string[],
  environment: Environment,
  warn: Warn = () => {},
): Configuration {
  for (const warning of unknownVariableWarnings(environment)) warn(warning);
  const given = readCommandLine(argv);
  const outsideFile = (flag: Flag): FlagValue | undefined =>
    given.get(flag) ?? readVariables(flag, environment, () => {})?.value;
  const file = findConfigFile(String(outsideFile(flags.config) ?? ""), () =>
    outsideFile(flags.ephemeral) ? undefined : resolveDataDirectory(outsideFile(flags.dataDir) as string | undefined),
  );
  if (file?.exposesSecret) warn(`${file.path} holds a secret that every user may read; run chmod o-r on it`);
  return resolveSettings(given, environment, file, warn);
}

/** The settings that flags and variables alone give. No `latchd.toml` is read. */
export function readSettings(argv: readonly string[], environment: Environment, warn: Warn = () => {}): Settings {
  return resolveSettings(readCommandLine(argv), environment, undefined, warn).settings;
}

function resolveSettings(
  given: Map<Flag, FlagValue>,
  environment: Environment,
  file: ConfigFile | undefined,
  warn: Warn,
): Configuration {
  const sources = new Map<Flag, string>();
  const values = Object.entries(flags).map(([setting, flag]) => {
    const found = given.has(flag)
      ? { value: given.get(flag), source: `--${flag.name}` }
      : (readVariables(flag, environment, warn) ?? { value: file?.values.get(flag), source: "file" });
    if (found.value !== undefined) sources.set(flag, found.source);
    return [setting, found.value ?? parseFlag(flag, flag.name, flag.fallback)];
  });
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
    config: raw.config && resolve(raw.config),
    declarations: file?.declarations ?? [],
    durableLocks: raw.durableLocks || raw.store !== "",
    httpSsePingSeconds: raw.httpSsePingSeconds || Number(flags.httpSsePingSeconds.fallback),
    allowedHosts: raw.allowedHosts.map((name) => name.toLowerCase().replace(/:\d+$/, "")),
    defaultNamespace: cleanName(flags.defaultNamespace, cleanNamespace, raw.defaultNamespace),
    agentBusQueue: cleanName(flags.agentBusQueue, cleanQueue, raw.agentBusQueue),
    ownerToken: environment.LATCHD_OWNER_TOKEN?.trim() ?? "",
    secretKey: environment.LATCHD_SECRET_KEY?.trim() ?? "",
  };
  const shared = readSharedSecret(given, environment, file);
  settings.authToken = shared?.secret ?? "";
  if (shared) sources.set(flags.authToken, shared.flag === flags.authToken ? shared.source : shared.flag.name);
  const inFile = [...(file?.values.keys() ?? [])];
  settings.fileSettings = Object.fromEntries([
    ...inFile.map((flag) => [flag.name, sources.get(flag) === "file" ? "in effect" : "outranked"]),
    ...(shared?.source === "file" ? [[flags.authToken.name, "in effect"]] : []),
  ]);
  checkCombination(settings);
  return { settings, file, sources };
}
