import { join } from "node:path";
import { flags, variableOf } from "../config/flags.ts";
import { SetupError } from "../lib/errors.ts";
import { readTextFile } from "../lib/files.ts";
import { createLog } from "../lib/log.ts";
import { quoted } from "../lib/text.ts";
import type { Server, ServerOptions } from "./embedding.ts";
import { readConfiguration } from "./read-settings.ts";
import { runServer } from "./server.ts";

const secretVariables: Readonly<Record<string, string>> = {
  ownerToken: "LATCHD_OWNER_TOKEN",
  secretKey: "LATCHD_SECRET_KEY",
};

/** Turns the options into environment variables, so that they are validated like any other configuration. */
function environmentOf({ log: _log, httpPort, ...options }: ServerOptions): Record<string, string> {
  const settings = {
    ...options,
    port: options.port ?? 0,
    httpPort: httpPort === "off" ? 0 : httpPort || "auto",
    ephemeral: options.ephemeral ?? !options.dataDir,
  };
  const variables = Object.entries(settings).map(([setting, value]) => {
    const flag = flags[setting as keyof typeof flags];
    const variable = flag ? variableOf(flag) : secretVariables[setting];
    if (!variable) throw new SetupError(`startServer has no option ${quoted(setting)}; see the type ServerOptions`);
    return [variable, String(value ?? "")];
  });
  return Object.fromEntries(variables);
}

/** Starts a server inside this process. This is what `latchd/server` exports under Bun. */
export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const { settings } = readConfiguration([], environmentOf(options));
  const log = createLog({ format: "json", debug: settings.debug, write: (line) => options.log?.(line.trimEnd()) });
  const server = await runServer(settings, log);
  const { http = "", tcp, mcp } = server.addresses;
  const stop = async (now: boolean): Promise<void> => {
    // Keep the process alive during the drain: its timers are unreferenced, and the listeners have stopped.
    const alive = setInterval(() => {}, 3_600_000);
    await server.stop({ now }).finally(() => clearInterval(alive));
  };
  return {
    http,
    tcp,
    mcp,
    dataDir: server.dataDir,
    ownerToken: settings.ownerToken || (readTextFile(join(server.dataDir, "owner.token"))?.trim() ?? ""),
    stop: () => stop(false),
    [Symbol.asyncDispose]: () => stop(true),
  };
}
