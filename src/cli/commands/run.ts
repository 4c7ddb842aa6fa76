import { basename } from "node:path";
import type { Command } from "commander";
import type { Lease } from "../../client/lease.ts";
import { RenewingLease } from "../../client/renewing-lease.ts";
import { messageOf } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { isError } from "../../protocol/errors.ts";
import type { ExitStatus } from "../child/child.ts";
import { environmentFor, inheritedLeases, takeStagedMark } from "../child/environment.ts";
import { Supervisor } from "../child/supervisor.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, splitOperands } from "../flags.ts";
import { addLockFlags, type LockFlags, takeLock, targetOf } from "../locks/take-lock.ts";
import { CommandFailure, exitCodes, reportFailure } from "../output/exit.ts";
import { note } from "../output/output.ts";
import { plainRun } from "../plain-run.ts";

const defaultTtlSeconds = 15;
/** How long to retry a release: enough for a failover. After that the lease is left to expire. */
const releaseRetryMs = 6000;

async function release(lease: Lease, exit: ExitStatus | undefined, signal: AbortSignal): Promise<void> {
  const wasLost = !RenewingLease.keeperOf(lease).isActive;
  const rollback = exit?.status !== 0;
  const hasStaged = takeStagedMark(lease.id);
  if (hasStaged && rollback) note("the command failed, so what it staged is discarded");
  await lease.release({ rollback, retryMs: releaseRetryMs, signal }).catch((error) => {
    if (isError(error, "lease_expired") || isError(error, "txn_conflict")) throw error;
    const failure = `the release of ${quoted(lease.key)} was not confirmed (${messageOf(error)})`;
    if (hasStaged && !rollback)
      throw new CommandFailure(`${failure}; what the command staged may not be stored`, exitCodes.unreachable);
    note(`${failure}; its lease will run out`);
  });
  if (!lease.signal.aborted) return;
  const cause = messageOf(lease.signal.reason);
  const outcome = wasLost ? "the command was stopped" : "the command may have overlapped with another";
  const { reason } = lease.signal;
  const isPreempted = isError(reason, "lease_expired") && reason.members.stop_cause === "preempted";
  const status = isPreempted ? exitCodes.superseded : exitCodes.leaseLost;
  throw new CommandFailure(`lost the lock on ${quoted(lease.key)}: ${cause}; ${outcome}`, status);
}

/** Which members or slot the lease got. Without any, the variables of an outer run stay as they are. */
function variablesOfShare({ members, slot }: Lease): Record<string, string | undefined> {
  const data = members.length === 1 ? members[0]?.data : members.map((member) => member.data ?? null);
  return {
    ...(members.length > 0 && {
      LATCHD_MEMBER: members.map(({ name }) => name).join(","),
      LATCHD_MEMBER_DATA: JSON.stringify(data),
    }),
    ...(slot !== undefined && { LATCHD_SLOT: String(slot) }),
  };
}

async function run(keys: readonly string[], argv: readonly string[], flags: LockFlags): Promise<number> {
  const target = targetOf(keys, flags);
  const client = await connect(flags, { start: true });
  const supervisor = new Supervisor();
  const { interrupted } = supervisor;
  // Only the program's name, since its arguments may hold secrets.
  const lockFlags = { ttl: defaultTtlSeconds, reason: basename(argv[0] as string).slice(0, 100), ...flags };
  const lease = await supervisor
    .prepareDuring(takeLock(client, target, lockFlags, interrupted))
    .catch(async (error) => {
      await supervisor.close();
      if (!interrupted.aborted && !isError(error, "skipped")) throw error;
    });
  if (!lease) return interrupted.aborted ? supervisor.exitStatusAfter() : 0;

  const environment = {
    ...environmentFor(flags),
    LATCHD_KEY: lease.key,
    LATCHD_FENCE: String(lease.fence),
    LATCHD_LEASE: lease.id,
    ...variablesOfShare(lease),
    LATCHD_HOLDING: [...inheritedLeases(), lease.id].join(" "),
  };
  let exit: ExitStatus | undefined;
  try {
    if (!interrupted.aborted) exit = await supervisor.run(lease, { argv, environment }, lease.id);
  } finally {
    await release(lease, exit, supervisor.nextInterruption()).finally(() => supervisor.close());
  }
  return supervisor.exitStatusAfter(exit);
}

/** The fast path. Gives the exit status, or `undefined`, having done nothing, if the arguments need commander. */
export async function runIfPlain(argv: readonly string[]): Promise<number | undefined> {
  const plain = plainRun(argv);
  if (!plain) return undefined;
  const { keys, command, flags } = plain;
  return run(keys, command, flags).catch((error) => reportFailure(error, flags));
}

export function defineRun(command: Command): void {
  command
    .usage("[options] <key...> -- <command> [argument...]")
    .description(
      "Wait for a lock, run a command under it, and free it when the command exits. The command gets LATCHD_KEY, " +
        "LATCHD_FENCE and LATCHD_LEASE; with --pool, LATCHD_MEMBER and LATCHD_MEMBER_DATA; with --limit, LATCHD_SLOT. " +
        "If the lease cannot be kept, its whole process group is stopped in time.",
    )
    .argument("[words...]")
    .action(async () => {
      const { own: keys, argv } = splitOperands(command, "latchd run deploy -- ./deploy.sh");
      process.exitCode =
        command.opts().rate === undefined
          ? await run(keys, argv, command.opts<LockFlags>())
          : await (await import("../locks/run-at-rate.ts")).runAtRate(command, keys, argv);
    });
  addLockFlags(command, `how long the lock outlasts a crash (default: ${defaultTtlSeconds}s)`);
  command.option("--rate <count/period>", "take no lock, but start at most this often, as in 10/s or 5/30m");
  addServerFlags(command);
  addExamples(
    command,
    "latchd run deploy -- ./deploy.sh",
    'latchd run --wait 1h30m --reason "release 4.2" staging database -- make migrate',
    "latchd run --supersede --tag main deploy -- ./deploy.sh",
    "latchd run --limit 4 gpu -- python train.py",
    "latchd run --pool phones -- ./test.sh",
    "latchd run --rate 10/s api -- ./call.sh",
    "latchd run --once-per 1h backup -- ./backup.sh",
    "latchd run --path src/api -- npm run codegen",
  );
}
