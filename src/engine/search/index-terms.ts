import { limits } from "../../config/limits.ts";
import type { IndexContent } from "../../store/search-index.ts";
import { eachChild, endOfValue, unescaped } from "../json/tokens.ts";
import { parseMoment } from "../lql/dates.ts";
import { type Decimal, parseDecimal } from "../lql/decimal.ts";
import { textOfScalar } from "../lql/evaluator.ts";
import { isIndexLike } from "../lql/path.ts";
import { folded } from "../lql/selector.ts";

// An index term is a field, a letter for its kind, and a value that sorts as text. Terms are lossy (case, array
// positions, long text, precision), so the index gives false positives but never misses a match.

/** Raise it whenever a document's terms or the index's tables change: every index is then rebuilt. */
export const indexVersion = 1;

/** A hash of the member names that lead to a value. */
export type FieldHash = number;
export const rootField: FieldHash = 0;

/** Sorts after whatever follows a prefix in a term. */
export const pastEnd = "\u{10ffff}";
/** Stands before and after each value in a document's text. */
export const valueEdge = "\n";
/** The one term of a document that every query must read. */
export const unindexedTerm = "!";
export const unindexed: IndexContent = { terms: [unindexedTerm], text: "" };

const keptCharacters = 48;
const bits = new DataView(new ArrayBuffer(8));

/** Digits are left out, because in a path they may name a member or an element. */
export function childField(field: FieldHash, name: string): FieldHash {
  return isIndexLike(name) ? field : Bun.hash.xxHash32(name, field);
}

/** The start of all the field's terms, and by itself the term for `null`, an array or an object. */
export function fieldTerm(field: FieldHash): string {
  return field.toString(36).padStart(7, "0");
}

/** Case-folded text, without the characters that the databases refuse or the index reserves. */
export function searchable(text: string): string {
  return folded(text)
    .toWellFormed()
    .replace(/[\0\n\u{10ffff}]/gu, " ");
}

/** Takes `searchable` text, as does `textTerm`. */
export function prefixTerm(field: FieldHash, text: string): string {
  return `${fieldTerm(field)}t${text.slice(0, keptCharacters).toWellFormed()}`;
}

export function textTerm(field: FieldHash, text: string): string {
  return prefixTerm(field, text) + (text.length > keptCharacters ? Bun.hash.xxHash32(text).toString(36) : "");
}

export function numberTerm(field: FieldHash, value: number): string {
  return `${fieldTerm(field)}n${sortable(value)}`;
}

export function dateTerm(field: FieldHash, seconds: number): string {
  return `${fieldTerm(field)}d${sortable(seconds)}`;
}

/** Rounding keeps the order, though neighbours may become equal. */
export function nearestDouble({ sign, digits, point }: Decimal): number {
  return sign * Number(`0.${digits}0e${Math.max(-999, Math.min(point, 999))}`);
}

function sortable(value: number): string {
  bits.setFloat64(0, value === 0 ? 0 : value);
  const pattern = bits.getBigUint64(0);
  return (pattern ^ (value < 0 ? 0xffff_ffff_ffff_ffffn : 0x8000_0000_0000_0000n)).toString(16).padStart(16, "0");
}

/** What the index keeps for a document in compact JSON. */
export function indexContentOf(document: string): IndexContent {
  const terms = new Set<string>();
  const texts = new Set<string>();

  function addValue(field: FieldHash, value: string): void {
    const text = searchable(value);
    const number = parseDecimal(value);
    const moment = parseMoment(value);
    texts.add(text);
    terms.add(textTerm(field, text));
    if (number) terms.add(numberTerm(field, nearestDouble(number)));
    if (moment) terms.add(dateTerm(field, moment.seconds));
  }

  function visit(start: number, field: FieldHash): number {
    if (terms.size > limits.indexedTerms) return endOfValue(document, start);
    if (document[start] === "{" || document[start] === "[") {
      if (start > 0) terms.add(fieldTerm(field));
      return eachChild(document, start, (label, at) =>
        visit(at, typeof label === "string" ? childField(field, unescaped(label)) : field),
      );
    }
    const end = endOfValue(document, start);
    const value = textOfScalar(document.slice(start, end));
    if (value === undefined) terms.add(fieldTerm(field));
    else addValue(field, value);
    return end;
  }

  visit(0, rootField);
  return terms.size > limits.indexedTerms ? unindexed : { terms: [...terms], text: ["", ...texts, ""].join(valueEdge) };
}
