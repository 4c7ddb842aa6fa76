import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { formatDuration, ordinal } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { isRecord } from "../../lib/json.ts";
import { quoted } from "../../lib/text.ts";
import { findInexactNumber } from "../../operations/exact-numbers.ts";
import { connect } from "../connect/connect.ts";
import { addAction, addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { listNames, whoIs } from "../output/holders.ts";
import { type Cell, formatTable, print, report, stdout, write } from "../output/output.ts";
import { formatPools } from "../output/tables.ts";

/** Reads `NAME` or `NAME=JSON`. */
function parseMember(word: string): { name: string; data?: Record<string, unknown> } {
  const at = word.indexOf("=");
  if (at < 0) return { name: word };
  const [name, text] = [word.slice(0, at), word.slice(at + 1)];
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    // Reported below, with an example.
  }
  if (!isRecord(data))
    throw new SetupError(`the data of ${quoted(name)} is not a JSON object; write it as in 'pixel-2={"serial":"A7"}'`);
  const inexact = findInexactNumber(text);
  if (inexact) throw new SetupError(`the data of ${quoted(name)}: ${inexact}`);
  return { name, data };
}

function describe({ pool, size, free, held, disabled, waiter_count }: Output<"pool_set">): string {
  const counts = [`${free} free`, `${held} held`, disabled > 0 && `${disabled} disabled`];
  const waiting = waiter_count > 0 ? `; ${waiter_count} waiting` : "";
  return `${quoted(pool)} has ${size} member${size === 1 ? "" : "s"}: ${counts.filter(Boolean).join(", ")}${waiting}`;
}

async function set(pool: string, words: string[], flags: ServerFlags): Promise<void> {
  const members = words.map(parseMember);
  const result = await (await connect(flags, { start: true })).call("pool_set", { pool, members });
  report(flags, result, () => print(describe(result)));
}

async function list(flags: ServerFlags & { all?: boolean }): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("pool_list", { all_namespaces: flags.all });
  report(flags, result, () => {
    if (result.total === 0) print('no pools; define one with "latchd pool set"');
    else write(stdout, formatPools(result.pools, flags.all));
    if (result.total > result.pools.length) print(`and ${result.total - result.pools.length} more; name a namespace`);
  });
}

async function show(pool: string, flags: ServerFlags): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("pool_get", { pool });
  report(flags, result, () => {
    const members = result.members.map(({ name, data, disabled, removed, reason, holder }): Cell[] => [
      name,
      [holder && "held", disabled && "disabled", removed && "removed"].filter(Boolean).join(", ") || "free",
      holder ? whoIs(holder) : "",
      holder ? formatDuration(holder.age_seconds * 1000) : "",
      [reason, holder?.reason].filter(Boolean).join("; "),
      data ? JSON.stringify(data) : "",
    ]);
    const waiters = result.waiters.map((waiter, index): Cell[] => [
      waiter.members?.[0] ?? `any ${waiter.count}`,
      `${ordinal(index + 1)} in line`,
      whoIs(waiter),
      formatDuration(waiter.age_seconds * 1000),
      waiter.reason ?? "",
    ]);
    print(describe(result));
    write(stdout, formatTable(["MEMBER", "STATE", "WHO", "FOR", "REASON", "DATA"], [...members, ...waiters]));
  });
}

async function remove(pool: string, names: string[], flags: ServerFlags): Promise<void> {
  const members = names.length > 0 ? names : undefined;
  const result = await (await connect(flags, { start: true })).call("pool_remove", { pool, members });
  if (!result.removed && !flags.json) throw new CommandFailure(`there is no pool ${quoted(pool)}`);
  if (!result.removed) process.exitCode = exitCodes.failed;
  report(flags, result, () => print(`removed ${members ? `${listNames(members)} from ` : ""}the pool ${quoted(pool)}`));
}

async function disable(pool: string, members: string[], flags: ServerFlags & { reason?: string }): Promise<void> {
  const client = await connect(flags, { start: true });
  const result = await client.call("pool_disable", { pool, members, reason: flags.reason });
  report(flags, result, () => print(describe(result)));
}

async function enable(pool: string, members: string[], flags: ServerFlags): Promise<void> {
  const result = await (await connect(flags, { start: true })).call("pool_enable", { pool, members });
  report(flags, result, () => print(describe(result)));
}

export function definePool(pool: Command): void {
  const example = `latchd pool set phones pixel-1 'pixel-2={"serial":"A7"}'`;
  addAction(
    pool,
    "set <pool> <member...>",
    "Define a pool or replace its members, each NAME or NAME=JSON",
    example,
  ).action(set);
  addAction(pool, "list", "List the pools", "latchd pool list")
    .option("-a, --all", "every namespace that you may read")
    .action(list);
  addAction(pool, "show <pool>", "Show each member and its holder, and who waits", "latchd pool show phones").action(
    show,
  );
  addAction(
    pool,
    "remove <pool> [member...]",
    "Remove these members, or the whole pool; holders finish",
    "latchd pool remove phones pixel-1",
  ).action(remove);
  addAction(
    pool,
    "disable <pool> <member...>",
    "Give these members to nobody new; holders finish",
    'latchd pool disable phones pixel-1 --reason "flat battery"',
  )
    .option("-r, --reason <text>", "shown with the members")
    .action(disable);
  addAction(pool, "enable <pool> <member...>", "Put members back into use", "latchd pool enable phones pixel-1").action(
    enable,
  );
  for (const action of pool.commands) addServerFlags(action);
  addExamples(pool, example, "latchd run --pool phones -- ./test.sh");
}
