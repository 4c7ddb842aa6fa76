import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { cleanEnv, startLatchd, until } from "../support/server.ts";
import { isStopped, waitersFor } from "./children.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
writeFileSync(join(cli.home, "latchd"), `#!/bin/sh\nexec ${latchdInShell} "$@"\n`, { mode: 0o755 });
const [ctrlC, ctrlZ] = ["\x03", "\x1a"];

/** An interactive bash on a terminal of its own, at its first prompt. */
async function openTerminal() {
  let screen = "";
  let seen = 0;
  const env = {
    ...cleanEnv,
    ...cli.env,
    PATH: `${cli.home}:${process.env.PATH}`,
    PS1: "<$?> ",
    TERM: "xterm",
    NO_COLOR: "",
  };
  const data = (_terminal, bytes) => {
    screen += Buffer.from(bytes).toString();
  };
  const bash = Bun.spawn(["bash", "--norc", "--noediting", "-i"], {
    cwd: cli.home,
    env,
    terminal: { cols: 120, data },
  });
  /** Waits for a match in what has been shown since the last one. */
  const shows = async (pattern) => {
    const match = await until(() => pattern.exec(screen.slice(seen)), String(pattern), 40_000).catch(() => {
      throw new Error(`no ${pattern} in ${JSON.stringify(screen.slice(seen))}`);
    });
    seen += match.index + match[0].length;
    return match;
  };
  await shows(/<0> /);
  return {
    shows,
    type: (keys) => bash.terminal.write(keys),
    status: async () => Number((await shows(/<(\d+)> /))[1]),
    screen: () => screen,
    async [Symbol.asyncDispose]() {
      bash.kill("SIGHUP");
      await bash.exited;
      bash.terminal.close();
    },
  };
}

const asks = `sh -c 'echo "name$((1 + 1))?"; read name </dev/tty; echo "hello $name"'`;

test.concurrent.each([
  ["alone", `latchd run ask-1 -- ${asks}`],
  ["with its input redirected", `latchd run ask-2 -- ${asks} </dev/null`],
  ["in a pipeline", `latchd run ask-3 -- ${asks} | cat`],
  ["inside another run", `latchd run ask-4 -- latchd run ask-5 -- ${asks}`],
  ["inside another run, in a pipeline", `latchd run ask-6 -- latchd run ask-7 -- ${asks} | cat`],
])("a command can prompt on /dev/tty %s", async (_how, line) => {
  await using terminal = await openTerminal();
  terminal.type(`${line}\n`);
  await terminal.shows(/name2\?/);
  terminal.type("world\n");
  await terminal.shows(/hello world/);
  expect(await terminal.status()).toBe(0);
});

test.concurrent("a script has its terminal back after a run", async () => {
  await using terminal = await openTerminal();
  terminal.type(`sh -c 'latchd run back -- true; echo "name$((1 + 1))?"; read name; echo "hello $name"'\n`);
  await terminal.shows(/name2\?/);
  terminal.type("again\n");
  await terminal.shows(/hello again/);
  expect(await terminal.status()).toBe(0);
});

test.concurrent.each([
  ["on the terminal", ""],
  ["with its input redirected", "</dev/null"],
])("Ctrl-C ends a command %s, frees the lock and ends the script around it", async (key, redirection) => {
  await using terminal = await openTerminal();
  const command = `sh -c 'echo "nap$((1 + 1))"; exec sleep 60'`;
  writeFileSync(join(cli.home, key), `latchd run '${key}' -- ${command} ${redirection}\necho carried on\n`);
  terminal.type(`bash '${key}'\n`);
  await terminal.shows(/nap2/);
  terminal.type(ctrlC);
  expect(await terminal.status()).toBe(130);
  expect(terminal.screen()).not.toContain("carried on");
  expect((await server.call("lock_status", { key })).holder_count).toBe(0);
});

test.concurrent("a command that handles Ctrl-C gets it once, and goes on", async () => {
  await using terminal = await openTerminal();
  const script = `n=0; trap "n=\\$((n + 1)); echo caught" INT; echo "nap$((1 + 1))"; until read line; do :; done; exit $((40 + n))`;
  terminal.type(`latchd run handles -- sh -c '${script}'\n`);
  await terminal.shows(/nap2/);
  terminal.type(ctrlC);
  await terminal.shows(/caught/);
  terminal.type("\n");
  expect(await terminal.status()).toBe(41);
});

