// Renders src/protocol/operation-facts.ts, for the code that cannot afford to load the operation table.
import type { Operation } from "../src/operations/operation.ts";
import { operations } from "../src/operations/table.ts";
import { type FieldTraits, fieldWithRole, traitsOf } from "../src/operations/traits.ts";

function factsOf(operation: Operation): object {
  const { input, effect, idempotent, renews, stopsServer, alwaysWaits, runsAnother, undo } = operation;
  const requestIdField = effect === "reads" ? undefined : fieldWithRole(input, "requestId");
  const namespace = fieldWithRole(input, "namespace");
  const paths = fieldWithRole(input, "paths");
  return {
    readsOnly: effect === "reads" || undefined,
    isRepeatable: effect === "reads" || requestIdField !== undefined || idempotent,
    requestIdField,
    namespaceField: namespace && !traitsOf(input.properties[namespace] as object).onlyConfirms ? namespace : undefined,
    waitField: fieldWithRole(input, "waitSeconds"),
    pathsField: paths && { name: paths, isList: "items" in (input.properties[paths] as object) },
    alwaysWaits,
    renews,
    stopsServer,
    runsAnother,
    undo,
  };
}

function fieldsReadAs(reading: FieldTraits["reading"]): string {
  const fields = operations.flatMap(({ input }) => Object.entries(input.properties));
  const names = fields.filter(([, field]) => traitsOf(field).reading === reading).map(([name]) => name);
  return JSON.stringify([...new Set(names)].sort());
}

export function renderOperationFacts(): string {
  const sorted = operations.toSorted((one, other) => (one.name < other.name ? -1 : 1));
  const rows = sorted.map((operation) => `  ${operation.name}: ${JSON.stringify(factsOf(operation))},\n`);
  return `// Generated from the operation table by scripts/generate.ts. Run that instead of editing or merging this file.
// biome-ignore-all format: generated

/** What the client, the commands and the MCP bridge know of an operation. \`Operation\` explains the facts it shares. */
export interface OperationFacts {
  readonly readsOnly?: true;
  /** It may be sent again after a lost answer, provided that its \`requestIdField\`, if any, is filled in. */
  readonly isRepeatable?: true;
  readonly requestIdField?: string;
  /** Where a client puts its default namespace. */
  readonly namespaceField?: string;
  /** The seconds for which the call may block. */
  readonly waitField?: string;
  readonly pathsField?: { readonly name: string; readonly isList: boolean };
  readonly alwaysWaits?: true;
  readonly renews?: true;
  readonly stopsServer?: true;
  readonly runsAnother?: true;
  readonly undo?: { readonly operation: string; readonly fields: readonly string[]; readonly onlyIf?: string };
}

export const operationFacts: Readonly<Record<string, OperationFacts>> = {
${rows.join("")}};

/** The arguments, of any operation, that are read as \`sourceText\` and as \`freeObject\`. */
export const sourceTextFields: readonly string[] = ${fieldsReadAs("sourceText")};
export const freeObjectFields: readonly string[] = ${fieldsReadAs("freeObject")};
`;
}
