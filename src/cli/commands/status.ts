import type { Command } from "commander";
import type { Input, Output } from "../../client/calls.ts";
import type { Client } from "../../client/client.ts";
import { ServerTooOld } from "../../client/replies.ts";
import { formatDuration, ordinal } from "../../lib/duration.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { describeMixedKinds } from "../../protocol/pools.ts";
import { describePause } from "../../protocol/stop-notices.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, countFlag, type ServerFlags } from "../flags.ts";
import { type ShownClaim, whoIs } from "../output/holders.ts";
import { type Cell, formatTable, isTerminal, paint, printJson, safe, stdout, write } from "../output/output.ts";
import { terminalSize } from "../output/status-line.ts";
import { formatPools, formatQueues, formatRates } from "../output/tables.ts";
import { locatePath } from "../paths/request.ts";

interface StatusFlags extends ServerFlags {
  path?: string;
  project?: string;
  all?: boolean;
  limit?: number;
  watch?: boolean;
}

type StatusReport = Output<"lock_status"> &
  Pick<Output<"pool_list">, "pools"> &
  Output<"rate_list"> & { server: string | undefined; queues: Output<"queue_list">["queues"] };
type StatusEntry = StatusReport["locks"][number];
type StatusClaim = StatusEntry["waiters"][number];

const watchMs = 1000;
const waitersListed = 5;

/** An older server cannot explain, and gives the plain listing. */
function fetchLocks(client: Client, input: Input<"lock_status">): Promise<Output<"lock_status">> {
  return client.call("lock_status", input, { retryMs: watchMs }).catch((error) => {
    if (!(error instanceof ServerTooOld && error.argument === "explain")) throw error;
    return fetchLocks(client, { ...input, explain: undefined });
  });
}

