import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { momentAt, parseMoment, utcText } from "./dates.ts";
import { type Decimal, parsePlainDecimal, plainText } from "./decimal.ts";
import { type Path, parsePath } from "./path.ts";
import { SourceSpan } from "./source.ts";

export type MutationAction =
  | { readonly kind: "set"; readonly json: string }
  | { readonly kind: "add"; readonly amount: Decimal }
  | { readonly kind: "remove" };

export interface Mutation {
  readonly source: SourceSpan;
  readonly path: Path;
  readonly action: MutationAction;
}

const filePrefix = /^(file|textfile|base64file):/;
const removePrefix = /^(rm|remove|delete|del):/;
const timePrefix = "time:";
const jsonNumber = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

function tooMany(): LatchdError {
  return new LatchdError("invalid_mutations", `one call takes at most ${limits.mutations} mutations; send fewer`);
}

/** Refuses too many or too long mutations without reading them, and returns their length. */
export function checkMutationSizes(items: readonly string[]): number {
  if (items.length > limits.mutations) throw tooMany();
  const characters = items.reduce((sum, item) => sum + item.length, 0);
  if (characters > limits.mutationCharacters)
    throw new LatchdError(
      "invalid_mutations",
      `the mutations are over ${limits.mutationCharacters} characters; replace the whole document instead`,
    );
  return characters;
}

/** Each item is one expression. Braces are expanded, so the result is flat. */
export function parseMutations(items: readonly string[], wallMs: number): Mutation[] {
  const mutations: Mutation[] = [];
  for (const [index, item] of items.entries()) {
    const source = new SourceSpan(item, { code: "invalid_mutations", name: `mutation ${index + 1}` }).part(0);
    if (!source.text) continue;
    for (const mutation of expand(source, [], wallMs)) if (mutations.push(mutation) > limits.mutations) throw tooMany();
  }
  if (mutations.length === 0)
    throw new LatchdError("invalid_argument", 'mutations needs at least one expression, such as "/count++"');
  return mutations;
}

function* expand(source: SourceSpan, base: Path, wallMs: number): Generator<Mutation> {
  const { text } = source;
  const on = (path: SourceSpan, action: MutationAction): Mutation => ({ source, path: targetPath(path, base), action });
  const removal = removePrefix.exec(text);
  const counts = text.endsWith("++") || text.endsWith("--");
  const equals = text.indexOf("=");
  const brace = text.indexOf("{");

  if (filePrefix.test(text)) throw source.error("the server reads no files; send the content as the value");
  if (removal) {
    yield on(source.part(removal[0].length), { kind: "remove" });
  } else if (text.startsWith(timePrefix)) {
    if (counts || equals < 0) throw source.error("write time:/path=NOW, or time:/path= and a timestamp");
    yield on(source.part(timePrefix.length, equals), { kind: "set", json: timeJson(source.part(equals + 1), wallMs) });
  } else if (counts) {
    yield on(source.part(0, -2), { kind: "add", amount: { sign: text.endsWith("+") ? 1 : -1, digits: "1", point: 1 } });
  } else if (text.endsWith("}") && brace >= 0 && (equals < 0 || equals > brace)) {
    const path = targetPath(source.part(0, brace), base);
    for (const inner of source.inBraces(brace).clauses()) yield* expand(inner, path, wallMs);
  } else if (equals >= 0) {
    yield on(source.part(0, equals), assignment(source.part(equals + 1)));
  } else {
    throw source.error("write /path=value, /path++, /path=+N, rm:/path or time:/path=NOW");
  }
}

function targetPath(source: SourceSpan, base: Path): Path {
  if (source.text === "/") throw source.error("the root cannot be mutated; name a member, as in /status");
  const brace = source.text.indexOf("{");
  if (brace >= 0) source.closingBrace(brace);
  return parsePath(source, base);
}

function timeJson(value: SourceSpan, wallMs: number): string {
  const { text } = value.unquoted();
  const moment = text.toUpperCase() === "NOW" ? momentAt(wallMs) : parseMoment(text);
  const utc = moment?.form === "zoned" ? utcText(moment) : "";
  if (!parseMoment(utc)) throw value.error("a time is NOW, or RFC 3339 with a zone, as in 2031-09-14T12:00:00Z");
  return `"${utc}"`;
}

function assignment(value: SourceSpan): MutationAction {
  const amount = /^[+-]/.test(value.text) ? parsePlainDecimal(value.text) : undefined;
  if (amount?.sign === 0) throw value.error("an increment cannot be zero; to store zero, leave out the sign");
  return amount ? { kind: "add", amount } : { kind: "set", json: valueJson(value.unquoted().text) };
}

function valueJson(text: string): string {
  if (/^(true|false|null)$/i.test(text)) return text.toLowerCase();
  const number = Number.isFinite(Number(text)) ? parsePlainDecimal(text) : undefined;
  if (!number) return JSON.stringify(text);
  return jsonNumber.test(text) ? text : plainText(number);
}
