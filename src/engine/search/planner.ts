import type { Moment } from "../lql/dates.ts";
import type { Path } from "../lql/path.ts";
import type { RangeBound, Selector, SelectorTerm } from "../lql/selector.ts";
import {
  childField,
  dateTerm,
  type FieldHash,
  fieldTerm,
  nearestDouble,
  numberTerm,
  pastEnd,
  prefixTerm,
  rootField,
  searchable,
  textTerm,
  valueEdge,
} from "./index-terms.ts";

/** A lookup in the index. */
export type IndexProbe =
  | { readonly kind: "term"; readonly term: string }
  | { readonly kind: "between"; readonly lowest: string; readonly highest: string }
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "all" | "any"; readonly parts: readonly IndexProbe[] };

/** A probe that finds every indexed document that matches, and perhaps others. `undefined`: the index cannot help. */
export function planOf(selector: Selector): IndexProbe | undefined {
  if (selector.kind === "not") return undefined;
  if (selector.kind === "term") return termPlan(selector);
  const parts = selector.parts.map(planOf);
  return selector.kind === "all" ? allOf(parts) : anyOf(parts);
}

function allOf(parts: (IndexProbe | undefined)[]): IndexProbe | undefined {
  const known = parts.filter((part) => part !== undefined);
  // The cheapest probes go first: if one leaves few keys, the rest are skipped.
  known.sort((left, right) => Number(left.kind !== "term") - Number(right.kind !== "term"));
  return known.length > 1 ? { kind: "all", parts: known } : known[0];
}

function anyOf(parts: (IndexProbe | undefined)[]): IndexProbe | undefined {
  if (!parts.every((part) => part !== undefined)) return undefined;
  return parts.length === 1 ? parts[0] : { kind: "any", parts };
}

function termPlan({ path, test }: SelectorTerm): IndexProbe | undefined {
  const field = fieldOf(path);
  if (test.kind === "contains") return anyOf(test.needles.map((needle) => containing(searchable(needle))));
  if (field === undefined) {
    if (test.kind === "prefix") return anyOf(test.needles.map((needle) => containing(valueEdge + searchable(needle))));
    if (test.kind !== "equals" || test.on) return undefined;
    return anyOf([...test.texts].map((text) => containing(valueEdge + searchable(text) + valueEdge)));
  }
  switch (test.kind) {
    case "present":
    case "exists":
      return startingWith(fieldTerm(field));
    case "equals":
      return test.on ? onDate(field, test.on) : anyOf([...test.texts].map((text) => equalTo(field, text)));
    case "prefix":
      return anyOf(test.needles.map((needle) => startingWith(prefixTerm(field, searchable(needle)))));
    case "numbers":
      return within(test.bounds, nearestDouble, (value) => numberTerm(field, value));
    case "dates":
      if (test.on) return onDate(field, test.on);
      return within(test.bounds, secondsOf, (seconds) => dateTerm(field, seconds));
    default:
      return undefined;
  }
}

/** `undefined` when a wildcard leaves the member names open. */
function fieldOf(path: Path): FieldHash | undefined {
  let field = rootField;
  for (const segment of path) {
    if (typeof segment !== "string") field = childField(field, segment.name);
    else if (segment !== "[]") return undefined;
  }
  return field;
}

function containing(text: string): IndexProbe | undefined {
  return [...text].length >= 3 ? { kind: "text", text } : undefined;
}

function equalTo(field: FieldHash, text: string): IndexProbe {
  return { kind: "term", term: textTerm(field, searchable(text)) };
}

function startingWith(term: string): IndexProbe {
  return { kind: "between", lowest: term, highest: term + pastEnd };
}

function secondsOf(moment: Moment): number {
  return moment.seconds;
}

function onDate(field: FieldHash, { form, seconds, day }: Moment): IndexProbe {
  if (form !== "date")
    return { kind: "any", parts: [{ kind: "term", term: dateTerm(field, seconds) }, equalTo(field, day)] };
  // A date's text starts with its day in its own offset.
  return startingWith(prefixTerm(field, day));
}

function within<Value>(
  bounds: readonly RangeBound<Value>[],
  measure: (value: Value) => number,
  termAt: (measured: number) => string,
): IndexProbe {
  const side = (letter: string): number[] =>
    bounds.filter(({ relation }) => relation.startsWith(letter)).map(({ value }) => measure(value));
  return { kind: "between", lowest: termAt(Math.max(...side("g"))), highest: termAt(Math.min(...side("l"))) };
}
