import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { ServerTooOld } from "../../client/replies.ts";
import { formatDuration } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { currentSessionId } from "../child/environment.ts";
import { asManager, connect } from "../connect/connect.ts";
import { addAction, addExamples, addServerFlags, countFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { addLineCommands } from "../locks/line-commands.ts";
import { addLockFlags, type LockFlags, ownerLabel, takeLock, targetOf, valueFlag } from "../locks/take-lock.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { listNames, namesHeldBy, type ShownClaim, whoIs } from "../output/holders.ts";
import { note, print, report } from "../output/output.ts";
import { locatePath } from "../paths/request.ts";

function explainLostSession(error: unknown): never {
  if (!isError(error, "session_expired")) throw error;
  const remedy = 'start another with: eval "$(latchd session start)", or unset LATCHD_SESSION';
  throw new LatchdError(error.code, `the session in LATCHD_SESSION has ended; ${remedy}`, error.members);
}

async function acquire(keys: string[], flags: LockFlags): Promise<void> {
  const target = targetOf(keys, flags);
  const client = await connect(flags, { start: true });
  const session_id = await currentSessionId(flags);
  // The wait display finds its own place in line by the label, which in a session is the session's name.
  const session = session_id
    ? await client.call("session_keepalive", { session_id }).catch(explainLostSession)
    : undefined;
  const owner = session && { owner: session.name };
  const lease = await takeLock(client, target, { ...flags, ...owner, listens: false, joinsSession: true });
  const { lease_id, paths, fencing_token, ttl_seconds } = lease.grant;
  try {
    report(flags, lease.grant, () => print(lease_id));
  } catch (error) {
    // Nobody has learnt the lease id, so nobody else could release it.
    note("the lease id cannot be printed, so the lock is given back");
    await lease.release().catch(() => {});
    throw error;
  }
  const span =
    session && !flags.ttl ? `as long as the session ${listNames([session.name])}` : formatDuration(ttl_seconds * 1000);
  const names = [...(paths ?? keys), ...lease.members.map(({ name }) => name)];
  const slot = lease.slot === undefined ? "" : `slot ${lease.slot} of `;
  if (!flags.quiet && !flags.json) note(`holding ${slot}${listNames(names)} for ${span}, with fence ${fencing_token}`);
}

async function renew(lease_id: string, flags: ServerFlags & { ttl?: number; value?: string }): Promise<void> {
  const result = await (await connect(flags)).call("lock_keepalive", {
    lease_id,
    ttl_seconds: flags.ttl,
    value: flags.value,
  });
  report(flags, result, () => print(`renewed for ${formatDuration(result.ttl_seconds * 1000)}`));
}

interface ReleaseFlags extends ServerFlags {
  rollback?: boolean;
  path?: string;
  project?: string;
}

/** Frees a lease by its id, or what the caller's session holds on a key or a path. */
async function release(name: string | undefined, flags: ReleaseFlags): Promise<void> {
  if ((name === undefined) === (flags.path === undefined)) throw new SetupError("name a lease id, a key or a --path");
  const { rollback } = flags;
  const session_id = await currentSessionId(flags);
  if (name === undefined && !session_id)
    throw new SetupError("--path frees what your session holds, but LATCHD_SESSION is not set; give the lease id");
  const client = await connect(flags, { start: true });
  const isLeaseId = /^[0-9a-f]{32}$/.test(name?.trim() ?? "");
  const byId = (): Promise<Output<"lock_release">> => client.call("lock_release", { lease_id: name ?? "", rollback });
  const input = { key: name, ...locatePath(flags.path, flags.project), rollback };
  const result = session_id
    ? await client.call("session_release", { ...input, session_id }).catch((error) => {
        // Tried as a key first, since a key may look like a lease id.
        if (isLeaseId && (isError(error, "lease_required") || isError(error, "session_expired"))) return byId();
        throw error;
      })
    : await byId();
  if (!result.held) process.exitCode = exitCodes.leaseLost;
  report(flags, result, () => {
    const freed = Array.isArray(result.released) ? `released ${listNames(result.released)}` : "released";
    if (result.held) print(result.committed ? `${freed}, and its changes are committed` : freed);
    else if (isLeaseId || session_id) note("that lease was no longer held: it had run out, or was released or broken");
    else
      note(
        `${listNames([name ?? ""])} is not a lease id, and you have no session that holds it as a key; give the id that "lock acquire" printed`,
      );
  });
}

async function breakLock(
  key: string | undefined,
  flags: ServerFlags & {
    path?: string;
    project?: string;
    fence?: number;
    member?: string;
    now?: boolean;
    reason?: string;
    owner?: string;
  },
): Promise<void> {
  if ((key === undefined) === (flags.path === undefined)) throw new SetupError("name either a key or a --path");
  if (flags.member?.trim() === "") throw new SetupError("--member is empty; is a variable in it not set?");
  const place = locatePath(flags.path, flags.project);
  const client = await connect(flags, asManager);
  const input = {
    key,
    ...place,
    member: flags.member,
    fencing_token: flags.fence,
    now: flags.now,
    reason: flags.reason,
  };
  const owner = ownerLabel(flags.owner);
  const result = await client.call("lock_break", { ...input, owner }).catch((error) => {
    // An older server keeps no record of who broke a lock.
    const isUnasked = error instanceof ServerTooOld && error.argument === "owner" && flags.owner === undefined;
    if (isUnasked) return client.call("lock_break", input);
    throw error;
  });
  if (result.broken === 0 && !flags.json)
    throw new CommandFailure(
      `nobody holds ${listNames([flags.member ?? key ?? place.path ?? ""])}${flags.fence ? " with that fence" : ""}`,
    );
  if (result.broken === 0) process.exitCode = exitCodes.failed;
  report(flags, result, () => {
    const { holders, awaited = [] } = result;
    const namesOf = (holder: ShownClaim): string => listNames(namesHeldBy(holder));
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
      "Wait for a lock and print its lease id; only a session renews it",
      "lease=$(latchd lock acquire --ttl 10m deploy)",
      'latchd lock acquire --path src/api --reason "renaming users" --wait 0',
    ),
    "how long it lasts unless renewed (default: as long as your session; without one 30s, or 10m for paths)",
  ).action(acquire);
  addAction(lock, "renew <lease>", "Renew a lease", 'latchd lock renew "$lease" --ttl 10m')
    .option("--ttl <duration>", "from now (default: as long as last time)", secondsFlag("--ttl"))
    .option("--value <text>", "change the value that latchd leader shows", valueFlag)
    .action(renew);
  addAction(
    lock,
    "release [lease-or-key]",
    "Free a lock, by its lease id or a key that your session holds, and commit what was staged under it",
    'latchd lock release "$lease"',
    "latchd lock release --path src/api",
  )
    .option("-p, --path <path>", "free your session's claim on this path")
    .option("--project <name>", "the project of the path (default: the git repository's)")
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
    .option("--member <name>", "when the key is a pool: only the holder of this member")
    .option("--fence <number>", "only the lease with this fence", countFlag("--fence"))
    .option("--now", "pass it on at once, though its holder may still be at work")
    .option("-r, --reason <text>", "told to the holder, and kept in the event log")
    .option("--owner <label>", "your name for both (default: LATCHD_OWNER, or user@host:pid)")
    .action(breakLock);
  addLineCommands(lock);
  for (const action of lock.commands) addServerFlags(action);
  addExamples(lock, "lease=$(latchd lock acquire --ttl 10m deploy)", 'latchd lock release "$lease"');
}
