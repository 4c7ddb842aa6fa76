import type { Command } from "commander";
import type { Output } from "../../../client/calls.ts";
import { connect } from "../../connect/connect.ts";
import type { ServerFlags } from "../../flags.ts";
import { addExamples } from "../../flags.ts";
import { note, print, printTable, report, safeLines, stdout, write } from "../../output/output.ts";
import { defineLifecycle } from "./lifecycle.ts";
import { addSubcommand, asOwner, formatGrants, parseGrants, reportToken } from "./subcommand.ts";

type AgentDetails = Output<"agent_get">;

function statusOf({ privileged, archived }: AgentDetails): string {
  return [privileged && "privileged", archived && "archived"].filter(Boolean).join(", ");
}

function show(agent: AgentDetails): void {
  const { id, name, namespace, grants, groups, created_at_unix, config, persona } = agent;
  const rows = {
    id,
    name,
    namespace,
    standing: statusOf(agent),
    grants: formatGrants(grants),
    groups: groups?.join(" "),
    created: created_at_unix && new Date(created_at_unix * 1000).toISOString().replace(".000", ""),
    config: config && JSON.stringify(config),
  };
  for (const [label, value] of Object.entries(rows)) if (value) print(`${label.padEnd(10)} ${value}`);
  if (persona) write(stdout, `\n${safeLines(persona).trimEnd()}\n`);
}

function defineListings(agent: Command): void {
  addSubcommand(agent, "list", "List the agents", "latchd agent list").action(async (flags: ServerFlags) => {
    const client = await connect(flags, { owner: true });
    const agents: AgentDetails[] = [];
    let after: string | undefined;
    do {
      const page = await client.call("agent_list", { after });
      agents.push(...page.agents);
      after = page.next_after;
    } while (after);
    const rows = agents.map((one) => [one.id, one.name, statusOf(one), formatGrants(one.grants)]);
    report(flags, { agents }, () => {
      if (rows.length > 0) printTable(["ID", "NAME", "STANDING", "GRANTS"], rows);
      else note("there are no agents; create one with latchd agent add ID");
    });
  });

  addSubcommand(agent, "show <id>", "Show its grants, groups, config and persona", "latchd agent show reviewer").action(
    async (id: string, flags: ServerFlags) => {
      const found = await (await connect(flags, { owner: true })).call("agent_get", { id });
      report(flags, found, () => show(found));
    },
  );
}

function defineRights(agent: Command): void {
  addSubcommand(
    agent,
    "grant <id> <namespace=permission...>",
    "Set what it may do in shared namespaces: none, read, write, read_write, manage, or default to follow *",
    "latchd agent grant reviewer deploys=read",
    "latchd agent grant ci --replace builds=read_write",
  )
    .option("--replace", "drop every grant that is not given")
    .action(async (id: string, args: string[], flags: ServerFlags & { replace?: boolean }) => {
      const input = { id, grants: parseGrants(args), replace: flags.replace };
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

export function defineAgent(command: Command): void {
  defineLifecycle(command);
  defineListings(command);
  defineRights(command);
  addExamples(
    command,
    "latchd agent add reviewer",
    "latchd agent grant reviewer deploys=read",
    "latchd run --agent reviewer review-42 -- ./review.sh",
  );
}
