import { Command, CommanderError } from "commander";
import { version } from "../protocol/version.ts";
import { commandGroups } from "./commands.ts";
import { addExamples } from "./flags.ts";
import { exitCodes, reportFailure } from "./output/exit.ts";
import { safeLines, stderr, stdout, write } from "./output/output.ts";

/**
 * The tree of commands, or for speed only the one that is `wanted`. If there is no such command, the tree has just the
 * names and summaries, for help and suggestions.
 */
export async function buildProgram(wanted?: string): Promise<Command> {
  const isKnown = Object.values(commandGroups).some((entries) => entries.some(({ name }) => name === wanted));
  const program = new Command("latchd")
    .description("Fair, fenced locks, durable state and queues. With no command, or only flags, it runs the server.")
    .version(version, "--version", "print the version")
    .helpOption("-h, --help", "print this help")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text) => write(stdout, text),
      writeErr: (text) => write(stderr, text),
      outputError: (text, send) => send(safeLines(text.replace(/^error:/, "latchd:"))),
    });
  for (const [heading, entries] of Object.entries(commandGroups)) {
    for (const { name, summary, load } of entries) {
      if (isKnown && name !== wanted) continue;
      const command = program.command(name).summary(summary).description(summary).helpGroup(heading);
      if (isKnown || wanted === undefined) (await load())(command, buildProgram);
    }
  }
  program
    .commandsGroup(Object.keys(commandGroups).at(-1) as string)
    .helpCommand("help [command]", "Describe a command");
  return addExamples(program, "latchd run deploy -- ./deploy.sh", "latchd status", "latchd run --help");
}

/** Runs the command that the arguments name, and gives its exit status. */
export async function runCommand(argv: readonly string[]): Promise<number> {
  const program = await buildProgram((argv[0] === "help" ? argv[1] : argv[0]) ?? "");
  let json = false;
  let busyExit: number | undefined;
  program.hook("preAction", (_program, command) => {
    json = command.optsWithGlobals().json === true;
    busyExit = command.opts().busyExit;
  });
  try {
    await program.parseAsync(argv, { from: "user" });
    return Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : exitCodes.usage;
    return reportFailure(error, { json, busyExit });
  }
}
