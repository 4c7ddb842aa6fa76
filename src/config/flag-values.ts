import { SetupError } from "../lib/errors.ts";
import { suggest } from "../lib/suggest.ts";
import { quoted } from "../lib/text.ts";
import { type Flag, flags, variableOf } from "./flags.ts";

export type FlagValue = string | number | boolean | readonly string[];
export type Environment = Readonly<Record<string, string | undefined>>;

const longestSeconds = 9_223_372_036;
export const bareListen = "127.0.0.1:19341";

const ranges: Partial<Record<Flag["kind"], [min: number, max: number]>> = {
  count: [0, Number.MAX_SAFE_INTEGER],
  positive: [1, Number.MAX_SAFE_INTEGER],
  seconds: [0, longestSeconds],
  period: [1, longestSeconds],
  port: [0, 65_535],
};

export function expected({ kind, choices }: Flag): string {
  if (choices) return `one of ${choices.join(", ")}`;
  if (kind === "boolean") return "true or false";
  if (kind === "port") return "a port from 0 to 65535, or auto";
  const [min, max] = ranges[kind] ?? [];
  return kind === "seconds" || kind === "period"
    ? `whole seconds from ${min} to ${max}`
    : `a whole number of at least ${min}`;
}

function refuse(flag: Flag, source: string, text: string): never {
  throw new SetupError(`${source} is ${quoted(text)}; give ${expected(flag)}`);
}

/** `undefined` when the text does not parse. A value that parses but is out of range is refused here. */
function parse(flag: Flag, source: string, text: string): FlagValue | undefined {
  const { kind, choices } = flag;
  if (kind === "list")
    return text
      .split(",")
      .map((item) => item.trim())
      .filter(Boolean);
  if (kind === "boolean")
    return /^(1|t|true|yes)$/i.test(text) ? true : /^(0|f|false|no)$/i.test(text) ? false : undefined;
  const range = ranges[kind];
  if (!range) return choices && !choices.includes(text) ? undefined : text;
  if (kind === "port" && text === "auto") return text;
  if (!/^[+-]?\d+$/.test(text)) return undefined;
  return Number(text) >= range[0] && Number(text) <= range[1] ? Number(text) : refuse(flag, source, text);
}

export function parseFlag(flag: Flag, source: string, text: string): FlagValue {
  return parse(flag, source, text) ?? refuse(flag, source, text);
}

/** Parses flags as Go programs do, so that dflockd's command lines work: one dash or two, and `=` or a space. */
export function readCommandLine(argv: readonly string[]): Map<Flag, FlagValue> {
  const values = new Map<Flag, FlagValue>();
  for (let index = 0; index < argv.length; index++) {
    const argument = argv[index] as string;
    const [, name = "", attached] = /^--?([^=]+)(?:=(.*))?$/s.exec(argument) ?? [];
    const flag = Object.values(flags).find((candidate) => candidate.name === name || candidate.aliases?.includes(name));
    if (!flag) throw unknownArgument(argument, name);
    const next = argv[index + 1];
    let text = attached;
    if (flag.kind === "boolean") text ??= "true";
    if (flag.kind === "listen" && (next === undefined || next.startsWith("-"))) text ??= bareListen;
    text ??= argv[++index];
    if (text === undefined) throw new SetupError(`--${flag.name} needs a value; see latchd serve --help`);
    values.set(flag, parseFlag(flag, `--${flag.name}`, text));
  }
  return values;
}

function unknownArgument(argument: string, name: string): SetupError {
  // Only the name is repeated, since what follows `=` may be a secret.
  if (!name) return new SetupError(`serve takes only flags, not ${quoted(argument)}; see latchd serve --help`);
  const closest = suggest(
    name,
    Object.values(flags).map((flag) => flag.name),
  );
  const remedy = closest ? `did you mean --${closest}?` : "see latchd serve --help";
  return new SetupError(`unknown flag ${quoted(`--${name}`)}; ${remedy}`);
}

/**
 * Reads a flag from the environment. A malformed LATCHD_ variable is an error; a malformed variable of dflockd or lockd
 * is ignored, as they ignore it.
 */
export function readVariables(
  flag: Flag,
  environment: Environment,
  warn: (message: string) => void,
): { value: FlagValue; source: string } | undefined {
  const own = environment[variableOf(flag)]?.trim();
  if (own) return { value: parseFlag(flag, variableOf(flag), own), source: variableOf(flag) };
  for (const [index, name] of (flag.inherited ?? []).entries()) {
    const text = environment[name];
    const value = text ? parse(flag, name, text) : undefined;
    if (value === undefined) continue;
    if (index > 0) warn(`${name} is deprecated; use ${variableOf(flag)} or ${flag.inherited?.[0]}`);
    return { value, source: name };
  }
  return undefined;
}
