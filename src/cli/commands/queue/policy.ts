// Steering a queue: `queue set`, `queue pause` and `queue resume`.
import type { Command } from "commander";
import type { Input, Output } from "../../../client/calls.ts";
import { formatDuration } from "../../../lib/duration.ts";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { connect } from "../../connect/connect.ts";
import { addAction, countFlag, type ServerFlags, secondsFlag } from "../../flags.ts";
import { note, print, report } from "../../output/output.ts";

type ConfigureInput = Input<"queue_configure">;

interface SetFlags extends ServerFlags, Pick<ConfigureInput, "concurrency" | "rate" | "backoff" | "reset"> {
  groupConcurrency?: number;
  maxAttempts?: number;
  visibility?: number;
  keep?: number;
  keepJobs?: number;
}

function rateFlag(text: string): ConfigureInput["rate"] {
  const [, limit, period = "s"] = /^(\d+)(?:\/(.+))?$/.exec(text.trim()) ?? [];
  if (!limit) throw new SetupError(`--rate: ${quoted(text)} will not do; give a count and a period, such as 100/1m`);
  return { limit: Number(limit), per_seconds: secondsFlag("--rate")(period.replace(/^(?=[a-z])/i, "1")) };
}

function backoffFlag(text: string): ConfigureInput["backoff"] {
  const [first = "", cap] = text.split(/\.\.(.*)/s);
  const max_seconds = cap === undefined ? undefined : secondsFlag("--backoff")(cap);
  return { initial_seconds: secondsFlag("--backoff", 0)(first), max_seconds };
}

/** Under the names of the flags that set it. */
function printPolicy({ queue, paused, policy }: Output<"queue_configure">): void {
  const { rate, backoff } = policy;
  const time = (seconds: number | undefined): string | undefined =>
    seconds ? formatDuration(seconds * 1000) : undefined;
  const settings = Object.entries({
    concurrency: policy.concurrency,
    "group-concurrency": policy.group_concurrency,
    rate: rate && `${rate.limit}/${time(rate.per_seconds)}`,
    backoff: backoff && `${time(backoff.initial_seconds)}..${time(backoff.max_seconds)}`,
    "max-attempts": policy.max_attempts,
    visibility: time(policy.visibility_seconds),
    keep: time(policy.keep_seconds),
    "keep-jobs": policy.keep_jobs,
    paused: paused && "yes",
  }).filter(([, value]) => value);
  for (const [name, value] of settings) print(`${name.padEnd(18)} ${value}`);
  if (settings.length === 0) note(`${quoted(queue)} has no policy`);
}

async function set(queue: string, flags: SetFlags): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("queue_configure", {
    queue,
    concurrency: flags.concurrency,
    group_concurrency: flags.groupConcurrency,
    rate: flags.rate,
    backoff: flags.backoff,
    max_attempts: flags.maxAttempts,
    visibility_seconds: flags.visibility,
    keep_seconds: flags.keep,
    keep_jobs: flags.keepJobs,
    reset: flags.reset,
  });
  report(flags, result, () => printPolicy(result));
}

async function pause(queue: string, flags: ServerFlags & { reason?: string }): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("queue_pause", { queue, reason: flags.reason });
  report(flags, result, () => print(`paused ${result.queue}`));
}

async function resume(queue: string, flags: ServerFlags): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("queue_resume", { queue });
  report(flags, result, () => print(`resumed ${result.queue}`));
}

export function defineQueuePolicy(queue: Command): void {
  addAction(
    queue,
    "set <queue>",
    "Change a queue's policy, and print it. 0 removes a setting",
    "latchd queue set mail --concurrency 20 --rate 100/1m --backoff 1s..10m",
  )
    .option("--concurrency <count>", "jobs that run at once, across all workers", countFlag("--concurrency", 0))
    .option(
      "--group-concurrency <count>",
      "the same for each group; 1 runs it in order",
      countFlag("--group-concurrency", 0),
    )
    .option("--rate <count/period>", "the most jobs that start in any such period", rateFlag)
    .option("--backoff <first..cap>", "the retry delay, which doubles (default cap: 10m)", backoffFlag)
    .option("--max-attempts <count>", "for messages sent without their own", countFlag("--max-attempts", 0))
    .option("--visibility <duration>", "for messages sent without their own", secondsFlag("--visibility", 0))
    .option("--keep <duration>", "remember finished jobs this long (default: 24h)", secondsFlag("--keep", 0))
    .option("--keep-jobs <count>", "and this many of them (default: 10000)", countFlag("--keep-jobs", 0))
    .option("--reset", "remove every setting that is not given")
    .action(set);
  addAction(queue, "pause <queue>", "Stop a queue's deliveries; running jobs finish", "latchd queue pause mail")
    .option("--reason <text>", "for the event log")
    .action(pause);
  addAction(queue, "resume <queue>", "Restart its deliveries", "latchd queue resume mail").action(resume);
}
