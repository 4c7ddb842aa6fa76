import type { Principal } from "../../access/principal.ts";
import { respell } from "../../operations/compat/names.ts";
import type { Operation, ToolSet } from "../../operations/operation.ts";
import type { Schema } from "../../operations/schema.ts";
import { operations } from "../../operations/table.ts";
import { portableSchema } from "./portable-schema.ts";

export interface Tool {
  readonly name: string;
  readonly description: string;
  readonly inputSchema: object;
  readonly outputSchema?: object;
  readonly annotations: object;
}

function annotationsOf(effect: Operation["effect"]): object {
  return {
    ...(effect === "reads" && { readOnlyHint: true }),
    destructiveHint: effect === "destroys",
    openWorldHint: false,
  };
}

function portableTool(operation: Operation, leftOut?: readonly string[]): Tool {
  const { name, description, input } = operation;
  return {
    name,
    description,
    inputSchema: portableSchema(input as Schema, leftOut),
    annotations: annotationsOf(operation.effect),
  };
}

function lockdTool(operation: Operation, name: string): Tool {
  const { description, input, output } = operation;
  const effect = operation.lockdEffect ?? operation.effect;
  const tool = { name, description, inputSchema: input, outputSchema: output, annotations: annotationsOf(effect) };
  return JSON.parse(JSON.stringify(tool), (member, value) =>
    member === "description" && typeof value === "string" ? respell(value, "lockd", operations) : value,
  );
}

/** How each set shows an operation, if it does. */
const toolIn: Record<ToolSet, (operation: Operation) => Tool | undefined> = {
  core: (operation) => operation.coreTool && portableTool(operation, operation.coreTool.hides),
  all: (operation) => ({ ...portableTool(operation), outputSchema: portableSchema(operation.output as Schema) }),
  lockd: (operation) => operation.lockd && lockdTool(operation, operation.lockd),
};

const built = new Map<ToolSet, { operation: Operation; tool: Tool }[]>();

/** The tools of a set, sorted by name: those that `principal` may use, or every one. lockd's list never varies. */
export function listTools(toolSet: ToolSet, principal?: Principal): Tool[] {
  let entries = built.get(toolSet);
  if (!entries) {
    entries = operations.flatMap((operation) => {
      const tool = toolIn[toolSet](operation);
      return tool ? [{ operation, tool }] : [];
    });
    built.set(
      toolSet,
      entries.sort((one, other) => (one.tool.name < other.tool.name ? -1 : 1)),
    );
  }
  return entries
    .filter(({ operation }) => !principal || toolSet === "lockd" || operation.access.admits(principal))
    .map(({ tool }) => tool);
}
