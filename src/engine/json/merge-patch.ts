import { type EditBudget, type JsonNode, JsonObject, opened } from "./tree.ts";

function asObject(node: JsonNode | undefined, budget: EditBudget): JsonObject | undefined {
  const object = typeof node === "string" && node[0] === "{" ? opened(node, budget) : node;
  return object instanceof JsonObject ? object : undefined;
}

/** RFC 7396. Members that stay keep their place, and new ones go last. */
export function mergePatch(target: JsonNode | undefined, patch: JsonNode, budget: EditBudget): JsonNode {
  const changes = asObject(patch, budget);
  if (!changes) return patch;
  const result = asObject(target, budget) ?? new JsonObject();
  for (const name of changes.names()) {
    const change = changes.get(name) ?? "null";
    result.set(name, change === "null" ? undefined : mergePatch(result.get(name), change, budget), changes.token(name));
  }
  return result;
}
