import { daySeconds, type Moment, momentAt, parseMoment } from "./dates.ts";
import { normalisedNumber, parseDecimal } from "./decimal.ts";
import { parsePath } from "./path.ts";
import { everything, folded, type NodeTest, type RangeBound, type Relation, type Selector } from "./selector.ts";
import type { SourceSpan } from "./source.ts";
import { parseArguments, type TermArguments } from "./term-arguments.ts";

const relations = new Map<string, Relation>([
  ["gt", "gt"],
  ["gte", "gte"],
  ["lt", "lt"],
  ["lte", "lte"],
  ["after", "gt"],
  ["before", "lt"],
  ["since", "gte"],
]);
const shorthandRelations = new Map([
  [">", "gt"],
  [">=", "gte"],
  ["<", "lt"],
  ["<=", "lte"],
]);
const rivalArguments = [
  ["value", "any"],
  ["after", "gt"],
  ["before", "lt"],
  ["since", "after"],
  ["since", "gt"],
  ["since", "gte"],
] as const;
const wholeDocumentPaths = ["/", "/*", "/**", "/..."];

/** Parses `operator{inside}`. `wallMs` is the time that `since=now` means. */
export function parseTerm(operator: string, inside: SourceSpan, wallMs: number): Selector {
  if (operator === "exists") {
    if (!inside.isQuoted && (!inside.text.startsWith("/") || /[,\n]|\s(\/|\w+=)/.test(inside.text)))
      throw inside.error("exists takes one bare path, as in exists{/status}");
    return { kind: "term", path: parsePath(inside.unquoted()), test: { kind: "exists" } };
  }
  const values = parseArguments(operator, inside);
  const field = values.get("field")?.unquoted();
  if (!field) throw inside.error(`${operator} needs a field, as in field=/status`);
  const path = parsePath(field);
  for (const [one, other] of rivalArguments)
    if (values.has(one) && values.has(other)) throw inside.error(`give ${one} or ${other}, not both`);
  const test = testOf(operator, values, inside, wallMs);
  const asksNothing = test.kind === "present" || ("needles" in test && test.needles[0] === "");
  return asksNothing && wholeDocumentPaths.includes(field.text) ? everything : { kind: "term", path, test };
}

/** Parses a shorthand comparison, such as `/path=value`. */
export function parseShorthand(clause: SourceSpan): Selector {
  const { text } = clause;
  const at = clause.find((character, index) => "=<>".includes(character) || text.startsWith("!=", index));
  if (at === text.length)
    throw clause.error("expected a comparison such as /status=open, or a term such as exists{/id}");
  const operator = text.slice(at, text[at + 1] === "=" ? at + 2 : at + 1);
  const path = parsePath(clause.part(0, at).unquoted());
  const value = clause.part(at + operator.length);
  if (!value.text) throw clause.error(`${operator} needs a value; write "" for the empty string`, at);
  const relation = shorthandRelations.get(operator);
  if (relation && value.isQuoted && !parseMoment(value.unquoted().text))
    throw value.error(`${operator} takes a number without quotes, or a date`);
  const test = relation ? rangeTest(new Map([[relation, value]]), clause) : equalityTest(value);
  const term: Selector = { kind: "term", path, test };
  return operator === "!=" ? { kind: "not", part: term } : term;
}

function testOf(operator: string, values: TermArguments, inside: SourceSpan, wallMs: number): NodeTest {
  const value = values.get("value");
  const items = itemsOf(values.get("any"));
  const ignoreCase = flagOf(values.get("ignoreCase")) || operator === "icontains" || operator === "iprefix";
  if (operator === "eq") return equalityTest(value);
  if (operator === "range") return rangeTest(values, inside);
  if (operator === "date") return dateTest(values, inside, wallMs);
  if (operator === "in") {
    if (!items?.length) throw inside.error("in needs items, as in any=red|green");
    return { kind: "equals", texts: new Set(items) };
  }
  const needles = value ? [valueText(value)] : items;
  if (!needles) return { kind: "present" };
  const kind = operator.endsWith("prefix") ? "prefix" : "contains";
  return { kind, needles: ignoreCase ? needles.map(folded) : needles, ignoreCase };
}

function valueText(value: SourceSpan): string {
  if (value.isQuoted) return value.unquoted().text;
  return /^(true|false)$/i.test(value.text) ? value.text.toLowerCase() : normalisedNumber(value.text);
}

function itemsOf(list: SourceSpan | undefined): string[] | undefined {
  const items = list?.unquoted().text.split("|");
  return items?.map((item) => item.trim()).filter((item) => item !== "");
}

function flagOf(flag: SourceSpan | undefined): boolean {
  const text = flag?.unquoted().text ?? "false";
  if (flag && !/^(t|f|true|false)$/i.test(text)) throw flag.error("ignoreCase is true or false");
  return /^t/i.test(text);
}

function equalityTest(value: SourceSpan | undefined): NodeTest {
  const text = value ? valueText(value) : "";
  return { kind: "equals", texts: new Set([text]), on: parseMoment(text) };
}

function boundsOf<Value>(
  values: TermArguments,
  read: (value: SourceSpan, name: string) => Value | undefined,
): RangeBound<Value>[] {
  return [...values].flatMap(([name, source]) => {
    const relation = relations.get(name);
    const value = relation && read(source.unquoted(), name);
    return relation && value ? [{ relation, value }] : [];
  });
}

function rangeTest(values: TermArguments, term: SourceSpan): NodeTest {
  const numbers = boundsOf(values, ({ text }) => parseDecimal(text));
  const dates = boundsOf(values, (value) =>
    parseDecimal(value.text) ? undefined : momentOf(value, "expected a number, or a date such as 2031-09-14"),
  );
  if (numbers.length > 0 && dates.length > 0) throw term.error("the bounds must be all numbers or all dates");
  if (numbers.length + dates.length === 0) throw term.error("range needs gt, gte, lt or lte");
  return numbers.length > 0 ? { kind: "numbers", bounds: numbers } : { kind: "dates", bounds: dates };
}

function dateTest(values: TermArguments, term: SourceSpan, wallMs: number): NodeTest {
  const bounds = boundsOf(values, (value, name) => (name === "since" ? sinceMoment(value, wallMs) : momentOf(value)));
  const value = values.get("value");
  if (!value && bounds.length === 0) throw term.error("date needs value, after, before, gte, lte or since");
  return { kind: "dates", bounds, on: value && momentOf(value.unquoted()) };
}

function momentOf(value: SourceSpan, cause = "expected a real date, as in 2031-09-14 or 2031-09-14T12:00:00Z"): Moment {
  const moment = parseMoment(value.text);
  if (!moment) throw value.error(cause);
  return moment;
}

function sinceMoment(value: SourceSpan, wallMs: number): Moment {
  const word = value.text.toLowerCase();
  const dayMs = daySeconds * 1000;
  const daysAgo = ["today", "yesterday"].indexOf(word);
  if (daysAgo >= 0) return momentAt((Math.floor(wallMs / dayMs) - daysAgo) * dayMs);
  return word === "now" ? momentAt(wallMs) : momentOf(value, "since takes a date, now, today or yesterday");
}
