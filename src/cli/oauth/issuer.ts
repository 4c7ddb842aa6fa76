import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { SetupError } from "../../lib/errors.ts";
import { addSubcommand } from "../commands/agent/subcommand.ts";
import { addExamples, type ServerFlags } from "../flags.ts";
import { CommandFailure } from "../output/exit.ts";
import { print, report } from "../output/output.ts";
import { connectAsOwner } from "./owner.ts";

function reportIssuer(flags: ServerFlags, site: Output<"oauth_issuer_get">): void {
  if (!site.issuer) throw new CommandFailure("this server serves no OAuth; start it with --mcp-listen");
  report(flags, site, () => print(site.issuer));
}

export function defineIssuer(issuer: Command): void {
  addExamples(issuer, "latchd mcp issuer get");
  addSubcommand(issuer, "get", "Print the issuer", "latchd mcp issuer get").action(async (flags: ServerFlags) =>
    reportIssuer(flags, await (await connectAsOwner(flags)).call("oauth_issuer_get", {})),
  );
  addSubcommand(
    issuer,
    "set <url>",
    "Change it, at once and for good",
    "latchd mcp issuer set https://locks.example.com",
  ).action(async (url: string, flags: ServerFlags) => {
    if (url.trim() === "") throw new SetupError("the URL is blank; give one, or use latchd mcp issuer reset");
    reportIssuer(flags, await (await connectAsOwner(flags)).call("oauth_issuer_set", { issuer: url }));
  });
  addSubcommand(issuer, "reset", "Go back to --issuer or the base URL", "latchd mcp issuer reset").action(
    async (flags: ServerFlags) => reportIssuer(flags, await (await connectAsOwner(flags)).call("oauth_issuer_set", {})),
  );
}
