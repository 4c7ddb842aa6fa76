import type { Command } from "commander";
import { defaultOwner } from "../../client/acquire.ts";
import { ServerTooOld } from "../../client/replies.ts";
import { formatDuration } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { asManager, connect } from "../connect/connect.ts";
import { addAction, addExamples, addServerFlags, countFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { addLockFlags, type LockFlags, takeLock, targetOf } from "../locks/take-lock.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { listNames, type ShownClaim, whoIs } from "../output/holders.ts";
import { note, print, report } from "../output/output.ts";
import { locatePath } from "../paths/request.ts";

async function acquire(keys: string[], flags: LockFlags): Promise<void> {
  const target = targetOf(keys, flags);
  const lease = await takeLock(await connect(flags, { start: true }), target, { ...flags, listens: false });
  const { lease_id, paths, fencing_token, ttl_seconds } = lease.grant;
  try {
    report(flags, lease.grant, () => print(lease_id));
  } catch (error) {
    // Nobody has learnt the lease id, so nobody else could release it.
    note("the lease id cannot be printed, so the lock is given back");
    await lease.release().catch(() => {});
    throw error;
  }
  if (!flags.quiet && !flags.json)
    note(`holding ${listNames(paths ?? keys)} for ${formatDuration(ttl_seconds * 1000)}, with fence ${fencing_token}`);
}

async function renew(lease_id: string, flags: ServerFlags & { ttl?: number; value?: string }): Promise<void> {
  const result = await (await connect(flags)).call("lock_keepalive", {
    lease_id,
    ttl_seconds: flags.ttl,
    value: flags.value,
  });
  report(flags, result, () => print(`renewed for ${formatDuration(result.ttl_seconds * 1000)}`));
}

async function release(lease_id: string, flags: ServerFlags & { rollback?: boolean }): Promise<void> {
  const client = await connect(flags, { start: true });
  const result = await client.call("lock_release", { lease_id, rollback: flags.rollback });
  if (!result.held) process.exitCode = exitCodes.leaseLost;
  report(flags, result, () => {
    if (result.held) print(result.committed ? "released, and its changes are committed" : "released");
    else note("that lease was no longer held: it had run out, or was released or broken");
  });
}

async function breakLock(
  key: string | undefined,
  flags: ServerFlags & {
    path?: string;
    project?: string;
    fence?: number;
    now?: boolean;
    reason?: string;
    owner?: string;
  },
): Promise<void> {
  if ((key === undefined) === (flags.path === undefined)) throw new SetupError("name either a key or a --path");
  const place = locatePath(flags.path, flags.project);
  const client = await connect(flags, asManager);
  const input = { key, ...place, fencing_token: flags.fence, now: flags.now, reason: flags.reason };
  const owner = flags.owner || process.env.LATCHD_OWNER || defaultOwner();
  const result = await client.call("lock_break", { ...input, owner }).catch((error) => {
    // An older server keeps no record of who broke a lock.
    if (error instanceof ServerTooOld && error.argument === "owner") return client.call("lock_break", input);
    throw error;
  });
  if (result.broken === 0 && !flags.json)
    throw new CommandFailure(
      `nobody holds ${listNames([key ?? place.path ?? ""])}${flags.fence ? " with that fence" : ""}`,
    );
  if (result.broken === 0) process.exitCode = exitCodes.failed;
  report(flags, result, () => {
    const { holders, awaited = [] } = result;
    const namesOf = (holder: ShownClaim): string => listNames(holder.paths ?? holder.keys ?? []);
    const fences = new Set(awaited.map(({ fencing_token }) => fencing_token));
    for (const holder of holders)
      if (!fences.has(holder.fencing_token)) print(`took ${namesOf(holder)} from ${whoIs(holder)}`);
    for (const holder of awaited)
      print(
        `still waiting for ${whoIs(holder)} to stop; ${namesOf(holder)} passes on when it has, or in ` +
          `${formatDuration((holder.remaining_seconds ?? 0) * 1000)}. Use --now if it is known to be gone`,
      );
  });
}

export function defineLock(lock: Command): void {
  addLockFlags(
    addAction(
      lock,
      "acquire [key...]",
      "Wait for a lock and print its lease id; nothing renews it",
      "lease=$(latchd lock acquire --ttl 10m deploy)",
      'latchd lock acquire --path src/api --reason "renaming users" --wait 0',
    ),
    "how long it lasts unless renewed (default: 30s; 10m for paths)",
  ).action(acquire);
  addAction(lock, "renew <lease>", "Renew a lease", 'latchd lock renew "$lease" --ttl 10m')
    .option("--ttl <duration>", "from now (default: as long as last time)", secondsFlag("--ttl"))
    .option("--value <text>", "change the value that latchd leader shows")
    .action(renew);
  addAction(lock, "release <lease>", "Free a lock, and commit what was staged under it", 'latchd lock release "$lease"')
    .option("--rollback", "discard what was staged")
    .action(release);
  addAction(
    lock,
    "break [key]",
    "Stop the holder of a lock and pass it on; needs the grant manage",
    'latchd lock break deploy --reason "the runner is gone"',
  )
    .option("-p, --path <path>", "break the claims on, above and below this path")
    .option("--project <name>", "the project of the path (default: the git repository's)")
    .option("--fence <number>", "only the lease with this fence", countFlag("--fence"))
    .option("--now", "pass it on at once, though its holder may still be at work")
    .option("-r, --reason <text>", "told to the holder, and kept in the event log")
    .option("--owner <label>", "your name for both (default: LATCHD_OWNER, or user@host:pid)")
    .action(breakLock);
  for (const action of lock.commands) addServerFlags(action);
  addExamples(lock, "lease=$(latchd lock acquire --ttl 10m deploy)", 'latchd lock release "$lease"');
}
