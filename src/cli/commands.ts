import type { Command } from "commander";

export interface CommandEntry {
  readonly name: string;
  readonly summary: string;
  /**
   * Imports the function that adds the command's arguments, flags, subcommands and action. An action fails by throwing,
   * or sets `process.exitCode`; the process exits as soon as the action returns.
   */
  load(): Promise<(command: Command, buildProgram: (wanted?: string) => Promise<Command>) => void>;
}

function entry(name: string, summary: string, load: CommandEntry["load"]): CommandEntry {
  return { name, summary, load };
}

/** Every command, by its heading in `--help`. Only the one that runs is loaded. */
// biome-ignore format: one command a line reads as a table
export const commandGroups: Readonly<Record<string, readonly CommandEntry[]>> = {
  "Locks:": [
    entry("run", "Run a command under a lock", async () => (await import("./commands/run.ts")).defineRun),
    entry("lock", "Take, renew, release or break a lock", async () => (await import("./commands/lock.ts")).defineLock),
    entry("pool", "Define pools of named things to take turns with", async () => (await import("./commands/pool.ts")).definePool),
    entry("status", "Show who holds what, and who waits", async () => (await import("./commands/status.ts")).defineStatus),
    entry("log", "Show what happened, or follow it", async () => (await import("./commands/log.ts")).defineLog),
    entry("leader", "Print the value that the holder of a key shows", async () => (await import("./commands/leader.ts")).defineLeader),
    entry("check", "Fail if someone else has claimed these paths", async () => (await import("./commands/check.ts")).defineCheck),
  ],
  "Sessions:": [
    entry("who", "Show who is here, and what each holds and awaits", async () => (await import("./commands/who.ts")).defineWho),
    entry("tell", "Leave a message for a session", async () => (await import("./commands/tell.ts")).defineTell),
    entry("session", "Start or end a session, whose locks end with it", async () => (await import("./commands/session.ts")).defineSession),
  ],
  "State, queues and signals:": [
    entry("get", "Print a key's document", async () => (await import("./commands/get.ts")).defineGet),
    entry("watch", "Print a key's document at each change", async () => (await import("./commands/watch.ts")).defineWatch),
    entry("put", "Store a JSON document under a key", async () => (await import("./commands/put.ts")).definePut),
    entry("delete", "Delete a key's document and attachments", async () => (await import("./commands/delete.ts")).defineDelete),
    entry("query", "Find keys by what their documents hold", async () => (await import("./commands/query.ts")).defineQuery),
    entry("attach", "Keep files with a key", async () => (await import("./commands/attach.ts")).defineAttach),
    entry("queue", "Send messages, receive them and work on them", async () => (await import("./commands/queue/queue.ts")).defineQueue),
    entry("signal", "Send signals and listen for them", async () => (await import("./commands/signal.ts")).defineSignal),
    entry("call", "Run any operation", async () => (await import("./commands/call.ts")).defineCall),
  ],
  "Agents and access:": [
    entry("init", "Set up coding agents to take turns in this repository", async () => (await import("./commands/init.ts")).defineInit),
    entry("doctor", "Check the set-up of coding agents", async () => (await import("./commands/doctor.ts")).defineDoctor),
    entry("hook", "Answer a coding agent's hook", async () => (await import("./commands/hook.ts")).defineHook),
    entry("mcp", "Serve MCP on standard input and output, and set up its clients", async () => (await import("./commands/mcp/mcp.ts")).defineMcp),
    entry("agent", "Create and manage agents", async () => (await import("./commands/agent/agent.ts")).defineAgent),
    entry("login", "Sign in to a server with OAuth", async () => (await import("./commands/login.ts")).defineLogin),
    entry("logout", "Sign out, and revoke the saved login", async () => (await import("./commands/login.ts")).defineLogout),
  ],
  "The server:": [
    entry("serve", "Run the server", async () => (await import("./commands/serve-outline.ts")).defineServe),
    entry("stop", "Drain and stop the server", async () => (await import("./commands/stop.ts")).defineStop),
    entry("health", "Exit 0 if the server is ready, and 1 if not", async () => (await import("./commands/health.ts")).defineHealth),
    entry("backup", "Write a backup of a running server", async () => (await import("./commands/backup.ts")).defineBackup),
    entry("restore", "Fill a new data directory or database from a backup", async () => (await import("./commands/restore.ts")).defineRestore),
    entry("ui", "Open the dashboard as the owner", async () => (await import("./commands/ui.ts")).defineUi),
  ],
  "Help:": [
    entry("completions", "Print the completion script for a shell", async () => (await import("./commands/completions.ts")).defineCompletions),
  ],
};
