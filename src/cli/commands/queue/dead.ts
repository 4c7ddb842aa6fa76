import type { Command } from "commander";
import { formatDuration } from "../../../lib/duration.ts";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { connect } from "../../connect/connect.ts";
import { addAction, countFlag, type ServerFlags } from "../../flags.ts";
import { note, print, printTable, report } from "../../output/output.ts";
import { formatBytes } from "../../output/progress.ts";
import { clip } from "../../output/status-line.ts";

interface DeadFlags extends ServerFlags {
  requeue?: boolean;
  delete?: boolean;
  all?: boolean;
  limit?: number;
}

const shownColumns = 60;

async function settle(queue: string, message_id: string | undefined, flags: DeadFlags): Promise<void> {
  if (flags.requeue && flags.delete) throw new SetupError("give --requeue or --delete, not both");
  if (!message_id === !flags.all) throw new SetupError("name one dead letter by its id, or all of them with --all");
  const client = await connect(flags, { start: true });
  const result = await client.call(flags.requeue ? "queue_dead_requeue" : "queue_dead_delete", {
    queue,
    message_id,
    all: flags.all,
  });
  report(flags, result, () =>
    print("requeued" in result ? `requeued ${result.requeued}` : `deleted ${result.deleted}`),
  );
}

async function dead(queue: string, message_id: string | undefined, flags: DeadFlags): Promise<void> {
  if (flags.requeue || flags.delete) return settle(queue, message_id, flags);
  const result = await (await connect(flags)).call("queue_dead_list", { queue, message_id, limit: flags.limit });
  const rows = result.messages.map((message) => [
    message.message_id,
    `${formatDuration(Date.now() - message.dead_at_unix * 1000)} ago`,
    message.attempts,
    clip(message.last_error ?? message.reason, shownColumns),
    message.payload_text === undefined
      ? `(${formatBytes(message.payload_bytes ?? 0)})`
      : clip(message.payload_text.trim(), shownColumns),
  ]);
  report(flags, result, () => {
    if (rows.length === 0) note(`${quoted(queue)} has no dead letters`);
    else printTable(["ID", "DIED", "ATTEMPTS", "WHY", "PAYLOAD"], rows);
    if (result.cursor) note(`${result.total - rows.length} more; raise --limit`);
  });
}

export function defineQueueDead(queue: Command): void {
  addAction(
    queue,
    "dead <queue> [id]",
    "List a queue's dead letters, or put them back",
    "latchd queue dead thumbnails",
    "latchd queue dead thumbnails --requeue --all",
  )
    .option("--requeue", "put it back in the queue")
    .option("--delete", "delete it for good")
    .option("--all", "do that to every dead letter")
    .option("--limit <count>", "how many to list (default: 20)", countFlag("--limit"))
    .action(dead);
}
