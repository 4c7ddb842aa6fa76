import type { Command } from "commander";
import type { Client } from "../../client/client.ts";
import type { EventSelection, LogEvent } from "../../client/events.ts";
import { limits } from "../../config/limits.ts";
import { parseDuration } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { connect } from "../connect/connect.ts";
import { type OutageFlags, reconnectFlag, waitOptionsOf } from "../connect/outage.ts";
import { addExamples, addServerFlags, countFlag, repeatedFlag, type ServerFlags } from "../flags.ts";
import { formatEventLine } from "../output/event-line.ts";
import { note, print } from "../output/output.ts";
import { locatePath } from "../paths/request.ts";

interface LogFlags extends ServerFlags, OutageFlags {
  path?: string;
  project?: string;
  prefix?: string;
  queue?: string;
  actor?: string;
  type?: string[];
  /** Unix seconds, as is `until`. */
  since?: number;
  until?: number;
  after?: string;
  limit?: number;
  all?: boolean;
  follow?: boolean;
}

type EventFilters = Omit<EventSelection, "after">;

const defaultLimit = 50;

/** Reads a time as Unix seconds: a duration before now, or a date that is local unless it names a zone. */
function timeFlag(name: string): (text: string) => number {
  return (text) => {
    const date = /^(\d{4}-\d\d-\d\d)(?:[T ](.+))?$/.exec(text.trim());
    try {
      const timeMs = date ? Date.parse(`${date[1]}T${date[2] ?? "00:00"}`) : Date.now() - parseDuration(text);
      if (!Number.isNaN(timeMs)) return Math.max(1, timeMs) / 1000;
    } catch {
      // The error below names both forms.
    }
    throw new SetupError(
      `${name}: ${quoted(text)} will not do; give an age such as 2h, or a time such as "2026-03-14 09:30"`,
    );
  };
}

function filtersOf(key: string | undefined, flags: LogFlags): EventFilters {
  if (key !== undefined && flags.path !== undefined) throw new SetupError("name a key or a --path, not both");
  if (key?.trim() === "") throw new SetupError("the key is blank; leave it out to see every key");
  const { path, project = flags.project } = locatePath(flags.path, flags.project);
  const { prefix, queue, actor, since: since_unix, until: until_unix, all: all_namespaces } = flags;
  const types = flags.type?.flatMap((names) => names.split(","));
  return { key, path, project, prefix, queue, actor, types, since_unix, until_unix, all_namespaces };
}

/** Shows the newest `count` events, oldest first, and gives the cursor from which to follow. */
async function showLast(
  client: Client,
  filters: EventFilters,
  count: number,
  show: (event: LogEvent) => void,
): Promise<{ cursor: string; hasEarlier: boolean }> {
  const events: LogEvent[] = [];
  let after: string | undefined;
  let cursor: string | undefined;
  for (let more = true; more && events.length <= count; ) {
    const limit = Math.min(count + 1 - events.length, limits.listedEvents);
    const page = await client.call("event_list", { ...filters, after, limit, newest_first: true });
    events.push(...page.events);
    cursor ??= page.latest_cursor;
    [after, more] = [page.cursor, page.more];
  }
  for (const event of events.slice(0, count).reverse()) show(event);
  return { cursor: cursor as string, hasEarlier: events.length > count };
}

/** Shows every event from `after` on, a page at a time, and gives the cursor from which to follow. */
async function showAll(
  client: Client,
  filters: EventFilters,
  after: string | undefined,
  show: (event: LogEvent) => void,
): Promise<{ cursor: string; hasEarlier: boolean }> {
  for (let cursor = after; ; ) {
    const page = await client.call("event_list", { ...filters, after: cursor, limit: limits.listedEvents });
    for (const event of page.events) show(event);
    cursor = page.cursor;
    if (!page.more) return { cursor, hasEarlier: false };
  }
}

async function log(key: string | undefined, flags: LogFlags): Promise<void> {
  const { after, since, limit, follow } = flags;
  if (after !== undefined && limit !== undefined)
    throw new SetupError("--after shows all that follows; leave out --limit");
  const filters = filtersOf(key, flags);
  // The owner's token is what shows access events. Reading needs a server, and the log outlasts it.
  const client = await connect(flags, { start: true, owner: filters.types?.some((type) => type.startsWith("access")) });
  let shown = 0;
  const show = (event: LogEvent): void => {
    shown++;
    print(flags.json ? JSON.stringify(event) : formatEventLine(event, flags.all ?? false));
  };
  const { cursor, hasEarlier } =
    after !== undefined || (since !== undefined && limit === undefined)
      ? await showAll(client, filters, after, show)
      : await showLast(client, filters, limit ?? defaultLimit, show);
  if (follow) {
    const { reconnectMs } = waitOptionsOf(flags);
    for await (const event of client.events({ ...filters, after: cursor }, { reconnectMs })) show(event);
  } else if (hasEarlier && limit === undefined)
    note(`these are the last ${shown}; use --since or --limit for earlier ones`);
  else if (shown === 0 && !flags.json) note(`no events match${flags.all ? "" : "; --all covers every namespace"}`);
}

export function defineLog(command: Command): void {
  command
    .description("Show what happened, one line an event, oldest first: the last 50, or all --since a time.")
    .argument("[key]")
    .option("-p, --path <path>", "only claims on, above and below this path")
    .option("--project <name>", "the project of the path (default: the git repository's)")
    .option("--prefix <text>", "only keys, paths and queues that begin with this")
    .option("--queue <name>", "only this queue")
    .option("--actor <principal>", "only what owner, local or agent:<id> did")
    .option("-t, --type <type>", "only this type, or those that begin with it, such as lock.; repeatable", repeatedFlag)
    .option("--since <time>", "from this long ago, such as 2h, or from this date and time", timeFlag("--since"))
    .option("--until <time>", "up to this long ago, or up to this date and time", timeFlag("--until"))
    .option("--after <id>", "everything after the event with this id")
    .option("--limit <count>", "the last this many (default: 50, or all with --since)", countFlag("--limit", 0))
    .option("-a, --all", "every namespace that you may read")
    .option("-f, --follow", "go on printing events as they happen, across restarts")
    .option(...reconnectFlag)
    .action(log);
  addExamples(
    addServerFlags(command),
    "latchd log deploy --since 2h",
    "latchd log --type lock.broken --all",
    "latchd log --path src/api --follow",
  );
}
