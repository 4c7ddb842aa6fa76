import { resolve } from "node:path";
import type { Command } from "commander";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { dataDirectoryOf, namedServers } from "../../connect/find-server.ts";
import { selfCommand } from "../../daemon/launcher.ts";
import { type ConnectionMethod, findMcpClient, mcpClients } from "../../editors/mcp-settings.ts";
import { addExamples, addServerFlags } from "../../flags.ts";
import { note, report, safeLines, stdout, write } from "../../output/output.ts";
import { addToolsFlag, type BridgeFlags } from "./tools.ts";

interface ConfigFlags extends BridgeFlags {
  project?: string | undefined;
  url?: string | undefined;
  tokenEnv?: string | undefined;
}

const clientNames = Object.keys(mcpClients).join(", ");

/** Variables become flags, because clients pass on little of their environment. A token itself is never printed. */
function bridgeMethod(flags: ConfigFlags): ConnectionMethod {
  if (flags.tokenEnv) throw new SetupError("--token-env goes with --url; for the bridge, use --token-file or --agent");
  const env = flags.tokenFile || flags.agent || flags.asOwner ? {} : process.env;
  const absolute = (path: string | undefined): string | undefined => path && resolve(path);
  const values = {
    "--server": namedServers(flags)?.join(","),
    "--data-dir": (flags.dataDir ?? process.env.LATCHD_DATA_DIR) && dataDirectoryOf(flags),
    "--ca-file": absolute(flags.caFile ?? process.env.LATCHD_CA_FILE),
    "--token-file": absolute(flags.tokenFile ?? env.LATCHD_TOKEN_FILE),
    "--agent": flags.agent ?? (env.LATCHD_TOKEN_FILE ? undefined : env.LATCHD_AGENT),
    "--namespace": flags.namespace ?? process.env.LATCHD_NAMESPACE,
    "--project": flags.project ?? process.env.LATCHD_PROJECT,
    "--tools": flags.tools,
  };
  const [command = "latchd", ...launch] = Bun.which("latchd") ? [] : selfCommand();
  const given = Object.entries(values).flatMap(([flag, value]) => (value ? [flag, value] : []));
  return { command, args: [...launch, "mcp", ...given, ...(flags.asOwner ? ["--as-owner"] : [])] };
}

function urlMethod(text: string, flags: ConfigFlags): ConnectionMethod {
  const { tools, tokenEnv } = flags;
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol) || url.username)
    throw new SetupError("--url: give an http or https URL with no user in it, such as http://127.0.0.1:6389/mcp");
  if (
    flags.server ||
    flags.dataDir ||
    flags.caFile ||
    flags.tokenFile ||
    flags.agent ||
    flags.asOwner ||
    flags.namespace ||
    flags.project
  )
    throw new SetupError("--url goes only with --token-env and --tools; the other flags are the bridge's");
  if (tokenEnv !== undefined && !/^[A-Z_][A-Z0-9_]*$/.test(tokenEnv))
    throw new SetupError("--token-env: give the name of a variable, such as LATCHD_TOKEN, not the token");
  if (tools) url.searchParams.set("tools", tools);
  return { url: url.href, tokenVariable: tokenEnv };
}

export function defineMcpConfig(mcp: Command): void {
  const config = mcp
    .command("config")
    .description("Print the settings that connect an MCP client to latchd")
    .argument("<client>", clientNames)
    .option("--url <url>", "connect straight to this MCP URL, not through latchd mcp")
    .option("--token-env <name>", "with --url: the client sends the token in this variable")
    .option("--project <name>", "the project of the client's paths (default: LATCHD_PROJECT, or the git repository's)")
    .action((name: string) => {
      const flags: ConfigFlags = config.optsWithGlobals();
      const client = findMcpClient(name);
      if (!client) throw new SetupError(`there are no settings for ${quoted(name)}; give one of ${clientNames}`);
      const settings = client.render(flags.url === undefined ? bridgeMethod(flags) : urlMethod(flags.url, flags));
      report(flags, { file: client.file, settings }, () => {
        note(`add this to ${client.file}`);
        write(stdout, `${safeLines(settings)}\n`);
      });
    });
  addExamples(
    addServerFlags(addToolsFlag(config)),
    "latchd mcp config claude-code",
    "latchd mcp config codex --agent reviewer >> ~/.codex/config.toml",
    "latchd mcp config cursor --url http://127.0.0.1:6389/mcp --token-env LATCHD_TOKEN",
  );
}
