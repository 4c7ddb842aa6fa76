import { respell } from "../../operations/compat/names.ts";
import { documents, documentText, instructionsFor, uriOf } from "../../operations/guide/documents.ts";
import type { ToolSet } from "../../operations/operation.ts";
import { operations } from "../../operations/table.ts";
import { version } from "../../protocol/version.ts";
import { listTools } from "./tool-sets.ts";

export interface InstructionDefaults {
  readonly namespace: string;
  readonly busQueue: string;
}

export const serverInfo = { name: "latchd", version };

export const capabilities = { logging: {}, resources: { listChanged: true }, tools: { listChanged: true } };

const mimeType = "text/markdown";

export const resources = Object.entries(documents)
  .map(([name, { description }]) => ({
    uri: uriOf(name),
    name: uriOf(name),
    title: uriOf(name),
    description,
    mimeType,
  }))
  .sort((one, other) => (one.uri < other.uri ? -1 : 1));

export function resourceContent(uri: string, toolSet: ToolSet): object | undefined {
  const text = documentText(uri);
  return text === undefined ? undefined : { uri, mimeType, text: respell(text, toolSet, operations) };
}

export function instructionsIn(toolSet: ToolSet, { namespace, busQueue }: InstructionDefaults): string {
  return instructionsFor(namespace, busQueue, (prose) => respell(prose, toolSet, operations));
}

/** Everything that a client could learn by asking, as records that each have a `type`. */
export function surfaceOf(toolSet: ToolSet, defaults: InstructionDefaults): object[] {
  return [
    { type: "server", serverInfo, capabilities, toolSet, instructions: instructionsIn(toolSet, defaults) },
    ...listTools(toolSet).map((tool) => ({ type: "tool", ...tool })),
    ...resources.map((resource) => ({ type: "resource", ...resource, ...resourceContent(resource.uri, toolSet) })),
  ];
}
