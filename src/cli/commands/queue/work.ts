import { closeSync, constants, openSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import type { Client } from "../../../client/client.ts";
import { isDeliveryOver, type Message } from "../../../client/message.ts";
import { RenewingLease } from "../../../client/renewing-lease.ts";
import { ServerTooOld } from "../../../client/replies.ts";
import { longestTimerMs } from "../../../lib/clock.ts";
import { formatDuration } from "../../../lib/duration.ts";
import { messageOf, SetupError } from "../../../lib/errors.ts";
import { clientLimits } from "../../../protocol/client-limits.ts";
import { isError } from "../../../protocol/errors.ts";
import { outputFailure } from "../../child/broken-output.ts";
import { OutputCapture } from "../../child/capture.ts";
import { type ExitStatus, statusOfSignal } from "../../child/child.ts";
import { environmentFor } from "../../child/environment.ts";
import { closeOnExec } from "../../child/spawn.ts";
import { Supervisor } from "../../child/supervisor.ts";
import { connect } from "../../connect/connect.ts";
import { type OutageFlags, reconnectFlag, waitOptionsOf } from "../../connect/outage.ts";
import { addAction, countFlag, type ServerFlags, secondsFlag, splitOperands } from "../../flags.ts";
import { CommandFailure } from "../../output/exit.ts";
import { note, stderr, stdout } from "../../output/output.ts";

interface WorkFlags extends ServerFlags, OutageFlags {
  visibility?: number;
  retryDelay?: number;
  count?: number;
  concurrency?: number;
  grace?: number;
  capture?: boolean;
  backoff?: boolean;
}

const example = "latchd queue work thumbnails -- ./resize.sh";
const backoffCapSeconds = 600;
/** How often a worker with `--wait 0` looks for more while its commands run. */
const idlePollMs = 200;
/** How long a worker that is stopping waits for a message that may be on its way. */
const lastReplyMs = 2000;

/**
 * Copies the payload to an unlinked file and gives its descriptor, so that the command never sees a partial payload.
 */
async function spool(message: Message): Promise<number> {
  const path = join(tmpdir(), `latchd-message-${crypto.randomUUID()}`);
  const writing = openSync(path, constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL | closeOnExec, 0o600);
  const reading = openSync(path, constants.O_RDONLY | closeOnExec);
  unlinkSync(path);
  try {
    for await (const chunk of message.chunks()) writeFileSync(writing, chunk);
    return reading;
  } catch (error) {
    closeSync(reading);
    throw error;
  } finally {
    closeSync(writing);
  }
}

/** Takes messages while it has room, and runs the command for each. */
class QueueWorker {
  private readonly supervisor = new Supervisor();
  private readonly running = new Set<Promise<void>>();
  /** Aborts the receive that is under way. */
  private receiving: AbortController | undefined;
  /** Shortens the retries of acks. It follows `supervisor.interrupted`, but only between receives. */
  private readonly hurrying = new AbortController();
  private isTaking = true;
  private graceTimer: ReturnType<typeof setTimeout> | undefined;
  /** The exit of a command that Ctrl-C reached alone. */
  private interruptedExit: ExitStatus | undefined;
  /** The first failure of the worker's own. It is thrown once the other commands have ended. */
  private failure: unknown;
  private hasSuggestedBackoff = false;

  constructor(
    private readonly client: Client,
    private readonly queue: string,
    private readonly argv: string[],
    private readonly flags: WorkFlags,
  ) {
    this.supervisor.interrupted.addEventListener("abort", () => {
      this.stopTaking();
      if (!this.receiving) this.hurrying.abort();
    });
    this.supervisor.holdBack = (signal) => {
      this.stopTaking();
      if (signal !== "SIGTERM" || !flags.grace || this.graceTimer) return false;
      const graceMs = Math.min(flags.grace * 1000, longestTimerMs);
      this.graceTimer = setTimeout(() => this.supervisor.terminate(signal), graceMs).unref();
      if (this.running.size > 0)
        note(`taking no more; ${this.running.size} in hand may finish for ${formatDuration(graceMs)}`);
      return true;
    };
  }

  /** Gives the exit status. */
  async run(): Promise<number> {
    const { supervisor } = this;
    await this.takeMessages().catch((error) => this.fail(error));
    await Promise.all(this.running);
    if (this.interruptedExit) return supervisor.exitStatusAfter(this.interruptedExit);
    if (this.failure) throw this.failure;
    return supervisor.terminationSignal ? supervisor.exitStatusAfter() : 0;
  }

  private stopTaking(): void {
    if (this.isTaking && this.receiving) void this.endReceive(this.receiving);
    this.isTaking = false;
  }

  /**
   * Cuts the receive once it is seen to wait at the server. Before that its reply may be on the way, and a message in a
   * reply that is cut off stays hidden for its whole visibility timeout.
   */
  private async endReceive(receiving: AbortController): Promise<void> {
    const request = { retryMs: 0, signal: AbortSignal.timeout(lastReplyMs) };
    for (; this.receiving === receiving; await Bun.sleep(20)) {
      const stats = await this.client.call("queue_stats", { queue: this.queue }, request).catch(() => undefined);
      if (this.receiving === receiving && stats?.waiting_consumers !== 0) return receiving.abort();
    }
  }

  private fail(error: unknown): void {
    this.failure ??= error;
    this.stopTaking();
  }

  private async takeMessages(): Promise<void> {
    const { flags, running } = this;
    const { concurrency = 1, count = Number.POSITIVE_INFINITY } = flags;
    for (let taken = 0; taken < count; ) {
      while (running.size >= concurrency) await Promise.race(running);
      if (!this.isTaking) return;
      const wasBusy = running.size > 0;
      const message = await this.receive();
      if (message) {
        taken++;
        const task: Promise<void> = this.handle(message)
          .catch((error) => this.fail(error))
          .finally(() => running.delete(task));
        running.add(task);
      } else if (!wasBusy) return;
      // A command that was running may yet fail, or unblock another job.
      else if (!flags.wait && running.size > 0) await Promise.race([...running, Bun.sleep(idlePollMs)]);
    }
  }

  private async receive(): Promise<Message | undefined> {
    const { flags } = this;
    this.receiving = new AbortController();
    const signal = AbortSignal.any([this.receiving.signal, this.hurrying.signal]);
    try {
      return await this.client.receive(this.queue, {
        ...waitOptionsOf(flags),
        visibilitySeconds: flags.visibility,
        signal,
      });
    } catch (error) {
      if (signal.aborted) return undefined;
      throw error;
    } finally {
      this.receiving = undefined;
      if (this.supervisor.interrupted.aborted) this.hurrying.abort();
    }
  }

  /** Gives `undefined` if the worker was told to stop before the command started. */
  private async runCommand(message: Message, captures: OutputCapture[] | undefined): Promise<ExitStatus | undefined> {
    const { queue, lease_id = "", sender, content_type } = message.delivery;
    const environment = {
      ...environmentFor(this.flags),
      LATCHD_QUEUE: queue,
      LATCHD_MESSAGE_ID: message.id,
      LATCHD_ATTEMPT: String(message.attempts),
      LATCHD_SENDER: sender,
      LATCHD_CONTENT_TYPE: content_type?.replaceAll("\0", ""),
      LATCHD_DELIVERY: lease_id,
    };
    const input = await spool(message);
    try {
      if (this.supervisor.terminationSignal || !this.isTaking) return undefined;
      return await this.supervisor.run(message, { argv: this.argv, environment, input, captures }, lease_id);
    } finally {
      closeSync(input);
    }
  }

  private async handle(message: Message): Promise<void> {
    const captures = this.flags.capture ? [new OutputCapture(stdout), new OutputCapture(stderr)] : undefined;
    try {
      const exit = await this.runCommand(message, captures);
      const wasStopped = this.noteStop(exit);
      const [result, output] = await Promise.all((captures ?? []).map((capture) => capture.text()));
      const isOutputBroken = captures?.some(({ failure }) => failure);
      message.signal.throwIfAborted();
      if (exit?.status === 0) await message.ack({ result });
      // The worker was told to stop, which must not count as a failure of the message.
      else if (!exit || wasStopped) await message.defer();
      else {
        // Nor must a failure of the worker's own output, as when `head` has read enough.
        const failure = outputFailure();
        if (failure) throw failure;
        if (!isOutputBroken) await this.nack(message, exit, output);
      }
      if (isOutputBroken) throw outputFailure() ?? new CommandFailure("the worker's output cannot be written");
    } catch (error) {
      const isLost = isDeliveryOver(error) || isError(error, "unavailable");
      // At once, or the message that is handed back would be taken again.
      if (!isLost) this.fail(error);
      if (RenewingLease.keeperOf(message).isActive) await message.defer().catch(() => {});
      if (message.stopCause === "cancelled") note(`message ${message.id} was stopped: ${messageOf(error)}`);
      else if (isLost) note(`message ${message.id} was lost, and will be delivered again: ${messageOf(error)}`);
    } finally {
      await message[Symbol.asyncDispose]();
    }
  }

  /** Whether the command ended because the worker was told to stop. */
  private noteStop(exit: ExitStatus | undefined): boolean {
    if (exit?.signal === "SIGINT" && !this.interruptedExit) {
      this.interruptedExit = exit;
      this.stopTaking();
      if (!this.supervisor.terminationSignal) this.supervisor.signalAll("SIGINT");
    }
    // A service manager may send its TERM to the commands too.
    const sharedTerm = this.graceTimer && exit?.status === statusOfSignal("SIGTERM");
    return Boolean(this.supervisor.terminationSignal || this.interruptedExit || sharedTerm);
  }

  private async nack(message: Message, exit: ExitStatus, output: string | undefined): Promise<void> {
    const { backoff, retryDelay } = this.flags;
    const { failure_attempts: failures = 0, max_attempts = 0 } = message.delivery;
    const reason = exit.signal ? `killed by ${exit.signal}` : `exit status ${exit.status}`;
    note(`message ${message.id} failed on attempt ${message.attempts}: ${reason}`);
    const delaySeconds = backoff ? backoffSeconds(retryDelay || 1, failures) : retryDelay;
    await message.nack({ reason, delaySeconds, output, exitStatus: exit.status });
    if (delaySeconds === undefined && failures > 0 && failures + 1 >= max_attempts) await this.suggestBackoff(message);
  }

  private async suggestBackoff({ id }: Message): Promise<void> {
    if (this.hasSuggestedBackoff) return;
    this.hasSuggestedBackoff = true;
    const stats = await this.client.call("queue_stats", { queue: this.queue }, { retryMs: 0 }).catch(() => undefined);
    if (!stats?.policy?.backoff)
      note(`message ${id} is a dead letter, with no pause between its attempts; use --backoff to space them out`);
  }
}

/** Doubles with each earlier failure, less a jitter of up to a quarter. */
function backoffSeconds(firstSeconds: number, failures: number): number {
  const fullSeconds = Math.min(firstSeconds * 2 ** failures, Math.max(firstSeconds, backoffCapSeconds));
  return Math.ceil(fullSeconds * (1 - Math.random() / 4));
}

async function work(command: Command): Promise<number> {
  const flags = command.opts<WorkFlags>();
  const { own, argv } = splitOperands(command, example);
  const [queue] = own;
  if (queue === undefined || own.length > 1) throw new SetupError(`name one queue before --, as in: ${example}`);
  if ((flags.concurrency ?? 1) > clientLimits.workerCommands)
    throw new SetupError(`--concurrency: the most is ${clientLimits.workerCommands}; start several workers`);
  const client = await connect(flags, { start: true });
  // A server that keeps no results must say so before any work is done.
  if (flags.capture)
    await client.call("queue_jobs", { queue, state: "running", limit: 1 }).catch((error) => {
      if (error instanceof ServerTooOld) throw error;
    });
  // Each command listens for its own exit.
  process.setMaxListeners(0);
  return new QueueWorker(client, queue, argv, flags).run();
}

export function defineQueueWork(queue: Command): void {
  const command = addAction(
    queue,
    "work [words...]",
    "Run a command for each message, with the payload on its standard input. Exit status 0 acks it, any other nacks it",
    example,
    "latchd queue work --wait 0 --retry-delay 30s emails -- node send.js",
    "latchd queue work builds --concurrency 4 --grace 5m --capture --backoff -- sh",
  )
    .summary("Run a command for each message")
    .usage("[options] <queue> -- <command> [argument...]")
    .option("--concurrency <count>", "commands that run at once (default: 1)", countFlag("--concurrency"))
    .option("--grace <duration>", "on TERM, let running commands finish for this long", secondsFlag("--grace", 0))
    .option("--capture", "keep the end of the output as the job's result or failure")
    .option("--backoff", "double the retry delay, from 1s or --retry-delay up to 10m")
    .option("--retry-delay <duration>", "hide a failed message this long (default: 0)", secondsFlag("--retry-delay", 0))
    .option(
      "--visibility <duration>",
      "how long a message outlasts a crash (default: the message's)",
      secondsFlag("--visibility"),
    )
    .option("--count <count>", "exit after this many messages", countFlag("--count"))
    .option("-w, --wait <duration>", "exit when none has come for this long (default: never)", secondsFlag("--wait", 0))
    .option(...reconnectFlag)
    .action(async () => {
      process.exitCode = await work(command);
    });
}
