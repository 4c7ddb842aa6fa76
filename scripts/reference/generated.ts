import { join } from "node:path";
import { clientPackageFiles } from "../client-package.ts";
import { renderClientTypes } from "../client-types.ts";
import { renderCommands } from "../command-reference.ts";
import { renderOperationFacts } from "../operation-facts.ts";
import { pluginFiles } from "../plugins.ts";
import { replaceSection } from "../sections.ts";
import { flagTables, limitTables, operationTable } from "./tables.ts";

const root = join(import.meta.dir, "..", "..");
const read = (path: string): Promise<string> => Bun.file(join(root, path)).text();

/** The generated source files. The client package is bundled from these, so they must be written before it. */
export function generatedSources(): Record<string, string> {
  return {
    "src/client/operations.ts": renderClientTypes(),
    "src/protocol/operation-facts.ts": renderOperationFacts(),
  };
}

/** The text that each generated file should have, by its path in the project. */
export async function generatedFiles(): Promise<Record<string, string>> {
  const withSection = async (page: string, name: string, content: string): Promise<Record<string, string>> => ({
    [page]: replaceSection(await read(page), name, content),
  });
  return {
    ...generatedSources(),
    ...pluginFiles(),
    ...(await clientPackageFiles()),
    ...(await withSection("docs/command-line.md", "commands", await renderCommands())),
    ...(await withSection("docs/configuration.md", "flags", flagTables())),
    ...(await withSection("docs/limits.md", "limits", limitTables())),
    ...(await withSection("docs/mcp.md", "operations", operationTable())),
  };
}
