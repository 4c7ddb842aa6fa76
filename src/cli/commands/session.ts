import { userInfo } from "node:os";
import type { Command } from "commander";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { currentSessionId } from "../child/environment.ts";
import { asManager, connect } from "../connect/connect.ts";
import { addAction, addExamples, addServerFlags, countFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { listNames } from "../output/holders.ts";
import { note, print, report } from "../output/output.ts";
import { keepEditor } from "../sessions/editor-keeper.ts";
import { keepSession, startKeeper } from "../sessions/keeper.ts";
import { placeOf } from "../sessions/place.ts";
import { callingShellPid, identifyProcess } from "../sessions/processes.ts";

interface StartFlags extends ServerFlags {
  name?: string;
  pid?: number;
  ttl?: number;
  note?: string;
  client: string;
}

async function requireSessionId(flags: ServerFlags): Promise<string> {
  const id = await currentSessionId(flags);
  if (id) return id;
  throw new SetupError('LATCHD_SESSION is not set; start a session with: eval "$(latchd session start)"');
}

function userName(): string | undefined {
  try {
    return process.env.USER || userInfo().username;
  } catch {
    // A container may run as a user that has no name.
    return undefined;
  }
}

async function start(flags: StartFlags): Promise<void> {
  const pid = flags.pid ?? callingShellPid();
  const watched = identifyProcess(pid);
  if (!watched) throw new SetupError(`--pid: no process ${pid} is running on this machine`);
  const client = await connect(flags, { start: true });
  const session = await client.call("session_open", {
    ...placeOf(process.cwd()),
    name: flags.name || process.env.LATCHD_OWNER || userName(),
    client: flags.client,
    ttl_seconds: flags.ttl,
    note: flags.note,
  });
  startKeeper(flags, session, watched);
  // The id goes to `eval`, so a server's answer must not be able to carry a command.
  report(flags, session, () => print(`export LATCHD_SESSION=${session.session_id.replace(/\W/g, "")}`));
  if (!flags.json) note(`the session ${quoted(session.name)} lasts as long as process ${pid}`);
}

async function endOwn(flags: ServerFlags): Promise<void> {
  const session_id = await requireSessionId(flags);
  const result = await (await connect(flags, { start: true })).call("session_close", { session_id });
  report(flags, result, () => {
    print("unset LATCHD_SESSION");
    if (!result.closed) note("the session had already ended");
  });
}

async function end(name: string | undefined, flags: ServerFlags & { reason?: string }): Promise<void> {
  if (name === undefined) return endOwn(flags);
  const result = await (await connect(flags, asManager)).call("session_end", { name, reason: flags.reason });
  report(flags, result, () => {
    print(`ended the session ${quoted(name)}`);
    for (const { paths, keys } of result.awaited ?? [])
      print(`${listNames(paths ?? keys ?? [])} passes on when its holder has stopped, or its lease runs out`);
  });
}

async function inbox(flags: ServerFlags): Promise<void> {
  const session_id = await requireSessionId(flags);
  const client = await connect(flags);
  const { messages = [] } = await client.call("session_keepalive", { session_id });
  report(flags, { messages }, () => {
    for (const { from, text } of messages) print(from ? `${from}: ${text}` : `(notice) ${text}`);
  });
  // Only once they are printed, so that none is lost.
  if (messages.length > 0) await client.call("session_keepalive", { session_id, read_through: messages.at(-1)?.id });
}

async function keep(pid: string, startTime: string, ttlSeconds: string, flags: ServerFlags): Promise<void> {
  const session = { session_id: await requireSessionId(flags), ttl_seconds: secondsFlag("the TTL")(ttlSeconds) };
  return keepSession(flags, session, { pid: countFlag("the pid")(pid), startTime });
}

export function defineSession(session: Command): void {
  addAction(
    session,
    "start",
    "Open a session that lasts as long as this shell, and print the line that sets LATCHD_SESSION",
    'eval "$(latchd session start --name release)"',
  )
    .option("--name <name>", "the name that others see (default: LATCHD_OWNER, or your user name)")
    .option("--pid <pid>", "last as long as this process (default: the calling shell)", countFlag("--pid"))
    .option("--ttl <duration>", "how long it outlasts this machine or its network (default: 30s)", secondsFlag("--ttl"))
    .option("--note <text>", "what it is doing")
    .option("--client <name>", "the program that it stands for", "shell")
    .action(start);
  addAction(
    session,
    "end [name]",
    "End your session and free all that it holds; ending another's, by name, needs the grant manage",
    'eval "$(latchd session end)"',
    'latchd session end codex-main --reason "it is stuck"',
  )
    .option("-r, --reason <text>", "told to the other session's holder, and kept in the event log")
    .action(end);
  addAction(session, "inbox", "Print your session's unread messages", "latchd session inbox").action(inbox);
  session.command("keep <pid> <started> <ttl>", { hidden: true }).action(keep);
  session
    .command("keep-editor <pid> <started>", { hidden: true })
    .action((pid, startTime, flags) => keepEditor(flags, { pid: countFlag("the pid")(pid), startTime }));
  for (const action of session.commands) addServerFlags(action);
  addExamples(session, 'eval "$(latchd session start)"', "latchd session end");
}
