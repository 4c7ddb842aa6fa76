import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type EditBudget, type JsonNode, JsonObject, opened } from "../json/tree.ts";
import { parsePlainDecimal, sumText } from "./decimal.ts";
import type { Mutation } from "./mutation-parser.ts";
import { isYielded, type NamedSegment, type Path, type PathProgress, progressAtChild, progressAtRoot } from "./path.ts";

type Container = JsonObject | JsonNode[];

const stepsPerSum = 16;

/** Applies the mutations in order to a document in compact JSON. */
export function applyMutations(document: string, mutations: readonly Mutation[], budget: EditBudget): JsonNode {
  const root = document[0] === "{" ? opened(document, budget) : document;
  if (!(root instanceof JsonObject))
    throw new LatchdError("invalid_body", "only an object can be mutated, and the document is none; replace it whole");
  for (const mutation of mutations) {
    const { path } = mutation;
    if (path.every((segment) => typeof segment !== "string")) {
      applyAtPath(root, path, mutation, budget);
    } else {
      // A final `...` covers the descendants, but not the node itself.
      const pattern: Path = path.at(-1) === "..." ? [...path, "**"] : path;
      applyToMatches(root, pattern, progressAtRoot(pattern), mutation, budget);
    }
  }
  return root;
}

/** Applies a mutation at a path without wildcards, creating any missing parents. */
function applyAtPath(root: JsonObject, path: readonly NamedSegment[], mutation: Mutation, budget: EditBudget): void {
  const removes = mutation.action.kind === "remove";
  let parent: Container = root;
  for (const [depth, { name, index }] of path.entries()) {
    const label: string | number = Array.isArray(parent) ? (index ?? -1) : name;
    const child = childOf(parent, label);
    if (child === undefined && removes) return;
    if (child === undefined && Array.isArray(parent))
      throw failure(mutation, `the array has no element ${quoted(name)}; name an existing index, or use a patch`);
    if (depth === path.length - 1) {
      replace(parent, label, changed(child, mutation, budget));
      return;
    }
    const found = opened(child ?? "null", budget);
    if (typeof found === "string" && removes) return;
    const next: Container = typeof found === "string" ? new JsonObject() : found;
    replace(parent, label, next);
    parent = next;
  }
}

/** Applies a mutation to the existing nodes that a wildcard path matches. Returns whether there were any. */
function applyToMatches(
  parent: Container,
  path: Path,
  progress: PathProgress,
  mutation: Mutation,
  budget: EditBudget,
): boolean {
  let found = false;
  for (const label of Array.isArray(parent) ? parent.keys() : parent.names()) {
    budget.spend(progress.length);
    const next = progressAtChild(path, progress, label);
    const child = childOf(parent, label);
    if (next.length === 0 || child === undefined) continue;
    if (isYielded(path, next)) {
      replace(parent, label, changed(child, mutation, budget));
    } else {
      const container = opened(child, budget);
      if (typeof container === "string" || !applyToMatches(container, path, next, mutation, budget)) continue;
      replace(parent, label, container);
    }
    found = true;
  }
  return found;
}

function childOf(parent: Container, label: string | number): JsonNode | undefined {
  return Array.isArray(parent) ? parent[Number(label)] : parent.get(String(label));
}

/** A removed element becomes `null`, so that no index shifts. */
function replace(parent: Container, label: string | number, value: JsonNode | undefined): void {
  if (Array.isArray(parent)) parent[Number(label)] = value ?? "null";
  else parent.set(String(label), value);
}

function changed(current: JsonNode | undefined, mutation: Mutation, budget: EditBudget): JsonNode | undefined {
  const { action } = mutation;
  if (action.kind !== "add") return action.kind === "set" ? action.json : undefined;
  budget.spend(stepsPerSum);
  const token = current ?? "0";
  const number = typeof token === "string" ? parsePlainDecimal(token) : undefined;
  if (!number) throw failure(mutation, "the value is not a number that can be incremented; set it to one first");
  return sumText(number, action.amount);
}

function failure({ source }: Mutation, cause: string): LatchdError {
  return new LatchdError("invalid_body", source.error(cause).message);
}
