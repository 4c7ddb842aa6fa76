import { closeSync, openSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import { isDeliveryOver, type Message } from "../../../client/message.ts";
import { RenewingLease } from "../../../client/renewing-lease.ts";
import { messageOf, SetupError } from "../../../lib/errors.ts";
import { isError } from "../../../protocol/errors.ts";
import { outputFailure } from "../../child/broken-output.ts";
import type { ExitStatus } from "../../child/child.ts";
import { environmentFor } from "../../child/environment.ts";
import { Supervisor } from "../../child/supervisor.ts";
import { connect } from "../../connect/connect.ts";
import { type OutageFlags, reconnectOption, waitOptionsOf } from "../../connect/outage.ts";
import { addAction, countFlag, type ServerFlags, secondsFlag, splitOperands } from "../../flags.ts";
import { note } from "../../output/output.ts";

interface WorkFlags extends ServerFlags, OutageFlags {
  visibility?: number;
  retryDelay?: number;
  count?: number;
}

const example = "latchd queue work thumbnails -- ./resize.sh";

/**
 * Copies the payload to an unlinked file and gives its descriptor, so that the command never sees a partial payload.
 */
async function spool(message: Message): Promise<number> {
  const path = join(tmpdir(), `latchd-message-${crypto.randomUUID()}`);
  const writing = openSync(path, "wx", 0o600);
  const reading = openSync(path, "r");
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

/** Runs the command for one message. Gives `undefined` if a termination signal came before it started. */
async function runOn(
  message: Message,
  argv: string[],
  flags: WorkFlags,
  supervisor: Supervisor,
): Promise<ExitStatus | undefined> {
  const { queue, lease_id = "", sender, content_type } = message.delivery;
  const environment = {
    ...environmentFor(flags),
    LATCHD_QUEUE: queue,
    LATCHD_MESSAGE_ID: message.id,
    LATCHD_ATTEMPT: String(message.attempts),
    LATCHD_SENDER: sender,
    LATCHD_CONTENT_TYPE: content_type?.replaceAll("\0", ""),
    LATCHD_DELIVERY: lease_id,
  };
  const input = await spool(message);
  try {
    return supervisor.terminationSignal
      ? undefined
      : await supervisor.run(message, { argv, environment, input }, lease_id);
  } finally {
    closeSync(input);
  }
}

async function handle(
  message: Message,
  argv: string[],
  flags: WorkFlags,
  supervisor: Supervisor,
): Promise<ExitStatus | undefined> {
  let exit: ExitStatus | undefined;
  try {
    exit = await runOn(message, argv, flags, supervisor);
    message.signal.throwIfAborted();
    if (exit?.status === 0) await message.ack();
    // The worker was told to stop, which must not count as a failure of the message.
    else if (!exit || supervisor.terminationSignal || exit.signal === "SIGINT") await message.defer();
    else {
      // Nor must a failure of the worker's own output, as when `head` has read enough.
      const failure = outputFailure();
      if (failure) throw failure;
      const reason = exit.signal ? `killed by ${exit.signal}` : `exit status ${exit.status}`;
      note(`message ${message.id} failed on attempt ${message.attempts}: ${reason}`);
      await message.nack({ reason, delaySeconds: flags.retryDelay });
    }
  } catch (error) {
    if (RenewingLease.keeperOf(message).isActive) await message.defer().catch(() => {});
    if (!isDeliveryOver(error) && !isError(error, "unavailable")) throw error;
    note(`message ${message.id} was lost, and will be delivered again: ${messageOf(error)}`);
  }
  return exit;
}

async function work(command: Command): Promise<number> {
  const flags = command.opts<WorkFlags>();
  const { own, argv } = splitOperands(command, example);
  if (own.length !== 1) throw new SetupError(`name one queue before --, as in: ${example}`);
  const client = await connect(flags, { start: true });
  const supervisor = new Supervisor();
  const options = { ...waitOptionsOf(flags), visibilitySeconds: flags.visibility, signal: supervisor.interrupted };
  let handled = 0;
  for await (const message of client.messages(own[0] as string, options)) {
    const exit = await handle(message, argv, flags, supervisor);
    if (exit?.signal === "SIGINT") return supervisor.exitStatusAfter(exit);
    if (supervisor.terminationSignal || ++handled === flags.count) break;
  }
  return supervisor.terminationSignal ? supervisor.exitStatusAfter() : 0;
}

export function defineQueueWork(queue: Command): void {
  const command = addAction(
    queue,
    "work [words...]",
    "Run a command for each message, with the payload on its standard input. Exit status 0 acks it, any other nacks it",
    example,
    "latchd queue work --wait 0 --retry-delay 30s emails -- node send.js",
  )
    .summary("Run a command for each message")
    .usage("[options] <queue> -- <command> [argument...]")
    .option("--retry-delay <duration>", "hide a failed message this long (default: 0)", secondsFlag("--retry-delay", 0))
    .option(
      "--visibility <duration>",
      "how long a message outlasts a crash (default: the message's)",
      secondsFlag("--visibility"),
    )
    .option("--count <count>", "exit after this many messages", countFlag("--count"))
    .option("-w, --wait <duration>", "exit when none has come for this long (default: never)", secondsFlag("--wait", 0))
    .addOption(reconnectOption())
    .action(async () => {
      process.exitCode = await work(command);
    });
}
