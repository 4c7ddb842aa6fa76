import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { currentSessionId } from "../child/environment.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, countFlag, type ServerFlags } from "../flags.ts";
import { type Cell, note, printTable, report } from "../output/output.ts";

type ListedSession = Output<"session_list">["sessions"][number];

const namesShown = 3;

function briefly(names: readonly string[]): string {
  return names.slice(0, namesShown).join(", ") + (names.length > namesShown ? ` +${names.length - namesShown}` : "");
}

function namesOf(claims: ListedSession["holds"]): string[] {
  return claims.flatMap(({ paths, keys, worktree }) =>
    (paths ?? keys ?? []).map((name) => (worktree ? `${name} (edit)` : name)),
  );
}

function rowOf(session: ListedSession): Cell[] {
  const { name, you, principal, client, host, worktree, branch, status, note, holds, awaits } = session;
  const queues = (isHeld: boolean): string[] =>
    (session.deliveries ?? []).flatMap(({ queue, message_id }) =>
      Boolean(message_id) === isHeld ? `queue ${queue}` : [],
    );
  return [
    // Sessions choose their names, so an agent's verified one is shown beside it.
    `${name}${principal.startsWith("agent:") ? ` [${principal}]` : ""}${you ? " (you)" : ""}`,
    client,
    `${[host, worktree ?? session.project].filter(Boolean).join(":")}${branch ? ` (${branch})` : ""}`,
    status,
    briefly([...namesOf(holds), ...queues(true)]),
    briefly([...namesOf(awaits), ...queues(false)]),
    note,
  ];
}

async function who(flags: ServerFlags & { all?: boolean; project?: string; limit?: number }): Promise<void> {
  const { all, project, limit } = flags;
  const client = await connect(flags);
  const input = { all_namespaces: all, project, limit, session_id: await currentSessionId(flags) };
  const result = await client.call("session_list", input);
  report(flags, result, () => {
    const { sessions, total } = result;
    if (total === 0) return note("no session is open");
    printTable(
      [...(all ? ["NAMESPACE"] : []), "NAME", "CLIENT", "PLACE", "STATUS", "HOLDS", "AWAITS", "NOTE"],
      sessions.map((session) => [...(all ? [session.namespace] : []), ...rowOf(session)]),
    );
    if (total > sessions.length) note(`${total - sessions.length} more are open; use --limit or --project`);
  });
}

export function defineWho(command: Command): void {
  command
    .description("List the open sessions: where each works, and what it holds and awaits.")
    .option("-a, --all", "every namespace that you may read")
    .option("--project <name>", "only this repository's sessions, and those with none")
    .option("--limit <count>", "list at most this many (default: 100)", countFlag("--limit"))
    .action(who);
  addExamples(addServerFlags(command), "latchd who", "latchd who --all --json");
}
