// Following jobs: `queue show`, `queue jobs` and `queue cancel`.
import type { Command } from "commander";
import type { Input, Output } from "../../../client/calls.ts";
import type { JobStatus } from "../../../client/jobs.ts";
import { formatDuration } from "../../../lib/duration.ts";
import { quoted } from "../../../lib/text.ts";
import { connect } from "../../connect/connect.ts";
import { addAction, countFlag, type ServerFlags, secondsFlag } from "../../flags.ts";
import { localTime } from "../../output/event-line.ts";
import { CommandFailure, exitCodes } from "../../output/exit.ts";
import {
  isTerminal,
  note,
  print,
  printJson,
  printTable,
  report,
  safeLines,
  stderr,
  stdout,
  write,
} from "../../output/output.ts";
import { clip } from "../../output/status-line.ts";

type ListedJob = Output<"queue_jobs">["jobs"][number];

const shownColumns = 60;
const pageJobs = 1000;

/** A program gets the text as it is; a terminal gets it escaped. */
function writeOutput(stream: typeof stdout | typeof stderr, text = ""): void {
  write(stream, isTerminal(stream) ? safeLines(text).replace(/[^\n]$/, "$&\n") : text);
}

function cancellationOf({ cancelled_by, cancel_reason }: ListedJob): string {
  return (cancelled_by ? ` by ${cancelled_by}` : "") + (cancel_reason ? `: ${JSON.stringify(cancel_reason)}` : "");
}

/** Prints a job's end as if its command had run here, and gives the exit status. */
export function printOutcome({ value: _parsed, ...job }: JobStatus, { json }: ServerFlags): number {
  const { message_id: id, state, last_failure: failure } = job;
  if (json) printJson(job);
  else if (state === "done") writeOutput(stdout, job.result);
  else if (state === "dead") writeOutput(stderr, failure?.output);
  if (state === "done") return 0;
  if (state === "dead") {
    note(`job ${id} is a dead letter after attempt ${job.attempts}: ${failure?.reason ?? "it never finished"}`);
    return (failure?.exit_status ?? 0) % 256 || exitCodes.failed;
  }
  if (state === "cancelled") {
    note(`job ${id} was cancelled${cancellationOf(job)}`);
    return exitCodes.leaseLost;
  }
  note(`job ${id} is still ${state}; follow it with: latchd queue show ${job.queue} ${id} --wait 1h`);
  return exitCodes.busy;
}

async function show(queue: string, id: string, flags: ServerFlags & { wait?: number }): Promise<void> {
  const { value: _parsed, ...job } = await (await connect(flags)).job(queue, id, { waitSeconds: flags.wait });
  const time = (unix: number | undefined): string | undefined => (unix ? localTime(unix * 1000) : undefined);
  const facts = {
    state: job.state + (job.cancel_requested ? ", being cancelled" : "") + cancellationOf(job),
    attempts: `${job.attempts} (${job.failure_attempts} of ${job.max_attempts} failures)`,
    priority: job.priority,
    group: job.group,
    sender: job.sender,
    sent: time(job.enqueued_at_unix),
    "runs at": time(job.run_at_unix),
    "blocked by": job.blocked_by?.join(" "),
    started: time(job.started_at_unix),
    finished: time(job.finished_at_unix),
    worker: job.worker,
    progress: job.progress,
    "last failure": job.last_failure?.reason,
  };
  report(flags, job, () => {
    for (const [name, value] of Object.entries(facts)) if (value) print(`${name.padEnd(13)} ${value}`);
    for (const [name, text] of Object.entries({ "its output": job.last_failure?.output, result: job.result })) {
      if (!text) continue;
      print(name);
      write(stdout, `${safeLines(text.trimEnd()).replace(/^/gm, "  ")}\n`);
    }
  });
}

function detailOf(job: ListedJob): string {
  if (job.state === "blocked") return `after ${job.blocked_by?.join(" ")}`;
  if (job.state === "delayed" && job.run_at_unix) return `until ${localTime(job.run_at_unix * 1000)}`;
  return job.cancel_reason ?? job.progress ?? (job.state === "done" ? "" : (job.last_failure?.reason ?? ""));
}

async function list(queue: string, flags: ServerFlags & Pick<Input<"queue_jobs">, "state" | "limit">): Promise<void> {
  const { state, limit = 100 } = flags;
  const client = await connect(flags);
  const jobs: ListedJob[] = [];
  let cursor: string | undefined;
  do {
    const page = await client.call("queue_jobs", {
      queue,
      state,
      cursor,
      limit: Math.min(pageJobs, limit - jobs.length),
    });
    jobs.push(...page.jobs);
    cursor = page.cursor;
  } while (cursor && jobs.length < limit);
  const rows = jobs.map((job) => [
    job.message_id,
    job.state,
    job.enqueued_at_unix && `${formatDuration(Math.max(0, Date.now() - job.enqueued_at_unix * 1000))} ago`,
    job.attempts,
    job.group,
    job.worker,
    clip(detailOf(job), shownColumns),
  ]);
  report(flags, { jobs, cursor }, () => {
    if (rows.length === 0) note(`${quoted(queue)} has no ${state ? `${state} ` : ""}jobs`);
    else printTable(["ID", "STATE", "SENT", "ATTEMPTS", "GROUP", "WORKER", "DETAIL"], rows);
    if (cursor) note("there are more; raise --limit");
  });
}

async function cancel(queue: string, message_id: string, flags: ServerFlags & { reason?: string }): Promise<void> {
  const client = await connect(flags, { start: true });
  const result = await client.call("queue_cancel", { queue, message_id, reason: flags.reason });
  if (!result.cancelled) throw new CommandFailure(`job ${message_id} is already done`);
  report(flags, result, () => print(result.state === "running" ? "its worker has been told to stop" : "cancelled"));
}

export function defineQueueJobs(queue: Command): void {
  addAction(queue, "show <queue> <id>", "Show what became of a job", "latchd queue show thumbnails 0006ba1694566241")
    .option("-w, --wait <duration>", "first wait this long for it to end", secondsFlag("--wait", 0))
    .action(show);
  addAction(queue, "jobs <queue>", "List a queue's jobs, oldest first", "latchd queue jobs thumbnails --state running")
    .option("--state <state>", "delayed, blocked, ready, running, done, dead or cancelled")
    .option("--limit <count>", "how many to list (default: 100)", countFlag("--limit"))
    .action(list);
  addAction(
    queue,
    "cancel <queue> <id>",
    "Cancel a job, and stop its command",
    "latchd queue cancel thumbnails 0006ba1694566241",
  )
    .option("--reason <text>", "kept with the job")
    .action(cancel);
}
