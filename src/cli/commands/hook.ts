import type { Command } from "commander";
import { editorNames } from "../editors/hook-event.ts";
import { addExamples, addServerFlags } from "../flags.ts";
import { runHook } from "../hook/hook.ts";

export function defineHook(command: Command): void {
  command
    .description("Answer a coding agent's hook, whose payload is on standard input. latchd init sets it up.")
    .argument("<editor>", `${editorNames.join(", ")}; or git, after a commit`)
    .option("--strict", "refuse edits while no server answers")
    .action(runHook);
  addExamples(addServerFlags(command, ["--json"]), "latchd hook claude-code", "latchd hook git");
}
