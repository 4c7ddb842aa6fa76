// lockd's names for operations, which its clients and their prompts still use.

import type { Operation, ToolSet } from "../operation.ts";

/** Finds `queue_ack` by that name, as `lockd_queue_ack`, and as lockd's `lockd.queue.ack`. */
export function indexBySpelling(operations: readonly Operation[]): (name: string) => Operation | undefined {
  const byName = new Map<string, Operation>();
  for (const operation of operations) {
    const { name, lockd } = operation;
    for (const spelling of [name, `lockd_${name}`, lockd ?? name]) byName.set(spelling, operation);
  }
  return (name) => byName.get(name) ?? byName.get(name.replaceAll(".", "_"));
}

/** The name under which a tool set lists an operation. lockd's set has none for an operation that lockd lacks. */
export function nameIn(toolSet: ToolSet | undefined, operation: Operation): string | undefined {
  return toolSet === "lockd" ? operation.lockd : operation.name;
}

/** Prose with its operations named as this tool set lists them. One-word names count only in backticks. */
export function respell(prose: string, toolSet: ToolSet | undefined, operations: readonly Operation[]): string {
  if (toolSet !== "lockd") return prose;
  return prose.replace(
    /\b[a-z]+(_[a-z]+)+\b|(?<=`)[a-z]+(?=`)/g,
    (word) => operations.find(({ name }) => name === word)?.lockd ?? word,
  );
}
