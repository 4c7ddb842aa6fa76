import type { Moment } from "./dates.ts";
import type { Decimal } from "./decimal.ts";
import type { Path } from "./path.ts";

export type Relation = "gt" | "gte" | "lt" | "lte";

export interface RangeBound<Value> {
  readonly relation: Relation;
  readonly value: Value;
}

/** What one node must satisfy. With `ignoreCase` the needles are already folded. */
export type NodeTest =
  | { readonly kind: "present" | "exists" }
  | { readonly kind: "equals"; readonly texts: ReadonlySet<string>; readonly on?: Moment | undefined }
  | { readonly kind: "contains" | "prefix"; readonly needles: readonly string[]; readonly ignoreCase: boolean }
  | { readonly kind: "numbers"; readonly bounds: readonly RangeBound<Decimal>[] }
  | { readonly kind: "dates"; readonly bounds: readonly RangeBound<Moment>[]; readonly on?: Moment | undefined };

export interface SelectorTerm {
  readonly kind: "term";
  readonly path: Path;
  readonly test: NodeTest;
}

export type Selector =
  | SelectorTerm
  | { readonly kind: "not"; readonly part: Selector }
  | { readonly kind: "all" | "any"; readonly parts: readonly Selector[] };

export const everything: Selector = { kind: "all", parts: [] };

/** Case folding: lower case, with Greek final sigma made regular, so that a part of a text folds as it does inside the whole. */
export function folded(text: string): string {
  return text.toLowerCase().replaceAll("ς", "σ");
}

export function termsOf(selector: Selector): SelectorTerm[] {
  if (selector.kind === "term") return [selector];
  return selector.kind === "not" ? termsOf(selector.part) : selector.parts.flatMap(termsOf);
}
