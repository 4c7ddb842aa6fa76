import type { Command } from "commander";
import { Option } from "commander";
import type { ToolSet } from "../../../operations/operation.ts";
import { toolSets } from "../../../operations/operation.ts";
import type { ServerFlags } from "../../flags.ts";
import { addExamples } from "../../flags.ts";
import { isTerminal, print, printJson, printTable, stdout } from "../../output/output.ts";

export interface BridgeFlags extends ServerFlags {
  tools?: ToolSet | undefined;
}

export function addToolsFlag(command: Command, fallback = "the server's choice"): Command {
  return command.addOption(new Option("--tools <set>", `the tool set; by default ${fallback}`).choices(toolSets));
}

async function printTools(toolSet: ToolSet, asJson: boolean): Promise<void> {
  const tools = (await import("../../../transports/mcp/tool-sets.ts")).listTools(toolSet);
  if (asJson) return printJson({ tools });
  printTable(
    ["TOOL", "USE"],
    tools.map(({ name, description }) => [name, description.split(/[.:;] /)[0]?.replace(/\.$/, "")]),
  );
}

async function printSurface(toolSet: ToolSet): Promise<void> {
  const { surfaceOf } = await import("../../../transports/mcp/surface.ts");
  const { flags } = await import("../../../config/flags.ts");
  const defaults = {
    namespace: flags.defaultNamespace.fallback,
    busQueue: flags.agentBusQueue.fallback,
  };
  for (const record of surfaceOf(toolSet, defaults)) print(JSON.stringify(record));
}

/** Adds `tools` and `spec`, which need no server. */
export function defineMcpSurface(mcp: Command): void {
  const tools = addToolsFlag(mcp.command("tools"), "core")
    .description("List the tools: as a table on a terminal, otherwise as tools/list gives them")
    .option("--json", "print JSON")
    .action(() => {
      const flags = tools.optsWithGlobals();
      return printTools(flags.tools ?? "core", flags.json || !isTerminal(stdout));
    });
  addExamples(tools, "latchd mcp tools", "latchd mcp tools --tools lockd --json");

  const spec = addToolsFlag(mcp.command("spec"), "all")
    .description("Print the instructions, tools and resources as JSON lines")
    .option("--json", "no effect: the output is always JSON")
    .action(() => printSurface(spec.optsWithGlobals().tools ?? "all"));
  addExamples(spec, "latchd mcp spec > latchd-mcp.jsonl");
}
