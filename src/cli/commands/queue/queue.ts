import { isUtf8 } from "node:buffer";
import type { Command } from "commander";
import type { Output } from "../../../client/calls.ts";
import { quoted } from "../../../lib/text.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { currentSessionId } from "../../child/environment.ts";
import { connect } from "../../connect/connect.ts";
import { waitOptionsOf } from "../../connect/outage.ts";
import { addAction, addExamples, addServerFlags, type ServerFlags, secondsFlag } from "../../flags.ts";
import { note, printJson, report, stdout, write } from "../../output/output.ts";
import { formatQueues } from "../../output/tables.ts";
import { deliver } from "../../payloads/sink.ts";
import { defineQueueDead } from "./dead.ts";
import { defineQueueJobs } from "./jobs.ts";
import { defineQueuePolicy } from "./policy.ts";
import { defineQueueSchedules } from "./schedule.ts";
import { defineQueueSend } from "./send.ts";
import { defineQueueWork } from "./work.ts";

interface ReceiveFlags extends ServerFlags {
  wait?: number;
  visibility?: number;
  ack: boolean;
  output?: string;
}

async function receive(queue: string, flags: ReceiveFlags): Promise<void> {
  const client = await connect(flags, { start: true });
  const wait = waitOptionsOf({ wait: flags.wait ?? 0, isWaitDefault: flags.wait === undefined });
  const message = await client.receive(queue, {
    ...wait,
    visibilitySeconds: flags.visibility,
    sessionId: await currentSessionId(flags),
  });
  if (!message) throw new LatchdError("not_found", `${quoted(queue)} has no message ready; use --wait to wait for one`);
  const { payload_download_url, payload_download_method, payload_download_expires_at_unix, ...delivery } =
    message.delivery;
  try {
    if (!flags.json || flags.output) await deliver(message.chunks(), flags.output, delivery.payload_bytes);
    else if (payload_download_url) {
      const bytes = Buffer.from(await message.bytes());
      const payload = isUtf8(bytes) ? { payload_text: String(bytes) } : { payload_base64: bytes.toString("base64") };
      Object.assign(delivery, { payload_mode: "inline", ...payload });
    }
    if (flags.json) printJson(delivery);
  } catch (error) {
    await message.defer().catch(() => {});
    throw error;
  }
  if (flags.ack) await message.ack();
  else if (!flags.json)
    note(
      `settle it with: latchd call queue_ack queue=${delivery.queue} message_id=${message.id} lease_id=${delivery.lease_id}`,
    );
}

async function list(flags: ServerFlags & { all?: boolean }): Promise<void> {
  const client = await connect(flags);
  const queues: Output<"queue_list">["queues"] = [];
  let cursor: string | undefined;
  do {
    const page = await client.call("queue_list", { all_namespaces: flags.all, cursor });
    queues.push(...page.queues);
    cursor = page.cursor;
  } while (cursor);
  report(flags, { queues }, () =>
    queues.length > 0
      ? write(stdout, formatQueues(queues, flags.all))
      : note("there are no queues; latchd queue send makes one"),
  );
}

export function defineQueue(queue: Command): void {
  defineQueueSend(queue);
  addAction(
    queue,
    "receive <queue>",
    "Print the next message and remove it, or exit 1 if there is none",
    "latchd queue receive thumbnails --wait 1m",
  )
    .option("-w, --wait <duration>", "wait this long for one (default: 0)", secondsFlag("--wait", 0))
    .option("-o, --output <file>", "write its payload to this file")
    .option("--no-ack", "leave it to be settled later; unsettled, it is delivered again")
    .option("--visibility <duration>", "time to settle it (default: the message's)", secondsFlag("--visibility"))
    .action(receive);
  defineQueueWork(queue);
  addAction(queue, "list", "List the queues and their depths", "latchd queue list")
    .option("-a, --all", "every namespace that you may read")
    .action(list);
  defineQueueJobs(queue);
  defineQueueDead(queue);
  defineQueuePolicy(queue);
  defineQueueSchedules(queue);
  for (const action of queue.commands) addServerFlags(action);
  addExamples(
    queue,
    `latchd queue send thumbnails '{"image":"cat.png"}'`,
    "latchd queue work thumbnails -- ./resize.sh",
  );
}