async function fetchStatus(client: Client, input: Input<"lock_status">): Promise<StatusReport> {
  const { key, path, all_namespaces, limit } = input;
  const status = await fetchLocks(client, input);
  const { queues } = key || path ? { queues: [] } : await client.call("queue_list", { all_namespaces, limit });
  const noRates = { rates: [], periods: [] };
  const rates = path
    ? noRates
    : await client
        .call("rate_list", { key, all_namespaces, limit })
        .catch((error) => (error instanceof ServerTooOld ? noRates : Promise.reject(error)));
  const listed = path
    ? undefined
    : await client
        .call("pool_list", { all_namespaces, limit: key ? undefined : limit })
        .catch((error) => (error instanceof ServerTooOld ? undefined : Promise.reject(error)));
  const pools = listed?.pools.filter(({ pool }) => pool === (key ?? pool)) ?? [];
  return { server: client.server, ...status, pools, ...rates, queues };
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

function rulesOf({ priority, supersede, tag, absent }: ShownClaim): (string | false | undefined)[] {
  return [
    priority !== undefined && `priority ${priority}`,
    supersede && `supersedes${tag ? ` ${tag}` : ""}`,
    absent && "reconnecting",
  ];
}

/** Who is in a waiter's way, unless the rows above it already show that. */
function blockerOf({ blocked_by: [first] = [] }: StatusClaim, lock: StatusEntry): string | undefined {
  if (!first || (first.key === lock.key && first.project === lock.project)) return undefined;
  const name = lock.kind === "path" ? `${first.project ?? "*"}:${first.key}` : first.key;
  return first.waiting ? `behind ${first.owner}, who waits for ${name}` : `blocked by ${first.owner}'s ${name}`;
}

/** Which slot or members a claim has or wants. */
function shareOf({ slot, members, count = 1 }: ShownClaim): string | false {
  if (slot !== undefined && !members) return `slot ${slot}`;
  if (!members) return count > 1 && `wants ${count}`;
  return members.join(",") + (count > members.length ? ` and ${count - members.length} more` : "");
}

function mixedKindsIn(locks: readonly StatusEntry[]): string {
  const byName = Map.groupBy(
    locks.filter(({ kind }) => kind !== "path"),
    ({ namespace, key }) => `${namespace}\0${key}`,
  );
  return [...byName.values()]
    .filter((same) => same.length > 1)
    .map((same) => `${safe(describeMixedKinds(same[0]?.key ?? "", same.map(({ kind }) => kind).sort()))}\n`)
    .join("");
}

function rowsOf(lock: StatusEntry, mostWaiters: number): Cell[][] {
  const { key, kind, limit, holder_count, waiter_count, holders, waiters } = lock;
  const span = (seconds: number | undefined): Cell => (seconds === undefined ? "" : formatDuration(seconds * 1000));
  const pathOf = ({ project, paths }: StatusClaim): string =>
    `${lock.project ?? project ?? "*"}:${paths?.length === 1 ? paths[0] : key}`;
  const row = (state: string, claim: StatusClaim): Cell[] => [
    kind === "path" ? pathOf(claim) : key,
    state,
    whoIs(claim),
    span(claim.age_seconds),
    span(claim.remaining_seconds),
    [
      shareOf(claim),
      claim.reason,
      blockerOf(claim, lock),
      ...rulesOf(claim),
      claim.value_preview && `value: ${claim.value_preview}`,
    ]
      .filter(Boolean)
      .join("; "),
  ];
  const held = limit ? `held ${lock.held_members ?? holder_count}/${limit}` : "held";
  const listed = waiters.slice(0, mostWaiters);
  const unlisted = holder_count + waiter_count - holders.length - listed.length;
  return [
    ...holders.map((claim) => row(claim.stop_cause ? "stopping" : claim.shared ? "shared" : held, claim)),
    ...listed.map((claim, index) => {
      const cells = row(`${ordinal(index + 1)} in line`, claim);
      return index + holders.length > 0 ? cells.with(0, "") : cells;
    }),
    ...(unlisted > 0 ? [["", `and ${unlisted} more`]] : []),
  ];
}

function format(status: StatusReport, { key, path, all_namespaces }: Input<"lock_status">): string {
  const { server, total, holder_count, waiter_count, locks, queues } = status;
  const { holding, waiting } = status.callers ?? { holding: holder_count, waiting: waiter_count };
  const summary = `${count(total, "lock")} in use, ${count(holding, "holder")}, ${waiting} waiting`;
  const rows = locks.flatMap((lock) =>
    rowsOf(lock, key || path ? Number.POSITIVE_INFINITY : waitersListed).map((row) =>
      all_namespaces ? [row[0] ? lock.namespace : "", ...row] : row,
    ),
  );
  const heading = [...(all_namespaces ? ["NAMESPACE"] : []), "LOCK", "STATE", "WHO", "FOR", "EXPIRES", "REASON"];
  const parts = [
    `${paint("green", safe(server ?? ""))}: ${summary}\n`,
    rows.length > 0 && formatTable(heading, rows),
    status.pauses
      ?.map((pause) => `${safe((all_namespaces ? `${pause.namespace}: ` : "") + describePause(pause))}\n`)
      .join(""),
    mixedKindsIn(locks),
    total > locks.length && `${total - locks.length} more; raise --limit, or name a key\n`,
    status.pools.length > 0 && formatPools(status.pools, all_namespaces),
    ...formatRates(status, all_namespaces),
    queues.length > 0 && formatQueues(queues, all_namespaces),
  ];
  return parts.filter(Boolean).join("\n");
}

/** Draws from the top left with wrapping off, so that no line pushes the rest down and nothing flickers. */
function redraw(text: string): void {
  const lines = text.split("\n").slice(0, terminalSize(stdout).rows - 1);
  write(stdout, `\x1b[H\x1b[?7l${lines.join("\x1b[K\n")}\x1b[J\x1b[?7h`);
}

async function status(key: string | undefined, flags: StatusFlags): Promise<void> {
  const explain = flags.json ? undefined : true;
  const input = {
    key,
    ...locatePath(flags.path, flags.project),
    all_namespaces: flags.all,
    limit: flags.limit,
    explain,
  };
  const client = await connect(flags);
  const show = (current: StatusReport | LatchdError): void => {
    const failed = current instanceof LatchdError;
    if (flags.json) printJson(failed ? { error: current.code, detail: current.message } : current);
    else {
      const text = failed ? `${safe(current.message)}\n` : format(current, input);
      if (flags.watch && isTerminal(stdout)) redraw(text);
      else write(stdout, flags.watch ? `${text}\n` : text);
    }
  };
  show(await fetchStatus(client, input));
  while (flags.watch) {
    await Bun.sleep(watchMs);
    show(
      await fetchStatus(client, input).catch((error) => {
        if (error instanceof LatchdError && error.status >= 500) return error;
        throw error;
      }),
    );
  }
}

export function defineStatus(command: Command): void {
  command
    .argument("[key]", "show only this key, with its whole line")
    .option("-p, --path <path>", "show the claims on, above and below this path")
    .option("--project <name>", "the project of the path (default: the git repository's)")
    .option("-a, --all", "every namespace that you may read")
    .option("--limit <count>", "locks and queues to list (default: 100)", countFlag("--limit"))
    .option("--watch", "show it again every second")
    .action(status);
  addExamples(addServerFlags(command), "latchd status", "latchd status --watch --all", "latchd status deploy --json");
}
