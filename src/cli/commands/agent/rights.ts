import type { Command } from "commander";
import { connect } from "../../connect/connect.ts";
import type { ServerFlags } from "../../flags.ts";
import { print, report } from "../../output/output.ts";
import { addSubcommand, asOwner, formatGrants, parseGrants, reportToken } from "./subcommand.ts";

export function defineRights(agent: Command): void {
  addSubcommand(
    agent,
    "grant <id> <namespace=permission...>",
    "Set what it may do in shared namespaces: none, read, write, read_write, or default to follow *",
    "latchd agent grant reviewer deploys=read",
    "latchd agent grant ci --replace builds=read_write",
  )
    .option("--replace", "drop every grant that is not given")
    .action(async (id: string, words: string[], flags: ServerFlags & { replace?: boolean }) => {
      const input = { id, grants: parseGrants(words), replace: flags.replace };
      const granted = await (await connect(flags, asOwner)).call("agent_grant", input);
      report(flags, granted, () => print(`${granted.id}: ${formatGrants(granted.grants)}`));
    });

  addSubcommand(
    agent,
    "privilege <id>",
    "Let it delete, reset, check in on and unarchive other agents",
    "latchd agent privilege supervisor",
    "latchd agent privilege supervisor --off",
  )
    .option("--off", "take the privilege away")
    .action(async (id: string, flags: ServerFlags & { off?: boolean }) => {
      const result = await (await connect(flags, asOwner)).call("agent_privilege", { id, privileged: !flags.off });
      report(flags, result, () => print(`${result.id} is ${result.privileged ? "" : "not "}privileged`));
    });

  addSubcommand(agent, "rotate <id>", "Revoke its token, and print a new one", "latchd agent rotate reviewer").action(
    async (id: string, flags: ServerFlags) => {
      const issued = await (await connect(flags, asOwner)).call("agent_rotate", { id });
      reportToken(flags, issued, `revoked the old token of ${issued.id}`);
    },
  );
}
