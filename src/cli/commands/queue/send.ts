import { isUtf8 } from "node:buffer";
import type { Command } from "commander";
import type { Input, Output } from "../../../client/calls.ts";
import type { Client } from "../../../client/client.ts";
import { batchCharacters, batchItems } from "../../../client/jobs.ts";
import { parseDuration } from "../../../lib/duration.ts";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { connect } from "../../connect/connect.ts";
import { addAction, countFlag, repeatedFlag, type ServerFlags, secondsFlag } from "../../flags.ts";
import { priorityFlag } from "../../locks/take-lock.ts";
import { note, print, printJson, report } from "../../output/output.ts";
import { linesOf } from "../../payloads/lines.ts";
import { chooseSource, fillStream, isJson, once, type PayloadSource, readIfInline } from "../../payloads/source.ts";
import { printOutcome } from "./jobs.ts";

interface SendFlags extends ServerFlags {
  file?: string;
  type?: string;
  delay?: number;
  at?: number;
  ttl?: number;
  visibility?: number;
  maxAttempts?: number;
  requestId?: string;
  priority?: number;
  group?: string;
  dedupe?: string;
  replace?: boolean;
  after?: string[];
  lines?: boolean;
  result?: boolean;
  wait?: number;
}

/** A batch that is not full goes once the input has paused this long, as that of `tail -f` does. */
const inputPauseMs = 1000;

export function contentTypeOf(bytes: Buffer | undefined): string {
  if (!bytes || !isUtf8(bytes)) return "application/octet-stream";
  return isJson(String(bytes)) ? "application/json" : "text/plain";
}

/** The moment that a text names, in Unix milliseconds; `NaN` if none. A time of day is its next occurrence. */
export function momentOf(text: string, now: Date): number {
  const [, hour, minute, second = "0"] = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(text) ?? [];
  if (hour) {
    const on = (days: number): number =>
      Number(new Date(now.getFullYear(), now.getMonth(), now.getDate() + days, +hour, Number(minute), +second));
    return on(0) > Number(now) ? on(0) : on(1);
  }
  const [, day, time = "00:00"] = /^(\d{4}-\d\d-\d\d)(?:[T ](.+))?$/.exec(text) ?? [];
  // The parser would turn 30 February into a day of March.
  if (day) return new Date(day).toJSON()?.startsWith(day) ? Date.parse(`${day}T${time.replace(" ", "")}`) : Number.NaN;
  if (/^@?\d{10}$/.test(text)) return Number(text.replace("@", "")) * 1000;
  try {
    return /[a-z]$/.test(text) ? Number(now) + parseDuration(text) : Number.NaN;
  } catch {
    return Number.NaN;
  }
}

function atFlag(text: string): number {
  const atMs = momentOf(text.trim(), new Date());
  if (!Number.isNaN(atMs)) return Math.max(1, Math.ceil(atMs / 1000));
  throw new SetupError(`--at: ${quoted(text)} will not do; give a time such as 18:30 or "2027-03-14 09:30"`);
}

function optionsOf(flags: SendFlags, bytes: Buffer | undefined): Input<"queue_write_stream_begin"> {
  return {
    content_type: flags.type ?? contentTypeOf(bytes),
    delay_seconds: flags.delay,
    run_at_unix: flags.at,
    ttl_seconds: flags.ttl,
    visibility_seconds: flags.visibility,
    max_attempts: flags.maxAttempts,
    priority: flags.priority,
    group: flags.group,
    dedupe_key: flags.dedupe,
    replace: flags.replace,
    after: flags.after?.flatMap((ids) => ids.trim().split(/[\s,]+/)),
  };
}

async function sendOne(
  client: Client,
  queue: string,
  source: PayloadSource,
  flags: SendFlags,
): Promise<Output<"queue_enqueue">> {
  const content = await readIfInline(client, source);
  const isInline = Buffer.isBuffer(content);
  const input = { queue, ...optionsOf(flags, isInline ? content : undefined), request_id: flags.requestId };
  if (isInline) return client.call("queue_enqueue", { ...input, payload_base64: content.toString("base64") });
  const stream = await client.call("queue_write_stream_begin", input);
  return client.call("queue_write_stream_commit", await fillStream(client, stream, content));
}

