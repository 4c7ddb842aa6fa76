import type { Command } from "commander";
import { flags } from "../../config/flags.ts";
import { addExamples } from "../flags.ts";
import { checkHelp, serveExamples } from "./serve.ts";

/** Lists the flags of `serve` for completion and the manual. The server parses its own flags, as dflockd did. */
export function defineServe(command: Command): void {
  for (const { name, kind, help } of Object.values(flags))
    command.option(`--${name}${kind === "boolean" ? "" : " <value>"}`, help);
  command.option("--check", checkHelp);
  addExamples(command, ...serveExamples);
}
