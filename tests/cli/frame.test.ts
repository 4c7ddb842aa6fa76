import { expect, setDefaultTimeout, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import { listCommands } from "../../scripts/command-reference.ts";
import { examplesOf } from "../../src/cli/flags.ts";
import { buildProgram } from "../../src/cli/program.ts";
import { route } from "../../src/cli/route.ts";
import { parseDuration } from "../../src/lib/duration.ts";
import { version } from "../../src/protocol/version.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";

setDefaultTimeout(60_000);

const cli = commandLine();

test("every command has examples, and every flag in them exists", async () => {
  const commands = listCommands(await buildProgram());
  expect(commands.length).toBeGreaterThan(40);
  for (const { path, command } of commands) {
    const name = path.join(" ");
    expect([name, examplesOf(command).length > 0]).toEqual([name, true]);
    const own = examplesOf(command).flatMap(
      (line) => new RegExp(`latchd ${name} (.*?)( -- | \\| |$)`).exec(line)?.[1] ?? [],
    );
    const known = [command, ...command.commands].flatMap(({ options }) => options.map(({ long }) => long));
    const unknown = own
      .flatMap((line) => line.match(/(?<= |^)--[a-z-]+/g) ?? [])
      .filter((flag) => !known.includes(flag));
    expect([name, unknown]).toEqual([name, []]);
  }
});

test.each([
  ["", true, ""],
  ["-port 7000 --debug", true, "-port 7000 --debug"],
  ["--data-dir status", true, "--data-dir status"],
  ["--data-dir d serve --debug", true, "--data-dir d --debug"],
  ["help serve", true, "--help"],
  ["--server a:1 --json queue list", false, "queue list --server a:1 --json"],
  ["--data-dir=d run k -- ls -l", false, "run k --data-dir=d -- ls -l"],
  ["-h", false, "--help"],
])("latchd %s: serves is %p, with %p", (line, serves, argv) => {
  const split = (text) => text.split(" ").filter(Boolean);
  expect(route(split(line))).toEqual({ serves, argv: split(argv) });
});

test.concurrent("--version and --help need no server, and touch nothing", async () => {
  expect(await cli.text(["--version"])).toBe(`${version}\n`);
  expect(await cli.text(["--help"])).toMatch(/Locks:\n +run +Run a command under a lock/);
  expect(await cli.text(["help", "run"])).toContain("Examples:\n  latchd run deploy");
  expect(await cli.text(["queue", "work", "--help"])).toContain("--retry-delay");
  expect(await cli.text(["serve", "--help"])).toContain("--http-port");
  expect(existsSync(cli.dataDir)).toBe(false);
});

test.concurrent.each([
  [["stauts"], "Did you mean status?"],
  [["queue", "recieve", "q"], "Did you mean receive?"],
  [["call", "lock_stats"], "did you mean lock_status?"],
  [["get"], "missing required argument"],
  [["lock"], "acquire"],
  [["status", "--server", "ftp://x"], "is not a server address"],
  [["status", "--server", ""], "--server is blank"],
  [["status", "--server", "http://me:hunter2@127.0.0.1:1"], "cannot hold a user or a password"],
])("latchd %j is a wrong use: %s", async (argv, advice) => {
  const { code, stderr } = await cli.run(argv);
  expect([code, stderr]).toEqual([64, expect.stringContaining(advice)]);
  expect(stderr).not.toContain("hunter2");
});

test.each([
  ["90s", 90_000],
  ["1h30m", 5_400_000],
  ["1h 30m", 5_400_000],
  ["1.5H", 5_400_000],
  ["2d", 172_800_000],
  ["1m250ms", 60_250],
  [" 45 ", 45_000],
  [".5", 500],
  ["0", 0],
  ["0.0001ms", 1],
])("the duration %p is %p ms", (text, ms) => {
  expect(parseDuration(text)).toBe(ms);
});

test.each(["", "s", "-5s", "1h30", "30m1h", "1x", "1e3", "1,5s", "1..2", "5 minutes", "99999d"])(
  "%p is no duration",
  (text) => {
    expect(() => parseDuration(text)).toThrow(JSON.stringify(text));
  },
);

test("bash completes commands, subcommands, flags and operations", async () => {
  writeFileSync(join(cli.home, "latchd"), `#!/bin/sh\nexec ${latchdInShell} "$@"\n`, { mode: 0o755 });
  const complete = async (...argv) => {
    const script = `eval "$(latchd completions bash)"; COMP_WORDS=(latchd "$@"); COMP_CWORD=$#; _latchd; echo "\${COMPREPLY[*]}"`;
    return (await $`bash -c ${script} bash ${argv}`.env({ PATH: `${cli.home}:${process.env.PATH}` }).text()).trim();
  };
  const lines = [
    ["que"],
    ["queue", "w"],
    ["run", "k", "--tt"],
    ["serve", "--http-po"],
    ["call", "lock_ch"],
    ["run", "k", "--", "r"],
  ];
  expect(await Promise.all(lines.map((argv) => complete(...argv)))).toEqual([
    "query queue",
    "work",
    "--ttl",
    "--http-port",
    "lock_check",
    "",
  ]);
  expect(await cli.text(["completions", "zsh"])).toStartWith("#compdef latchd\n");
  expect(await cli.text(["completions", "fish"])).toContain("complete -c latchd");
});
