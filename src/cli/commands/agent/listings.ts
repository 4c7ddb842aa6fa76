import type { Command } from "commander";
import type { Output } from "../../../client/calls.ts";
import { connect } from "../../connect/connect.ts";
import type { ServerFlags } from "../../flags.ts";
import { note, print, printTable, report, safeLines, stdout, write } from "../../output/output.ts";
import { addSubcommand, formatGrants } from "./subcommand.ts";

type AgentReport = Output<"agent_get">;

function standingOf({ privileged, archived }: AgentReport): string {
  return [privileged && "privileged", archived && "archived"].filter(Boolean).join(", ");
}

function show(agent: AgentReport): void {
  const { id, name, namespace, grants, groups, created_at_unix, config, persona } = agent;
  const rows = {
    id,
    name,
    namespace,
    standing: standingOf(agent),
    grants: formatGrants(grants),
    groups: groups?.join(" "),
    created: created_at_unix && new Date(created_at_unix * 1000).toISOString().replace(".000", ""),
    config: config && JSON.stringify(config),
  };
  for (const [label, value] of Object.entries(rows)) if (value) print(`${label.padEnd(10)} ${value}`);
  if (persona) write(stdout, `\n${safeLines(persona).trimEnd()}\n`);
}

export function defineListings(agent: Command): void {
  addSubcommand(agent, "list", "List the agents", "latchd agent list").action(async (flags: ServerFlags) => {
    const client = await connect(flags, { owner: true });
    const agents: AgentReport[] = [];
    let after: string | undefined;
    do {
      const page = await client.call("agent_list", { after });
      agents.push(...page.agents);
      after = page.next_after;
    } while (after);
    const rows = agents.map((one) => [one.id, one.name, standingOf(one), formatGrants(one.grants)]);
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
