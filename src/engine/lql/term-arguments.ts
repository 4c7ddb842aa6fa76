import type { SourceSpan } from "./source.ts";

const bounds = ["gt", "gte", "lt", "lte"];

/** What each operator takes besides `field`. `exists` takes a bare path instead. */
const argumentNames = new Map([
  ["eq", ["value", "ignoreCase"]],
  ["in", ["any"]],
  ["contains", ["value", "any", "ignoreCase"]],
  ["icontains", ["value", "any", "ignoreCase"]],
  ["prefix", ["value", "ignoreCase"]],
  ["iprefix", ["value", "ignoreCase"]],
  ["range", bounds],
  ["date", ["value", "after", "before", "since", ...bounds]],
]);

const aliases = new Map([
  ["f", "field"],
  ["v", "value"],
  ["a", "any"],
  ["ic", "ignoreCase"],
  ["ignorecase", "ignoreCase"],
]);
const dateAliases = new Map([...aliases, ["a", "after"], ["b", "before"]]);

export const operators = [...argumentNames.keys(), "exists"];

/** A term's argument values as written, by each argument's full name. */
export type TermArguments = ReadonlyMap<string, SourceSpan>;

export function parseArguments(operator: string, inside: SourceSpan): TermArguments {
  const known = ["field", ...(argumentNames.get(operator) ?? [])];
  const values = new Map<string, SourceSpan>();
  for (const [label, value] of pairs(inside)) {
    const written = label.text.toLowerCase();
    const name = (operator === "date" ? dateAliases : aliases).get(written) ?? written;
    if (!known.includes(name)) throw label.error(`${operator} takes only ${known.join(", ")}`);
    if ((values.get(name) ?? value).text !== value.text) throw label.error(`${name} is given twice`);
    values.set(name, value);
  }
  return values;
}

function* pairs(inside: SourceSpan): Generator<[name: SourceSpan, value: SourceSpan]> {
  const { text } = inside;
  const skip = (characters: string, from: number): number => {
    let at = from;
    while (at < text.length && characters.includes(text.charAt(at))) at++;
    return at;
  };
  const separators = ", \t\r\n";
  for (let at = skip(separators, 0); at < text.length; at = skip(separators, at)) {
    const nameEnd = inside.find((character) => character === "=" || separators.includes(character), at);
    const equals = skip(" \t", nameEnd);
    if (text[equals] !== "=")
      throw inside.error("an argument is name=value; put a value with spaces or commas in double quotes", at);
    const start = skip(" \t", equals + 1);
    const end = inside.find((character) => separators.includes(character), start);
    yield [inside.part(at, nameEnd), inside.part(start, end)];
    at = end;
  }
}
