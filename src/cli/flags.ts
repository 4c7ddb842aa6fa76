import type { Command } from "commander";
import { parseDuration } from "../lib/duration.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";

/** Splits a command's operands at the `--` that the parser has dropped: latchd's own, and the command to run. */
export function splitOperands(command: Command, example: string): { own: string[]; argv: string[] } {
  const given = process.argv;
  const argv = given.includes("--", 2) ? given.slice(given.indexOf("--", 2) + 1) : [];
  if (!argv[0]) throw new SetupError(`put the command after --, as in: ${example}`);
  return { own: command.args.slice(0, -argv.length), argv };
}

/** The flags that `addServerFlags` adds. `findServer` and `findCredential` read the matching environment variables. */
export interface ServerFlags {
  server?: string | undefined;
  dataDir?: string | undefined;
  caFile?: string | undefined;
  tokenFile?: string | undefined;
  agent?: string | undefined;
  asOwner?: boolean | undefined;
  namespace?: string | undefined;
  json?: boolean | undefined;
}

export const sharedHeading = "Shared flags:";

/** A flag as commander's `option` takes it. `plainRun` reads the same. */
export type FlagSpec = readonly [usage: string, help: string, parse?: (text: string, earlier: never) => unknown];

export function addFlags(command: Command, specs: readonly FlagSpec[]): Command {
  for (const [usage, help, parse] of specs) {
    const option = command.createOption(usage, help);
    command.addOption(parse ? option.argParser(parse as (text: string, earlier: unknown) => unknown) : option);
  }
  return command;
}

export const sharedFlags: readonly FlagSpec[] = [
  ["--server <addresses>", "URL, host:port or Unix socket; commas between several (LATCHD_SERVER)"],
  ["--data-dir <dir>", "use this directory's server; by default ~/.latchd (LATCHD_DATA_DIR)"],
  ["--ca-file <file>", "trust this CA for https (LATCHD_CA_FILE)"],
  ["--token-file <file>", "send the token in this file (LATCHD_TOKEN_FILE, or LATCHD_TOKEN itself)"],
  ["--agent <id>", "send this agent's token from the data directory (LATCHD_AGENT)"],
  ["--as-owner", "send the owner's token"],
  ["-n, --namespace <name>", "work in this namespace (LATCHD_NAMESPACE)"],
  ["--json", "print JSON"],
];

/** Adds the flags for server, credential, namespace and `--json`, except those whose long names are in `omit`. */
export function addServerFlags(command: Command, omit: readonly string[] = []): Command {
  for (const [flags, description] of sharedFlags) {
    const option = command.createOption(flags, description).helpGroup(sharedHeading);
    if (!omit.includes(option.long as string)) command.addOption(option);
  }
  return command;
}

const examples = new WeakMap<Command, readonly string[]>();

/** Whole command lines, shown at the end of `--help` and in the manual. */
export function addExamples(command: Command, ...lines: string[]): Command {
  examples.set(command, lines);
  return command.addHelpText("after", `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`);
}

export function examplesOf(command: Command): readonly string[] {
  return examples.get(command) ?? [];
}

/** Reads a flag's duration as whole seconds, rounded up. Zero is refused unless `least` allows it. */
export function secondsFlag(name: string, least = 1): (text: string) => number {
  return (text) => {
    let seconds: number;
    try {
      seconds = Math.ceil(parseDuration(text) / 1000);
    } catch (error) {
      throw new SetupError(`${name}: ${messageOf(error)}`);
    }
    if (seconds < least) throw new SetupError(`${name}: ${quoted(text)} is too short; give at least ${least}s`);
    return seconds;
  };
}

export function countFlag(name: string, least = 1): (text: string) => number {
  return (text) => {
    if (/^\d{1,16}$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) >= least) return Number(text);
    throw new SetupError(`${name}: ${quoted(text)} will not do; give a whole number of at least ${least}`);
  };
}

/** The parser of a flag that may be given several times. */
export function repeatedFlag(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

/** Adds a subcommand with its examples. `usage` is its name and its arguments. */
export function addAction(parent: Command, usage: string, summary: string, ...lines: string[]): Command {
  return addExamples(parent.command(usage).description(summary), ...lines);
}
