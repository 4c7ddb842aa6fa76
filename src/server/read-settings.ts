import { checkCombination, readSharedSecret } from "../config/check-settings.ts";
import { type Environment, parseFlag, readCommandLine, readVariables } from "../config/flag-values.ts";
import { type Flag, flags } from "../config/flags.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { cleanNamespace, cleanQueue } from "../protocol/names.ts";
import { resolveDataDirectory } from "../protocol/server-file.ts";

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
  checkCombination(settings);
  return settings;
}
