import type { Command } from "commander";
import type { WatchedDocument } from "../../client/watch.ts";
import { formatDuration } from "../../lib/duration.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connect } from "../connect/connect.ts";
import { type OutageFlags, reconnectFlag, waitOptionsOf } from "../connect/outage.ts";
import { addExamples, addServerFlags, countFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { printChunks } from "../payloads/sink.ts";
import { once } from "../payloads/source.ts";

interface WatchFlags extends ServerFlags, OutageFlags {
  count?: number;
  afterVersion?: number;
}

/** The document is spliced in as text, since parsing it could change how its numbers are written. */
function lineOf({ namespace, key, found, etag, version, text = "null" }: WatchedDocument, json = false): string {
  return json ? `${JSON.stringify({ namespace, key, found, etag, version }).slice(0, -1)},"document":${text}}` : text;
}

async function watch(key: string, flags: WatchFlags): Promise<void> {
  const { count, wait, afterVersion } = flags;
  const client = await connect(flags, { start: true });
  const signal = flags.wait === undefined ? undefined : AbortSignal.timeout(flags.wait * 1000);
  const { reconnectMs } = waitOptionsOf(flags);
  let printed = 0;
  for await (const document of client.watch(key, { afterVersion, signal, reconnectMs })) {
    await printChunks(once(Buffer.from(`${lineOf(document, flags.json)}\n`)));
    if (++printed === count) return;
  }
  if (printed === 0 && afterVersion === undefined)
    throw new LatchdError("unavailable", "the server did not answer within --wait");
  if (count)
    throw new LatchdError("timeout", `${printed} of ${count} versions came in ${formatDuration((wait ?? 0) * 1000)}`);
}

export function defineWatch(command: Command): void {
  command
    .description(
      "Print a key's document on one line, now and at each change; null while it has none. With --json it comes with its ETag and version.",
    )
    .argument("<key>")
    .option("--after-version <version>", "print only versions above this one", countFlag("--after-version", 0))
    .option("--count <count>", "exit after this many lines", countFlag("--count"))
    .option("-w, --wait <duration>", "exit after this long; with 1 if --count was not reached", secondsFlag("--wait"))
    .option(...reconnectFlag)
    .action(watch);
  addExamples(addServerFlags(command), "latchd watch settings", "latchd watch release --after-version 7 --count 1");
}
