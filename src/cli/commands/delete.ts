import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { quoted } from "../../lib/text.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags } from "../flags.ts";
import { addChangeFlags, addConditionFlags, changeKey, type KeyFlags, untilReleased } from "../locks/key-lease.ts";
import { ownerLabel } from "../locks/take-lock.ts";
import { print, report } from "../output/output.ts";

async function remove(key: string, flags: KeyFlags): Promise<void> {
  const client = await connect(flags, { start: true });
  const conditions = { key, if_etag: flags.ifEtag, if_version: flags.ifVersion };
  const { removed, new_version, committed } = await changeKey<Output<"state_remove">>(client, key, flags, {
    staged: (lease_id) => client.call("state_remove", { ...conditions, lease_id }),
    direct: () => client.call("state_delete", { ...conditions, block_seconds: flags.wait, owner: ownerLabel() }),
  });
  report(flags, { key, removed, new_version, committed }, () =>
    print(
      removed
        ? `deleted ${quoted(key)}${untilReleased({ committed })}`
        : `${quoted(key)} has no document, so nothing was deleted`,
    ),
  );
}

export function defineDelete(command: Command): void {
  addChangeFlags(addConditionFlags(command.argument("<key>")), "0").action(remove);
  addExamples(addServerFlags(command), "latchd delete release", "latchd delete release --if-version 3");
}
