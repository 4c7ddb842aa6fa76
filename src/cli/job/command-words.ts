import type { Command } from "commander";
import { SetupError } from "../../lib/errors.ts";

/** Splits a command's operands at the `--` that the parser has dropped: latchd's own, and the command to run. */
export function splitOperands(command: Command, example: string): { own: string[]; words: string[] } {
  const given = process.argv;
  const words = given.includes("--", 2) ? given.slice(given.indexOf("--", 2) + 1) : [];
  if (!words[0]) throw new SetupError(`put the command after --, as in: ${example}`);
  return { own: command.args.slice(0, -words.length), words };
}
