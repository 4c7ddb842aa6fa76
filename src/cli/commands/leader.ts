import type { Command } from "commander";
import type { ElectedLeader } from "../../client/leaders.ts";
import { quoted } from "../../lib/text.ts";
import { clientLimits } from "../../protocol/client-limits.ts";
import { connect } from "../connect/connect.ts";
import { type OutageFlags, reconnectFlag, waitOptionsOf } from "../connect/outage.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { print, report } from "../output/output.ts";

async function leader(key: string, flags: ServerFlags & OutageFlags & { follow?: boolean }): Promise<void> {
  const client = await connect(flags, { start: flags.follow ?? false });
  const show = (current: ElectedLeader | undefined): void => {
    const { value, owner, principal, fence } = current ?? {};
    const result = { key, found: current !== undefined, owner, principal, fencing_token: fence, value };
    report(flags, result, () => print(value));
  };
  const isPatient = flags.follow || flags.reconnect !== undefined;
  for await (const current of client.observe(
    key,
    isPatient ? waitOptionsOf(flags) : { retryMs: clientLimits.clientRetryMs },
  )) {
    if (!current && !flags.follow) {
      if (!flags.json) throw new CommandFailure(`${quoted(key)} has no leader: nobody holds it with a --value`);
      process.exitCode = exitCodes.failed;
    }
    show(current);
    if (!flags.follow) return;
  }
}

export function defineLeader(command: Command): void {
  command
    .description("Print the value that the holder of a key shows with run --value, or exit 1 if there is none.")
    .argument("<key>")
    .option("-f, --follow", "go on, with a line for each change; an empty line means no leader")
    .option(...reconnectFlag)
    .action(leader);
  addExamples(addServerFlags(command), 'curl "http://$(latchd leader web)/"', "latchd leader web --follow");
}
