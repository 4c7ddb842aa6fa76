import { statSync } from "node:fs";
import { resolve } from "node:path";
import { isatty } from "node:tty";
import type { Command } from "commander";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { cleanNamespace } from "../../../protocol/names.ts";
import { findCredential } from "../../connect/credential.ts";
import { findServer } from "../../connect/find-server.ts";
import { addExamples, addServerFlags } from "../../flags.ts";
import { Bridge } from "../../mcp/bridge.ts";
import { ClientIdentity } from "../../mcp/identity.ts";
import { ProjectContext } from "../../mcp/project-context.ts";
import { Upstream } from "../../mcp/upstream.ts";
import { exitCodes } from "../../output/exit.ts";
import { note, print } from "../../output/output.ts";
import { defineCaExport } from "./ca-export.ts";
import { defineMcpConfig } from "./config.ts";
import { defineClients, defineIssuer } from "./oauth.ts";
import { addToolsFlag, type BridgeFlags, defineMcpSurface } from "./tools.ts";

/** Adds `client`, `issuer` and `ca-export` under `latchd mcp`. */
function defineMcpOauth(mcp: Command): void {
  defineClients(mcp.command("client").description("Add and manage OAuth clients"));
  defineIssuer(mcp.command("issuer").description("Show or change the OAuth issuer"));
  defineCaExport(mcp.command("ca-export").description("Print the certificate that clients of --mcp-listen must trust"));
}

function sendToClient(message: object): void {
  try {
    print(JSON.stringify(message));
  } catch {
    // Exiting closes the connections to the server, which cancels every wait of this client.
    process.exit(exitCodes.readerGone);
  }
}

async function runBridge(
  flags: BridgeFlags & { directory?: string; project?: string; session?: boolean },
): Promise<void> {
  const directory = resolve(flags.directory ?? ".");
  if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory())
    throw new SetupError(`--directory: there is no directory ${directory}; name the one that the client works in`);
  const namespace = flags.namespace ?? process.env.LATCHD_NAMESPACE;
  const projectContext = new ProjectContext(
    directory,
    namespace && cleanNamespace(namespace),
    flags.project || undefined,
  );
  const server = await findServer(flags, { start: true });
  const upstream = new Upstream(server, await findCredential(flags, server), flags.tools);
  await upstream.checkConnection();
  if (isatty(0)) note("waiting for MCP messages on standard input; to set up a client, see latchd mcp config --help");
  await new Bridge(upstream, projectContext, new ClientIdentity(flags, directory), sendToClient).serve(
    Bun.stdin.stream(),
  );
}

/** `latchd mcp`, with `tools`, `spec` and `config`. */
export function defineMcp(command: Command): void {
  defineMcpConfig(command);
  defineMcpSurface(command);
  defineMcpOauth(command);
  // Set after the subcommands are added, since they would inherit it.
  command.allowExcessArguments();
  addToolsFlag(command)
    .description("Serve MCP on standard input and output, as a bridge to the shared server, which it starts if need be")
    .option("--directory <dir>", "where the client works, for its paths; by default the current one")
    .option("--project <name>", "the project of its paths (default: LATCHD_PROJECT, or the git repository's)")
    .option("--session", "work in the coding agent's session, or else a new one: its leases last as long as that does")
    .action((flags) => {
      const [arg] = command.args;
      const verbs = command.commands.map((verb) => verb.name()).join(", ");
      if (arg !== undefined) throw new SetupError(`mcp has no command ${quoted(arg)}; give none, or one of ${verbs}`);
      return runBridge(flags);
    });
  addExamples(
    addServerFlags(command, ["--json"]),
    "latchd mcp config claude-code",
    "latchd mcp --agent reviewer --tools all",
  );
}
