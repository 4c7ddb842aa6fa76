import type { Command } from "commander";
import { formatDuration, ordinal, parseDuration } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { environmentFor } from "../child/environment.ts";
import { Supervisor } from "../child/supervisor.ts";
import { connect } from "../connect/connect.ts";
import { waitOptionsOf } from "../connect/outage.ts";
import { sharedHeading } from "../flags.ts";
import { note } from "../output/output.ts";
import type { LockFlags } from "./take-lock.ts";
import { ownerLabel } from "./take-lock.ts";

/** The flags of `run` that mean something without a lease, besides the shared ones. */
const rateFlags = ["--rate", "--wait", "--reconnect", "--owner", "--quiet", "--busy-exit"];
const unitsByWord: Record<string, string> = { sec: "s", second: "s", min: "m", minute: "m", hour: "h", day: "d" };

/** Reads `10/s`, `100/hour` or `5/30s`. */
export function parseRate(text: string): { limit: number; perSeconds: number } {
  const [, count, period = ""] = /^(\d{1,15})\s*\/\s*(\S.*)$/.exec(text.trim().toLowerCase()) ?? [];
  const unit = Object.hasOwn(unitsByWord, period) ? (unitsByWord[period] as string) : period;
  let periodMs = 0;
  try {
    periodMs = parseDuration(/^[a-z]/.test(unit) ? `1${unit}` : unit);
  } catch {
    // Reported below, with a whole rate as the example.
  }
  if (Number(count) > 0 && periodMs > 0 && periodMs % 1000 === 0)
    return { limit: Number(count), perSeconds: periodMs / 1000 };
  throw new SetupError(
    `--rate: ${quoted(text)} will not do; give a count above 0 and a period of whole seconds, as in 10/s, 100/h or 5/30s`,
  );
}

function refuseLeaseFlags(command: Command): void {
  for (const option of command.options) {
    const isGiven = command.getOptionValueSource(option.attributeName()) === "cli";
    if (isGiven && option.helpGroupHeading !== sharedHeading && !rateFlags.includes(option.long as string))
      throw new SetupError(`--rate holds nothing, so ${option.long} does not go with it; to have both, nest two runs`);
  }
}

/** `latchd run --rate`: waits for a turn, and then runs the command with no lease. Gives the exit status. */
export async function runAtRate(command: Command, keys: readonly string[], argv: readonly string[]): Promise<number> {
  const flags = command.opts<LockFlags & { rate: string }>();
  const terms = parseRate(flags.rate);
  refuseLeaseFlags(command);
  const [key] = keys;
  if (!key?.trim() || keys.length > 1)
    throw new SetupError("--rate takes one key, as in: latchd run --rate 10/s api -- ./call.sh");
  const client = await connect(flags, { start: true });
  const supervisor = new Supervisor();
  const { interrupted } = supervisor;
  const onWait = ({ position, waitMs }: { position: number; waitMs: number }): void =>
    note(
      `${quoted(key)} is at its rate of ${terms.limit} per ${formatDuration(terms.perSeconds * 1000)}; ` +
        `you are ${ordinal(position)} in line, and start in about ${formatDuration(waitMs)}`,
    );
  const owner = ownerLabel(flags.owner);
  const options = { ...terms, ...waitOptionsOf(flags), owner, signal: interrupted };
  await client.rate(key, { ...options, onWait: flags.quiet ? undefined : onWait }).catch((error) => {
    if (!interrupted.aborted) throw error;
  });
  if (interrupted.aborted) return supervisor.exitStatusAfter();
  return supervisor.exitStatusAfter(await supervisor.runUnleased({ argv, environment: environmentFor(flags) }));
}
