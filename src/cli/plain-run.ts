import { type FlagSpec, sharedFlags } from "./flags.ts";
import { type LockFlags, lockFlags } from "./locks/take-lock.ts";

export interface PlainRun {
  readonly keys: string[];
  readonly flags: LockFlags;
  readonly command: string[];
}

function specOf(name: string): FlagSpec | undefined {
  return [...lockFlags(""), ...sharedFlags].find(([usage]) => usage.replace(",", "").split(" ").includes(name));
}

/** The name under which commander stores a flag's value: `oncePer` for `--once-per <duration>`. */
function attributeOf([usage]: FlagSpec): string {
  const [long = ""] = usage.slice(usage.indexOf("--") + 2).split(" ");
  return long.replace(/-(.)/g, (_dash, letter: string) => letter.toUpperCase());
}

/**
 * Reads a `run` whose flags are written in the usual ways, from the tables that commander is given, since loading
 * commander would add a sixth to its time. Anything else gives `undefined` and is left to commander, which so words
 * every refusal.
 */
export function plainRun(argv: readonly string[]): PlainRun | undefined {
  const end = argv.indexOf("--");
  if (argv[0] !== "run" || end < 0 || !argv[end + 1]) return undefined;
  const keys: string[] = [];
  const flags: Record<string, unknown> = {};
  for (let at = 1; at < end; at++) {
    const word = argv[at] as string;
    if (!word.startsWith("-")) {
      keys.push(word);
      continue;
    }
    const equalsAt = word.startsWith("--") ? word.indexOf("=") : -1;
    const spec = specOf(equalsAt < 0 ? word : word.slice(0, equalsAt));
    if (!spec) return undefined;
    const [usage, , parse] = spec;
    const attribute = attributeOf(spec);
    if (!usage.endsWith(">")) {
      if (equalsAt >= 0) return undefined;
      flags[attribute] = true;
      continue;
    }
    const text = equalsAt < 0 ? (argv[++at] as string) : word.slice(equalsAt + 1);
    if (at === end) return undefined;
    try {
      flags[attribute] = parse ? parse(text, flags[attribute] as never) : text;
    } catch {
      return undefined;
    }
  }
  return { keys, flags, command: argv.slice(end + 1) };
}
