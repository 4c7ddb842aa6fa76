// Parsing JSON rounds long numbers and reorders members. So a `sourceText` argument that was sent as unquoted JSON is
// replaced by its source, and so is a `freeObject` that holds numbers, which is then checked for rounding.
// This runs before the operation is known, and in commands that do not load the table, so it uses generated lists.

import { JsonIntake } from "../engine/json/intake.ts";
import { eachChild, endOfValue, textOfBytes, unescaped } from "../engine/json/tokens.ts";
import { isDeeperThan, isRecord } from "../lib/json.ts";
import { freeObjectFields, sourceTextFields } from "../protocol/operation-facts.ts";

/** The members of a JSON-RPC message, or of `call`, that lead to an operation's arguments. */
const envelopes = ["params", "arguments"];
const texts = [...sourceTextFields, ...freeObjectFields];
/** Deeper than any operation accepts, but shallow enough for `holdsNumber` not to overflow the stack. */
const deepestObject = 256;

function holdsNumber(value: unknown): boolean {
  return typeof value === "object" && value !== null
    ? Object.values(value).some(holdsNumber)
    : typeof value === "number";
}

function isUnquoted(call: Record<string, unknown>, name: string): boolean {
  const value = call[name];
  if (freeObjectFields.includes(name))
    return isRecord(value) && !isDeeperThan(value, deepestObject) && holdsNumber(value);
  return value !== undefined && value !== null && typeof value !== "string";
}

function isAffected(value: unknown, depth: number): boolean {
  if (!isRecord(value) || depth > 3) return false;
  return texts.some((name) => isUnquoted(value, name)) || envelopes.some((name) => isAffected(value[name], depth + 1));
}

/** `call` is arguments, a JSON-RPC message or a batch of those. */
export function hasUnquotedText(call: unknown): boolean {
  return Array.isArray(call) ? call.some((message) => isAffected(message, 0)) : isAffected(call, 0);
}

/** Replaces each such argument with its source text. `source` is the compact JSON that `call` was parsed from. */
export function quoteTexts(call: unknown, source: string): void {
  if (!hasUnquotedText(call)) return;
  const sources = new Map<string | number, string>();
  eachChild(source, 0, (label, at) => {
    const end = endOfValue(source, at);
    if (typeof label === "string") sources.set(unescaped(label), source.slice(at, end));
    else if (isAffected((call as unknown[])[label], 0)) quoteTexts((call as unknown[])[label], source.slice(at, end));
    return end;
  });
  if (!isRecord(call)) return;
  for (const name of texts) if (isUnquoted(call, name)) call[name] = sources.get(name);
  for (const name of envelopes) if (isRecord(call[name])) quoteTexts(call[name], sources.get(name) ?? "");
}

/** As `JSON.parse`, followed by `quoteTexts`. */
export function parseCall(text: string): unknown {
  const call = JSON.parse(text);
  if (hasUnquotedText(call)) quoteTexts(call, textOfBytes(new JsonIntake().push(Buffer.from(text), true)));
  return call;
}
