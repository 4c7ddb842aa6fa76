import { limits } from "../../config/limits.ts";
import { isIndexLike } from "./path.ts";
import { type Selector, termsOf } from "./selector.ts";
import { SourceSpan } from "./source.ts";
import { operators } from "./term-arguments.ts";
import { parseShorthand, parseTerm } from "./term-parser.ts";

const highestLabel = 1_048_576;

/** A node of the tree that the clauses' prefixes build. */
class ClauseGroup {
  readonly terms = new Map<string, Selector>();
  private negated: ClauseGroup | undefined;
  private readonly children = {
    and: new Map<number | symbol, ClauseGroup>(),
    or: new Map<number | symbol, ClauseGroup>(),
  };

  not(): ClauseGroup {
    this.negated ??= new ClauseGroup();
    return this.negated;
  }

  /** Without a label the child is always a new one. */
  child(kind: "and" | "or", label: number | symbol = Symbol()): ClauseGroup {
    const child = this.children[kind].get(label) ?? new ClauseGroup();
    this.children[kind].set(label, child);
    return child;
  }

  selector(): Selector {
    const of = (kind: "and" | "or"): Selector[] => [...this.children[kind].values()].map((child) => child.selector());
    const parts = [...this.terms.values(), ...of("and")];
    if (this.negated) parts.push({ kind: "not", part: this.negated.selector() });
    if (this.children.or.size > 0) parts.push({ kind: "any", parts: of("or") });
    return parts.length === 1 && parts[0] ? parts[0] : { kind: "all", parts };
  }
}

/** Throws `invalid_selector` with the position. `wallMs` is the time that `since=now` means. */
export function parseSelector(text: string, wallMs: number): Selector {
  const source = new SourceSpan(text, { code: "invalid_selector", name: "selector" });
  if (text.length > limits.selectorCharacters)
    throw source.error(`a selector has at most ${limits.selectorCharacters} characters`, limits.selectorCharacters);
  if (!text.isWellFormed()) throw source.error("half of a surrogate pair is not text", text.search(/\p{Cs}/u));
  const root = new ClauseGroup();
  let clauses = 0;
  for (const clause of source.clauses()) {
    if (++clauses > limits.selectorClauses)
      throw clause.error(`a selector has at most ${limits.selectorClauses} clauses; use in{...} for a list of values`);
    if (/^["']?\//.test(clause.text)) root.child("and").terms.set("shorthand", parseShorthand(clause));
    else addTerm(root, clause, wallMs);
  }
  const selector = root.selector();
  if (countItems(selector) > limits.selectorItems)
    throw source.error(`a selector looks for at most ${limits.selectorItems} values; split the query`);
  return selector;
}

function addTerm(root: ClauseGroup, clause: SourceSpan, wallMs: number): void {
  const brace = clause.text.indexOf("{");
  if (brace < 0)
    throw clause.error('a clause is a comparison whose path starts with "/", or a term such as exists{/id}');
  const prefixes = clause.part(0, brace).text.toLowerCase().split(".");
  const operator = prefixes.pop() ?? "";
  if (!operators.includes(operator)) throw clause.error(`unknown operator; use ${operators.join(", ")}`);
  const group = groupAt(root, prefixes, clause);
  if (group.terms.has(operator))
    throw clause.error(`this group already has ${operator}; give each its own, as in or.0.and.0. and or.0.and.1.`);
  group.terms.set(operator, parseTerm(operator, clause.inBraces(brace), wallMs));
}

function groupAt(root: ClauseGroup, prefixes: string[], clause: SourceSpan): ClauseGroup {
  let group = prefixes[0] === "and" || prefixes[0] === "or" ? root : root.child("and");
  for (let depth = 1; prefixes.length > 0; depth++) {
    if (depth > limits.selectorPrefixes) throw clause.error(`a term has at most ${limits.selectorPrefixes} prefixes`);
    const prefix = prefixes.shift();
    if (prefix === "not") {
      group = group.not();
    } else if (prefix === "and" || prefix === "or") {
      const label = isIndexLike(prefixes[0] ?? "") ? Number(prefixes.shift()) : undefined;
      if ((label ?? 0) > highestLabel) throw clause.error(`a group's index is at most ${highestLabel}`);
      group = group.child(prefix, label);
    } else throw clause.error("the prefixes are not., and., or., and.N. and or.N.");
  }
  return group;
}

function countItems(selector: Selector): number {
  let items = 0;
  for (const { test } of termsOf(selector))
    items += "texts" in test ? test.texts.size : "needles" in test ? test.needles.length : 0;
  return items;
}
