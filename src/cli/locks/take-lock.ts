import type { Command } from "commander";
import { defaultOwner, type LockTarget, type Waiting } from "../../client/acquire.ts";
import type { Client } from "../../client/client.ts";
import type { Lease } from "../../client/lease.ts";
import { formatDuration, ordinal } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { checkKey } from "../../protocol/names.ts";
import { currentSessionId, inheritedLeases } from "../child/environment.ts";
import { type OutageFlags, reconnectFlag, waitOptionsOf } from "../connect/outage.ts";
import { addFlags, countFlag, type FlagSpec, repeatedFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { note } from "../output/output.ts";
import { describeBlockers, WaitDisplay } from "../output/wait-display.ts";
import { locatePaths } from "../paths/request.ts";

export interface LockFlags extends ServerFlags, OutageFlags {
  ttl?: number;
  shared?: boolean;
  limit?: number;
  pool?: string;
  count?: number;
  member?: string;
  path?: string[];
  project?: string;
  reason?: string;
  owner?: string;
  value?: string;
  oncePer?: number;
  priority?: number;
  supersede?: boolean;
  preempt?: boolean;
  tag?: string;
  busyExit?: number;
  /** False when this process exits and leaves the lease to others. */
  listens?: boolean;
  /** The caller's session, if it has one, owns the lease. Otherwise the session only asks for it. */
  joinsSession?: boolean;
}

/** The most keys or paths that the wait display polls. */
const watchedNames = 5;

function rangeFlag(name: string, least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^[-+]?\d{1,3}$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new SetupError(`${name}: ${quoted(text)} will not do; give a whole number from ${least} to ${most}`);
  };
}

/** The name under which others see this command. `given` is the value of `--owner`. */
export function ownerLabel(given?: string): string {
  return given || process.env.LATCHD_OWNER || defaultOwner();
}

export function priorityFlag(name: string): (text: string) => number {
  return rangeFlag(name, -100, 100);
}

export function valueFlag(text: string): string {
  if (text.trim() === "") throw new SetupError("--value is empty; is a variable in it not set?");
  return text;
}

export function lockFlags(ttlHelp: string): FlagSpec[] {
  return [
    [
      "-w, --wait <duration>",
      "give up after this long, on the lock or on the server; 0 tries once (default: for ever)",
      secondsFlag("--wait", 0),
    ],
    reconnectFlag,
    ["--ttl <duration>", ttlHelp, secondsFlag("--ttl")],
    ["--shared", "take a read lock, which excludes only writers"],
    ["--limit <count>", "take one of this many slots of a semaphore", countFlag("--limit")],
    ["--pool <name>", "take a free member of this pool, alone or with the keys"],
    ["--count <count>", "take this many members, all or none", countFlag("--count")],
    ["--member <name>", "take this member"],
    ["-p, --path <path>", "claim a file or directory instead of a key; repeatable", repeatedFlag],
    ["--project <name>", "the project of the paths (default: the git repository's)"],
    ["--once-per <duration>", "skip if the lock is held, or a run succeeded in this period", secondsFlag("--once-per")],
    ["--value <text>", "shown by latchd leader while the lock is held", valueFlag],
    ["--priority <number>", "from -100 to 100; higher goes first in line (default: 0)", priorityFlag("--priority")],
    ["--supersede", "remove your earlier waiters for these keys that also gave it; they exit 79"],
    ["--preempt", "as --supersede, and stop such a holder too"],
    ["--tag <text>", "supersede only requests with the same tag, such as a branch"],
    [
      "--busy-exit <status>",
      "exit with this if the lock is not acquired (default: 75)",
      rangeFlag("--busy-exit", 0, 255),
    ],
    ["-r, --reason <text>", "shown to whoever waits"],
    ["--owner <label>", "the name that others see (default: LATCHD_OWNER, or user@host:pid)"],
    ["-q, --quiet", "say nothing while waiting"],
  ];
}

export function addLockFlags(command: Command, ttlHelp: string): Command {
  return addFlags(command, lockFlags(ttlHelp));
}

export function targetOf(keys: readonly string[], { path, project, pool, count, member }: LockFlags): LockTarget {
  for (const [flag, name] of [
    ["--pool", pool],
    ["--member", member],
  ])
    if (name?.trim() === "") throw new SetupError(`${flag} is empty; is a variable in it not set?`);
  if (pool && path) throw new SetupError("give --pool or --path, not both; to hold both, nest two runs");
  if (!pool && (count || member)) throw new SetupError(`${count ? "--count" : "--member"} goes with --pool`);
  if (path && keys.length > 0) throw new SetupError("give keys or --path, not both; to hold both, nest two runs");
  if (path) return locatePaths(path, project);
  if (keys.length === 0 && pool) return { pool };
  if (keys.length === 0) throw new SetupError("name a key to lock, a file or directory with --path, or a --pool");
  if (keys.some((key) => key.trim() === "")) throw new SetupError("a key is empty; is a variable in it not set?");
  // Sent as `keys` even when there is one, which spares the server reading the key's document.
  return keys.map(checkKey);
}

function gaveUp({ members }: LatchdError, waitSeconds: number): LatchdError {
  const waiting = members as unknown as Waiting;
  const advice =
    waitSeconds > 0
      ? `Gave up after ${formatDuration(waitSeconds * 1000)}; use --wait to wait longer`
      : "Use --wait to wait";
  const detail = `${describeBlockers(waiting)}; you were ${ordinal(waiting.position)} in line. ${advice}.`;
  return new LatchdError("waiting", detail, members);
}

/** Acquires a lock, and shows the holders and the place in line while it waits. */
export async function takeLock(
  client: Client,
  target: LockTarget,
  flags: LockFlags,
  signal?: AbortSignal,
): Promise<Lease> {
  const { wait: waitSeconds, ttl: ttlSeconds, shared, limit, reason, quiet } = flags;
  if (flags.tag === "") throw new SetupError("--tag is empty; is a variable in it not set?");
  if (flags.tag && !flags.supersede && !flags.preempt) throw new SetupError("--tag goes with --supersede or --preempt");
  const owner = ownerLabel(flags.owner);
  const subjects =
    typeof target === "object" && "paths" in target
      ? target.paths.map((path) => ({ path, project: target.project, literal: target.literal, also: target.also }))
      : (Array.isArray(target) ? target : typeof target === "string" ? [target] : []).map((key) => ({ key }));
  const { pool, count, member } = flags;
  const watched = [...subjects.slice(0, watchedNames), ...(pool ? [{ key: pool }] : [])];
  const display = new WaitDisplay(client, watched, owner, member);
  const options = {
    ...waitOptionsOf(flags),
    ttlSeconds,
    shared,
    limit,
    reason,
    owner,
    signal,
    pool,
    count,
    member,
    priority: flags.priority,
    supersede: flags.supersede,
    preempt: flags.preempt,
    tag: flags.tag,
    value: flags.value,
    oncePerSeconds: flags.oncePer,
    holding: inheritedLeases(),
    sessionId: await currentSessionId(flags),
    unbound: !flags.joinsSession,
  };
  try {
    const lease = await client.lock(target, {
      ...options,
      listens: flags.listens,
      onWait: quiet ? undefined : display.onWait,
    });
    display.close();
    if (lease.grant.warning) note(lease.grant.warning);
    return lease;
  } catch (error) {
    throw isError(error, "waiting") ? gaveUp(error, waitSeconds ?? 0) : error;
  } finally {
    display.close();
  }
}
