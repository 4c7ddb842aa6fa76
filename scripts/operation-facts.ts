// Renders src/protocol/operation-facts.ts, for the code that cannot afford to load the operation table.

import type { Operation } from "../src/operations/operation.ts";
import { operations } from "../src/operations/table.ts";
import { type FieldTraits, fieldWithRole, traitsOf } from "../src/operations/traits.ts";
import type { OperationFacts } from "../src/protocol/fact-types.ts";

function factsOf(operation: Operation): { [Name in keyof Required<OperationFacts>]: OperationFacts[Name] | undefined } {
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
import type { OperationFacts } from "./fact-types.ts";

export const operationFacts: Readonly<Record<string, OperationFacts>> = {
${rows.join("")}};

/** The arguments, of any operation, that are read as \`sourceText\` and as \`freeObject\`. */
export const sourceTextFields: readonly string[] = ${fieldsReadAs("sourceText")};
export const freeObjectFields: readonly string[] = ${fieldsReadAs("freeObject")};
`;
}