test.concurrent.each(["", "</dev/null"])("Ctrl-Z suspends the run and fg continues it %s", async (redirection) => {
  await using terminal = await openTerminal();
  terminal.type(`latchd run --ttl 1m 'pause${redirection}' -- ${asks} ${redirection}\n`);
  await terminal.shows(/name2\?/);
  terminal.type(ctrlZ);
  await terminal.shows(/Stopped/);
  await terminal.status();
  terminal.type("fg\n");
  await terminal.shows(/latchd run/);
  terminal.type("later\n");
  await terminal.shows(/hello later/);
  expect(await terminal.status()).toBe(0);
});

test.concurrent.each([
  ["reaches for the terminal", "read name </dev/tty"],
  ["stops itself", "kill -STOP $$; read name </dev/tty"],
])("a run is suspended even if just then its command %s", async (key, rest) => {
  await using terminal = await openTerminal();
  // The signal of a Ctrl-Z, sent by the command so that it comes at that very moment.
  const script = `sleep 0.3; kill -TSTP $PPID; ${rest}; echo "hello $name"`;
  terminal.type(`latchd run --ttl 1m '${key}' -- sh -c '${script}' </dev/null\n`);
  await terminal.shows(/Stopped/);
  await terminal.status();
  terminal.type("fg\n");
  await terminal.shows(/latchd run/);
  terminal.type("later\n");
  await terminal.shows(/hello later/);
  expect(await terminal.status()).toBe(0);
});

test.concurrent("a run in the background that needs the terminal waits for fg", async () => {
  await using terminal = await openTerminal();
  terminal.type(`latchd run behind -- ${asks} &\n`);
  await terminal.shows(/waiting for the terminal/);
  terminal.type("fg\n");
  await terminal.shows(/latchd run/);
  terminal.type("front\n");
  await terminal.shows(/hello front/);
  expect(await terminal.status()).toBe(0);
});

test.concurrent("the line is shown in place, and Ctrl-C leaves it", async () => {
  await server.call("lock_acquire", { key: "taken", owner: "ci-417", reason: "release 4.2", ttl_seconds: 120 });
  await using terminal = await openTerminal();
  terminal.type("latchd run taken -- true\n");
  for (const _time of [1, 2])
    await terminal.shows(/\r.\[K.*?1st in line: "taken" is held by ci-417 for \w+ \(release 4.2\)/);
  terminal.type(ctrlC);
  expect(await terminal.status()).toBe(130);
  await waitersFor(server, "taken", 0);
});

test.concurrent("a terminal gets colour, and no control sequence from another user", async () => {
  const hostile = "\u001b]0;owned\u0007\u009b2J\u202e";
  await server.call("lock_acquire", { namespace: "odd", key: "k", owner: hostile, reason: hostile, ttl_seconds: 120 });
  await server.call("queue_enqueue", { namespace: "odd", queue: "q", payload_text: hostile });
  await server.call("state_put", { namespace: "odd", key: "doc", payload_text: JSON.stringify(hostile) });
  await using terminal = await openTerminal();
  terminal.type(
    "export LATCHD_NAMESPACE=odd; latchd status; latchd status --json; latchd queue receive q; latchd get doc\n",
  );
  expect(await terminal.status()).toBe(0);
  terminal.type("latchd status --watch\n");
  for (const _time of [1, 2]) await terminal.shows(/\[H[\s\S]*?owned/);
  terminal.type(ctrlC);
  await terminal.status();
  expect(terminal.screen()).toContain("\u001b[1mLOCK");
  expect(terminal.screen().match(/owned/g).length).toBeGreaterThanOrEqual(8);
  for (const control of ["\u001b]", "\u0007", "\u009b", "\u202e"]) expect(terminal.screen()).not.toContain(control);
});

test.concurrent("Ctrl-Z suspends all of a worker's commands, and one fg continues them", async () => {
  await server.call("queue_enqueue_batch", { queue: "pair", messages: [{ payload_text: "1" }, { payload_text: "2" }] });
  await using terminal = await openTerminal();
  const script = `trap "exit 0" USR1; sleep 60 & echo "pid $$ $!"; wait`;
  terminal.type(`latchd queue work pair --concurrency 2 --count 2 --visibility 5m -- sh -c '${script}'\n`);
  const started = [await terminal.shows(/pid (\d+) (\d+)/), await terminal.shows(/pid (\d+) (\d+)/)];
  const pids = started.flatMap((match) => match.slice(1).map(Number));
  terminal.type(ctrlZ);
  await terminal.shows(/Stopped/);
  await terminal.status();
  for (const pid of pids) await until(() => isStopped(pid));
  terminal.type("fg\n");
  for (const pid of pids) await until(async () => !(await isStopped(pid)));
  for (const pid of pids) process.kill(pid, "SIGUSR1");
  expect([await terminal.status(), (await server.call("queue_stats", { queue: "pair" })).depth]).toEqual([0, 0]);
});
