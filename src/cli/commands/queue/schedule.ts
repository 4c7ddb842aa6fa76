import type { Command } from "commander";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { connect } from "../../connect/connect.ts";
import { addAction, countFlag, type ServerFlags } from "../../flags.ts";
import { priorityFlag } from "../../locks/take-lock.ts";
import { localTime } from "../../output/event-line.ts";
import { note, print, printTable, report } from "../../output/output.ts";
import { chooseSource, readIfInline } from "../../payloads/source.ts";
import { contentTypeOf } from "./send.ts";

interface ScheduleFlags extends ServerFlags {
  cron?: string;
  tz?: string;
  file?: string;
  type?: string;
  priority?: number;
  group?: string;
  maxAttempts?: number;
}

const example = "latchd queue schedule reports nightly --cron '0 3 * * *' --tz Europe/Berlin";

async function schedule(queue: string, name: string, text: string | undefined, flags: ScheduleFlags): Promise<void> {
  const { cron, tz, file, priority, group } = flags;
  if (!cron) throw new SetupError(`say when with --cron, as in: ${example}`);
  const source = chooseSource(text ?? (file ? undefined : ""), file, "the message");
  const client = await connect(flags, { start: true });
  const bytes = await readIfInline(client, source);
  if (!Buffer.isBuffer(bytes))
    throw new SetupError(`${source.name} is too large for a schedule; send a document's key instead`);
  const result = await client.call("queue_schedule", {
    ...{ queue, name, cron, tz, priority, group },
    payload_base64: bytes.toString("base64"),
    content_type: flags.type ?? contentTypeOf(bytes),
    max_attempts: flags.maxAttempts,
  });
  report(flags, result, () =>
    print(`${result.name} runs by ${result.tz}; next at ${localTime(result.next_at_unix * 1000)} your time`),
  );
}

async function list(queue: string | undefined, flags: ServerFlags): Promise<void> {
  const result = await (await connect(flags)).call("queue_schedule_list", { queue });
  const rows = result.schedules.map((one) => [
    ...[one.queue, one.name, one.cron, one.tz],
    localTime(one.next_at_unix * 1000),
    one.last_at_unix && localTime(one.last_at_unix * 1000),
    one.creator,
  ]);
  report(flags, result, () => {
    if (rows.length === 0) note("there are no schedules; latchd queue schedule makes one");
    else printTable(["QUEUE", "NAME", "CRON", "ZONE", "NEXT", "LAST", "CREATOR"], rows);
  });
}

async function remove(queue: string, name: string, flags: ServerFlags): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("queue_schedule_remove", { queue, name });
  if (!result.removed)
    throw new LatchdError(
      "not_found",
      `${quoted(queue)} has no schedule ${quoted(name)}; latchd queue schedules lists them`,
    );
  report(flags, result, () => print(`removed ${name}`));
}

export function defineQueueSchedules(queue: Command): void {
  addAction(queue, "schedule <queue> <name> [message]", "Send a message at each tick of a cron expression", example)
    .option("--cron <expression>", "minute, hour, day, month and weekday; or a name such as @daily")
    .option("--tz <zone>", "its time zone (default: UTC)")
    .option("-f, --file <file>", "send this file's bytes, as they are now")
    .option("--type <type>", "its content type (default: by its content)")
    .option("--priority <number>", "as for send", priorityFlag("--priority"))
    .option("--group <name>", "as for send")
    .option("--max-attempts <count>", "as for send", countFlag("--max-attempts"))
    .action(schedule);
  addAction(queue, "schedules [queue]", "List the schedules and their next ticks", "latchd queue schedules").action(
    list,
  );
  addAction(queue, "unschedule <queue> <name>", "Remove a schedule", "latchd queue unschedule reports nightly").action(
    remove,
  );
}
