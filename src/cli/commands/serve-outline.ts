import type { Command } from "commander";
import { flags } from "../../config/flags.ts";
import { addExamples } from "../flags.ts";
import { serveExamples } from "./serve.ts";

/** For completion and the manual. The server reads its own flags, as dflockd did, and never gets here. */
export function defineServe(command: Command): void {
  for (const { name, kind, help } of Object.values(flags))
    command.option(`--${name}${kind === "boolean" ? "" : " <value>"}`, help);
  addExamples(command, ...serveExamples);
}
