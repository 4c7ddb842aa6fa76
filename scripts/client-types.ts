import type { Schema } from "../src/operations/schema.ts";
import { operations } from "../src/operations/table.ts";

const scalars: Record<string, string> = { string: "string", integer: "number", number: "number", boolean: "boolean" };

function comment(description: string | undefined, indent: string): string {
  return description ? `${indent}/** ${description.replaceAll("*/", "*\\/").replaceAll("\n", " ")} */\n` : "";
}

function typeOf(schema: Schema, indent: string, isInput: boolean): string {
  const { type, items, properties, required = [] } = schema;
  if (schema.enum) return schema.enum.map((word) => JSON.stringify(word)).join(" | ");
  if (type === "array") return `${isInput ? "ReadonlyArray" : "Array"}<${typeOf(items ?? {}, indent, isInput)}>`;
  if (type !== "object") return scalars[type ?? ""] ?? "unknown";
  if (!properties) return "Record<string, unknown>";
  const inner = `${indent}  `;
  const members = Object.entries(properties).map(([name, member]) => {
    const isOptional = !required.includes(name);
    const value = `${typeOf(member, inner, isInput)}${isOptional && isInput ? " | undefined" : ""}`;
    const { description } = member as { description?: string };
    return `${comment(description, inner)}${inner}${name}${isOptional ? "?" : ""}: ${value};\n`;
  });
  return members.length > 0 ? `{\n${members.join("")}${indent}}` : "Record<string, never>";
}

/** The text that `src/client/operations.ts` should have. */
export function renderClientTypes(): string {
  const sorted = operations.toSorted((one, other) => (one.name < other.name ? -1 : 1));
  const types = sorted.map(
    ({ name, description, input, output }) =>
      `${comment(description, "  ")}  ${name}: {\n` +
      `    input: ${typeOf(input as Schema, "    ", true)};\n` +
      `    output: ${typeOf(output as Schema, "    ", false)};\n  };\n`,
  );
  const argumentLists = sorted.map(({ name, input }) => `  ${name}: "${Object.keys(input.properties).join(" ")}",\n`);
  return `// Generated from the operation table by scripts/generate.ts. Run that instead of editing or merging this file.
// biome-ignore-all format: generated

/** The input and the output of every operation. */
export interface Operations {
${types.join("")}}

/**
 * The names of each operation's arguments, with spaces between. They tell a typing mistake from an old server. Only a
 * refusal needs them, so no command builds the table as it starts.
 */
export const operationArguments = (): Readonly<Record<string, string>> => ({
${argumentLists.join("")}});
`;
}