/** Sends a message for each line, and gives the ids of each batch as it is stored. */
async function* sendLines(
  client: Client,
  queue: string,
  source: PayloadSource,
  flags: SendFlags,
): AsyncGenerator<readonly string[]> {
  const largestBytes = Math.min(batchCharacters, (await client.call("hint", {})).inline_max_payload_bytes);
  let batch: Buffer[] = [];
  let [bytes, sent] = [0, 0];
  const flush = async (): Promise<readonly string[]> => {
    const [lines, requestId] = [batch, flags.requestId && `${flags.requestId}.${sent}`];
    const [first] = lines;
    if (!first) return [];
    const messages = lines.map((line) => ({ ...optionsOf(flags, line), payload_base64: line.toString("base64") }));
    const ids =
      first.length > largestBytes
        ? [(await sendOne(client, queue, { ...source, chunks: once(first) }, { ...flags, requestId })).message_id]
        : (await client.call("queue_enqueue_batch", { queue, messages, request_id: requestId })).message_ids;
    [batch, bytes, sent] = [[], 0, sent + ids.length];
    return ids;
  };
  const input = linesOf(source);
  try {
    for (;;) {
      const next = input.next();
      // With a request id the batches must fall alike in every run.
      if (batch.length > 0 && !flags.requestId) {
        const paused = new Promise<true>((resolve) => setTimeout(resolve, inputPauseMs, true).unref());
        if ((await Promise.race([next, paused])) === true) yield await flush();
      }
      const { done, value } = await next;
      if (done) break;
      for (const line of value) {
        if (batch.length === batchItems || bytes + line.length > largestBytes) yield await flush();
        batch.push(line);
        bytes += line.length;
      }
    }
    yield await flush();
  } catch (error) {
    if (sent > 0) note(`the first ${sent} messages were sent`);
    throw error;
  }
}

function checkFlags({ wait, result, replace, dedupe, lines }: SendFlags): void {
  if (wait !== undefined && !result)
    throw new SetupError("--wait is how long --result waits; to send later, use --delay");
  if (replace && !dedupe) throw new SetupError("--replace needs --dedupe KEY, which names the job to replace");
  if (lines && dedupe) throw new SetupError("--dedupe would make one job of all the --lines; leave one out");
}

async function send(queue: string, text: string | undefined, flags: SendFlags): Promise<void> {
  checkFlags(flags);
  const source = chooseSource(text, flags.file, "the message");
  const client = await connect(flags, { start: true });
  const ids: string[] = [];
  if (flags.lines) {
    for await (const batch of sendLines(client, queue, source, flags)) {
      if (flags.result || flags.json) ids.push(...batch);
      else for (const id of batch) print(id);
    }
    if (flags.json && !flags.result) printJson({ queue, message_ids: ids });
  } else {
    const reply = await sendOne(client, queue, source, flags);
    ids.push(reply.message_id);
    if (!flags.result) report(flags, reply, () => print(reply.message_id));
  }
  const endMs = performance.now() + (flags.wait ?? Number.POSITIVE_INFINITY) * 1000;
  for (const id of flags.result ? ids : []) {
    const job = await client.job(queue, id, { waitSeconds: Math.max(0, (endMs - performance.now()) / 1000) });
    const status = printOutcome(job, flags);
    process.exitCode ||= status;
  }
}

export function defineQueueSend(queue: Command): void {
  addAction(
    queue,
    "send <queue> [message]",
    "Send a message, given here or on standard input, and print its id",
    `latchd queue send thumbnails '{"image":"cat.png"}'`,
    "latchd queue send reports --file report.pdf --delay 1h",
    "ls *.png | latchd queue send thumbnails --lines --group acme",
    "latchd queue send builds 'make test' --result --wait 10m",
  )
    .option("-f, --file <file>", "send this file's bytes")
    .option("--lines", "send a message for each line that is not empty")
    .option("--type <type>", "its content type (default: by its content)")
    .option("--delay <duration>", "hide it this long first", secondsFlag("--delay", 0))
    .option("--at <time>", 'not before this time, such as 18:30 or "2027-03-14 09:30"', atFlag)
    .option("--ttl <duration>", "drop it if it is not done by then", secondsFlag("--ttl"))
    .option("--visibility <duration>", "time that a consumer gets (default: 30s)", secondsFlag("--visibility"))
    .option("--max-attempts <count>", "failures that make it a dead letter (default: 5)", countFlag("--max-attempts"))
    .option("--priority <number>", "-100 to 100; higher goes first (default: 0)", priorityFlag("--priority"))
    .option("--group <name>", "groups take turns, so that none starves the rest")
    .option("--dedupe <key>", "while a job of yours with this key waits, give its id and send nothing")
    .option("--replace", "with --dedupe: that job takes this payload and delay")
    .option("--after <id>", "run once this job is done; may be repeated", repeatedFlag)
    .option("--request-id <id>", "send it once, however often this command is run")
    .option("--result", "wait for the job, print its result and exit with its status")
    .option("-w, --wait <duration>", "how long --result waits (default: for ever)", secondsFlag("--wait", 0))
    .action(send);
}
