import { type Flag, flagGroups } from "../../config/flags.ts";
import { onInvariantViolation } from "../../lib/assert.ts";
import { compileOnceBusy } from "../../lib/jit.ts";
import { createLog } from "../../lib/log.ts";
import { version } from "../../protocol/version.ts";
import { readConfiguration } from "../../server/read-settings.ts";
import type { RunningServer } from "../../server/server.ts";
import { reportReadiness } from "../daemon/background-server.ts";
import { note } from "../output/output.ts";

const placeholders: Record<Flag["kind"], string> = {
  text: " TEXT",
  list: " A,B",
  boolean: "",
  count: " N",
  positive: " N",
  seconds: " SECONDS",
  period: " SECONDS",
  port: " PORT",
  listen: " [ADDR]",
};

export const checkHelp = "Check the settings, print each with its source, and start nothing";

export const serveExamples = [
  "latchd serve",
  'eval "$(latchd serve --ephemeral --detach --port auto --http-port auto)"',
  "latchd serve --host 0.0.0.0 --require-auth",
  "latchd serve --config /etc/latchd.toml --check",
];

function help(): string {
  const describe = ({ name, kind, choices, help, fallback }: Flag): string => {
    const usage = `--${name}${choices ? ` ${choices.join("|")}` : placeholders[kind]}`;
    return `  ${usage.padEnd(37)} ${help}${["", "0", "false"].includes(fallback) ? "" : ` (default: ${fallback})`}`;
  };
  return [
    "Usage: latchd serve [flags]\n\nRun the server. Each flag has a variable: --http-port is LATCHD_HTTP_PORT.\nIn latchd.toml it is http-port = 6389.",
    `  ${"--check".padEnd(37)} ${checkHelp}`,
    ...Object.entries(flagGroups).map(
      ([title, group]) => `${title}:\n${Object.values(group).map(describe).join("\n")}`,
    ),
    ["Examples:", ...serveExamples].join("\n  "),
  ].join("\n\n");
}

function welcome({ addresses: { tcp, http, mcp, owner }, dataDir }: RunningServer): string {
  const rows = { TCP: tcp, HTTP: http, MCP: http && `${http}/mcp`, Secure: mcp, Owner: owner, Data: dataDir };
  const [host, port] = [tcp.replace(/^\[|\]?:\d+$/g, ""), tcp.split(":").at(-1)];
  const tries = http
    ? ["latchd run deploy -- sleep 30    # in two terminals: they take turns", "latchd status", "latchd ui"]
    : [`printf 'l\\ndeploy\\n10\\n' | nc ${host} ${port}`];
  return [
    `latchd ${version} is ready`,
    ...Object.entries(rows).flatMap(([name, address]) => (address ? [`  ${name.padEnd(7)}${address}`] : [])),
    "\nTry:",
    ...tries.map((line) => `  ${line}`),
    "\n",
  ].join("\n");
}

let stderrSink: Bun.FileSink | undefined;

/**
 * Writes to the sink under `process.stderr`, whose streams would cost an idle server 2 MB. A failure is ignored: a
 * closed terminal or pipe must not take the locks down with it.
 */
async function writeToStderr(text: string): Promise<void> {
  try {
    stderrSink ??= Bun.stderr.writer();
    await Promise.all([stderrSink.write(text), stderrSink.flush()]);
  } catch {}
}

/** Runs the server until it is stopped, and returns the exit status. */
export async function serve(given: readonly string[]): Promise<number> {
  const json = given.includes("--json");
  const isCheck = given.some((arg) => /^--?check$/.test(arg));
  const jsonFlags = isCheck ? [] : ["--log-format", "json"];
  const argv = given.flatMap((arg) => (arg === "--json" ? jsonFlags : /^--?check$/.test(arg) ? [] : arg));
  if (argv.some((arg) => /^--?(h|help)$/.test(arg))) console.log(help());
  else if (argv.some((arg) => /^--?version$/.test(arg))) console.log(version);
  else {
    const warnings: string[] = [];
    const configuration = readConfiguration(argv, process.env, (message) => warnings.push(message));
    const { settings } = configuration;
    if (isCheck) {
      await (await import("./serve-check.ts")).reportSettings(configuration, warnings, json);
      return 0;
    }
    if (settings.detach) {
      for (const message of warnings) note(message);
      return (await import("../daemon/detach.ts")).detach(argv, settings, json);
    }
    compileOnceBusy();
    (await import("../daemon/file-limit.ts")).raiseFileLimit((message) => warnings.push(message));
    const { runServer } = await import("../../server/server.ts");
    const log = createLog({
      format: settings.logFormat,
      debug: settings.debug,
      write: writeToStderr,
    });
    for (const message of warnings) log.warn(message);
    process.on("unhandledRejection", (error) =>
      log.error("unexpected failure", { cause: error instanceof Error ? error.stack : String(error) }),
    );
    // No drain: memory is corrupt, so nothing more may be granted or stored. The store recovers as after a crash.
    onInvariantViolation(({ message, stack }) => {
      log.error("stopping: an internal invariant is broken. This is a bug in latchd; restart it and report this line", {
        invariant: message,
        stack,
      });
      process.exit(1);
    });
    const starting = runServer(settings, log);
    for (const signal of ["SIGINT", "SIGTERM"])
      process.on(signal, () => starting.then((server) => server.stop()).catch(() => {}));
    const server = await starting;
    if (settings.logFormat === "json") log.info("ready", { version, ...server.addresses, data: server.dataDir });
    else writeToStderr(welcome(server));
    reportReadiness(server);
    // Once the listeners have stopped, nothing else keeps the process alive until the drain is over.
    const alive = setInterval(() => {}, 3_600_000);
    await server.stopped.finally(() => clearInterval(alive));
  }
  return 0;
}
