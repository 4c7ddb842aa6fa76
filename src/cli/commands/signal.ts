import type { Command } from "commander";
import { formatDuration } from "../../lib/duration.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connect } from "../connect/connect.ts";
import { type OutageFlags, reconnectFlag, waitOptionsOf } from "../connect/outage.ts";
import { addAction, addExamples, addServerFlags, countFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { note, print, report } from "../output/output.ts";

async function send(channel: string, payload: string, flags: ServerFlags): Promise<void> {
  const delivered = await (await connect(flags, { start: true })).publish(channel, payload);
  report(flags, { delivered }, () => print(`delivered to ${delivered} listener${delivered === 1 ? "" : "s"}`));
}

async function listen(
  pattern: string,
  flags: ServerFlags & OutageFlags & { group?: string; count?: number },
): Promise<void> {
  const { group, count, wait } = flags;
  const client = await connect(flags, { start: true });
  const signal = wait === undefined ? undefined : AbortSignal.timeout(wait * 1000);
  let subscriptions = 0;
  const onSubscribe = (): void =>
    note(
      subscriptions++ === 0 ? `listening to ${quoted(pattern)}` : "listening again; signals sent meanwhile were missed",
    );
  let heard = 0;
  const retryMs = waitOptionsOf(flags).reconnectMs;
  for await (const event of client.subscribe(pattern, { group, signal, onSubscribe, retryMs })) {
    report(flags, event, () => print(`${event.channel} ${event.payload}`));
    if (++heard === count) return;
  }
  if (subscriptions === 0) throw new LatchdError("unavailable", "the server did not answer within --wait");
  if (count)
    throw new LatchdError("timeout", `${heard} of ${count} signals came in ${formatDuration((wait ?? 0) * 1000)}`);
}

export function defineSignal(signal: Command): void {
  addAction(
    signal,
    "send <channel> <payload>",
    "Send one line to whoever listens now",
    "latchd signal send deploys.web done",
  ).action(send);
  addAction(
    signal,
    "listen <pattern>",
    "Print the signals on matching channels: * stands for one word, > for the rest",
    "latchd signal listen 'deploys.>'",
    "latchd signal listen deploys.web --count 1 --wait 10m",
  )
    .option("--group <name>", "share the signals with the other listeners of this group")
    .option("--count <count>", "exit after this many", countFlag("--count"))
    .option("-w, --wait <duration>", "exit after this long; with 1 if --count was not reached", secondsFlag("--wait"))
    .option(...reconnectFlag)
    .action(listen);
  for (const action of signal.commands) addServerFlags(action, ["--namespace"]);
  addExamples(signal, "latchd signal listen 'deploys.>'", "latchd signal send deploys.web done");
}
