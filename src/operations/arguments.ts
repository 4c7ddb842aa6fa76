import type { TObject } from "typebox";
import type { Validator } from "typebox/compile";
import { isRecord } from "../lib/json.ts";
import { quoted } from "../lib/text.ts";
import type { LatchdError } from "../protocol/errors.ts";
import { findInexactNumber } from "./exact-numbers.ts";
import { invalidArgument } from "./fields.ts";
import { closedMembers, type Schema } from "./schema.ts";
import { type FieldTraits, traitsOf } from "./traits.ts";
import { parseCall } from "./unquoted-texts.ts";

/** Parses `text` as JSON. Text that is not JSON is returned as it is, for validation to refuse. */
function parseOr(text: string, reading: FieldTraits["reading"]): unknown {
  try {
    return reading === "arguments" ? parseCall(text) : JSON.parse(text);
  } catch {
    return text;
  }
}

/** Trims only the whitespace that a key cannot hold over TCP, so that every TCP key can be named here too. */
function trim(text: string): string {
  const isBlank = (index: number): boolean => " \t\r\n".includes(text[index] as string);
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(start)) start++;
  while (end > start && isBlank(end - 1)) end--;
  return text.slice(start, end);
}

function convert(schema: Schema, name: string, given: unknown): unknown {
  const { reading, shorthandFor } = traitsOf(schema);
  if (shorthandFor && typeof given === "string" && !trim(given).startsWith("{"))
    return coerce(schema, { [shorthandFor]: given });
  if (reading === "sourceText") return typeof given === "string" ? given : JSON.stringify(given);
  if (reading === "digits" && typeof given === "number") return String(given);
  let value = typeof given === "string" ? trim(given) : given;
  if (typeof value === "string" && value !== "") {
    if (schema.type === "string") return schema.enum ? value.toLowerCase() : value;
    if (schema.type === "boolean") value = value.toLowerCase();
    const source = value as string;
    value = parseOr(source, reading);
    const inexact = reading === "freeObject" && isRecord(value) && findInexactNumber(source);
    if (inexact) throw invalidArgument(name, inexact);
  }
  const { items, maxItems = Number.POSITIVE_INFINITY } = schema;
  if (items && Array.isArray(value))
    return value.length > maxItems ? value : value.map((item) => convert(items, "", item));
  return closedMembers(schema) && isRecord(value) ? coerce(schema, value) : value;
}

/** Converts what clients commonly send for what the schema wants. Whatever is still wrong is left for validation. */
function coerce(schema: Schema, given: Record<string, unknown>): Record<string, unknown> {
  const { properties = {}, required = [] } = schema;
  const input: Record<string, unknown> = {};
  for (const name in given) {
    if (given[name] === null || given[name] === undefined) continue;
    if (!Object.hasOwn(properties, name)) {
      throw invalidArgument(
        quoted(name),
        `no such argument; this takes ${Object.keys(properties).join(", ") || "none"}`,
      );
    }
    const field = properties[name] as Schema;
    const { reading, zeroIsAbsent, keepsEmpty } = traitsOf(field);
    if (reading === "verbatim") {
      input[name] = given[name];
      continue;
    }
    const value = convert(field, name, given[name]);
    const isEmpty = value === "" || (Array.isArray(value) && value.length === 0) || (zeroIsAbsent && value === 0);
    if (value !== null && (!isEmpty || keepsEmpty || required.includes(name))) input[name] = value;
  }
  return input;
}

/** Throws for the first list, at any depth, that has too many items. */
function checkListLengths(schema: Schema, value: unknown, path: string): void {
  const { items, maxItems = Number.POSITIVE_INFINITY, properties } = schema;
  if (items && Array.isArray(value)) {
    if (value.length > maxItems) throw invalidArgument(path.slice(1), `must not have more than ${maxItems} items`);
    if (items.properties) for (const [at, item] of value.entries()) checkListLengths(items, item, `${path}/${at}`);
  } else if (properties && isRecord(value)) {
    for (const name in properties) checkListLengths(properties[name] as Schema, value[name], `${path}/${name}`);
  }
}

/**
 * Cuts each list of an invalid input to one item, and keeps the input invalid. `Errors` is interpreted, and would hold the
 * thread for seconds on long lists, so the faulty item is found by bisection with the compiled `Check`.
 */
function shrink(validator: Validator, input: Record<string, unknown>): { sample: object; list?: string; at?: number } {
  const lists = Object.entries(input).filter((entry): entry is [string, unknown[]] => Array.isArray(entry[1]));
  const sample = { ...input, ...Object.fromEntries(lists.map(([name, items]) => [name, items.slice(0, 1)])) };
  if (!validator.Check(sample)) return { sample };
  for (const [list, items] of lists) {
    const withItems = (start: number, end: number): object => ({ ...sample, [list]: items.slice(start, end) });
    let [at, end] = [0, items.length];
    if (validator.Check(withItems(at, end))) continue;
    while (end - at > 1) {
      const middle = (at + end) >> 1;
      if (validator.Check(withItems(at, middle))) at = middle;
      else end = middle;
    }
    return { sample: withItems(at, end), list, at };
  }
  return { sample: input };
}

function explain(validator: Validator, input: Record<string, unknown>): LatchdError {
  const { sample, list, at } = shrink(validator, input);
  const error = validator.Errors(sample).find(({ keyword }) => keyword !== "boolean");
  const path = error?.instancePath.slice(1) || "arguments";
  const field = list ? path.replace(`${list}/0`, `${list}/${at}`) : path;
  switch (error?.keyword) {
    case "required":
      return invalidArgument(error.params.requiredProperties.join(", "), "required");
    case "enum":
      return invalidArgument(field, `must be one of ${error.params.allowedValues.join(", ")}`);
    case "minLength":
      return invalidArgument(field, "must not be blank");
    default:
      return invalidArgument(field, error?.message ?? "not valid");
  }
}

/** The arguments as the schema wants them, or an `invalid_argument` that names the field. */
export function readArguments(schema: TObject, validator: Validator, given: unknown): Record<string, unknown> {
  const object = typeof given === "string" ? parseOr(given, "arguments") : (given ?? {});
  if (!isRecord(object)) throw invalidArgument("arguments", "must be a JSON object");
  const input = coerce(schema as Schema, object);
  if (validator.Check(input)) return input;
  checkListLengths(schema as Schema, input, "");
  throw explain(validator, input);
}
