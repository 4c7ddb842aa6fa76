import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { chmodSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { startPlainChild } from "../../src/cli/child/plain-child.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { cleanEnv, latchd, startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { idle, isAlive, said, stubborn, stubbornPid, waitersFor } from "./children.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
const holders = async (key) => (await server.call("lock_status", { key })).holder_count;
const shell = async (line, program = "sh") => {
  const child = Bun.spawn([program, "-c", line], { cwd: cli.home, env: { ...cleanEnv, ...cli.env }, stderr: "pipe" });
  return { stdout: await child.stdout.text(), stderr: await child.stderr.text(), code: await child.exited };
};

test.concurrent("runs that contend for a counter never overlap, and their fences rise", async () => {
  const cwd = temporaryDirectory();
  writeFileSync(join(cwd, "count"), "0");
  const step = "n=$(cat count); sleep 0.02; echo $((n + 1)) > count; echo $LATCHD_FENCE >> fences";
  await Promise.all(Array.from({ length: 10 }, () => cli.text(["run", "counter", "--", "sh", "-c", step], { cwd })));
  expect(readFileSync(join(cwd, "count"), "utf8")).toBe("10\n");
  const fences = readFileSync(join(cwd, "fences"), "utf8").trim().split("\n").map(Number);
  expect(fences).toEqual([...new Set(fences)].sort((one, other) => one - other));
});

test.concurrent("streams, arguments and the exit status pass through, with no shell between", async () => {
  const script = 'cat; printf "[%s]" "$@"; echo oops >&2; exit 42';
  const argv = ["sh", "-c", script, "sh", "$HOME", "a b", "", "--", "--help", "*"];
  expect(await cli.run(["run", "plain", "--", ...argv], { input: "in\n" })).toEqual({
    code: 42,
    stdout: "in\n[$HOME][a b][][--][--help][*]",
    stderr: "oops\n",
  });
  expect(await holders("plain")).toBe(0);
});

test.concurrent("the command is told its key, fence and lease, and others see its reason", async () => {
  const script = `echo $LATCHD_KEY $LATCHD_FENCE $LATCHD_LEASE; ${idle}`;
  const run = cli.spawn([
    "run",
    "told",
    "too",
    "--reason",
    "release 4.2",
    "--owner",
    "ci-417",
    "--",
    "sh",
    "-c",
    script,
  ]);
  const [, fence, lease_id] = await said(run, /^told (\d+) (\w+)\n/);
  expect((await server.call("lock_status", { key: "too" })).locks[0].holders).toMatchObject([
    { owner: "ci-417", reason: "release 4.2", fencing_token: Number(fence), keys: ["told", "too"] },
  ]);
  expect(await server.call("lock_keepalive", { lease_id })).toMatchObject({ ttl_seconds: 15 });
  run.child.kill();
  expect((await run.finished).code).toBe(143);
});

test.concurrent("a missing command is 127, one that cannot be run is 126, and both free the lock", async () => {
  const script = join(temporaryDirectory(), "script");
  writeFileSync(script, "echo no first line $1\n");
  expect(await cli.run(["run", "broken", "--", "no-such-program"])).toMatchObject({
    code: 127,
    stderr: 'latchd: "no-such-program": command not found\n',
  });
  expect((await cli.run(["run", "--wait", "0", "broken", "--", script])).code).toBe(126);
  chmodSync(script, 0o755);
  expect(await cli.text(["run", "--wait", "0", "broken", "--", script, "needed"])).toBe("no first line needed\n");
});

test.concurrent("a pipe from <(…), and a closed one, work as without latchd", async () => {
  const line = `${latchdInShell} run pipes -- cat <(echo given); ${latchdInShell} run pipes -- yes | head -1; echo \${PIPESTATUS[0]}`;
  expect(await shell(line, "bash")).toEqual({ stdout: "given\ny\n141\n", stderr: "", code: 0 });
});

test.concurrent("bytes that are not UTF-8 reach the command, where the system keeps them", async () => {
  const line = `V=$(printf '\\351') ${latchdInShell} run bytes -- sh -c 'printf %s "$1$V" | od -An -tx1' sh "$(printf 'a\\377')"`;
  const kept = process.platform === "linux" ? "61 ff e9" : "61 ef bf bd ef bf bd";
  expect((await shell(line)).stdout.trim().replace(/\s+/g, " ")).toBe(kept);
});

test.concurrent.each(["INT", "TERM", "HUP", "QUIT", "USR1", "USR2", "WINCH"])(
  "SIG%s reaches the command",
  async (name) => {
    const run = cli.spawn([
      "run",
      `trap-${name}`,
      "--",
      "sh",
      "-c",
      `trap 'echo got ${name}; exit 7' ${name}; echo ready; ${idle}`,
    ]);
    await said(run, /ready/);
    run.child.kill(`SIG${name}`);
    expect(await run.finished).toMatchObject({ code: 7, stdout: `ready\ngot ${name}\n` });
    expect(await holders(`trap-${name}`)).toBe(0);
  },
);

test.concurrent.each(["SIGINT", "SIGKILL"])("a command that %s kills gives 128 and its number", async (name) => {
  const { code } = await cli.run(["run", name, "--", "sh", "-c", `kill -${name.slice(3)} $$`]);
  expect(code).toBe(128 + constants.signals[name]);
});

test.concurrent("under nohup a hang-up ends neither latchd nor the command", async () => {
  const script = "kill -HUP $PPID $$; sleep 0.2; echo alive";
  const child = Bun.spawn(["nohup", ...latchd, "run", "nohup", "--", "sh", "-c", script], {
    env: { ...cleanEnv, ...cli.env },
  });
  expect([await child.stdout.text(), await child.exited]).toEqual(["alive\n", 0]);
});

test.concurrent("a waiter is shown the holder and its place, and a Ctrl-C in line starts nothing", async () => {
  const held = { key: "line", owner: "ci-417", reason: "release\u001b[2J 4.2", ttl_seconds: 120 };
  const { lease_id } = await server.call("lock_acquire", held);
  const mark = join(temporaryDirectory(), "started");
  const first = cli.spawn(["run", "line", "--", "touch", mark]);
  await waitersFor(server, "line", 1);
  const second = cli.spawn(["run", "line", "--", "echo", "my turn"]);
  await said(second, /"line" is held by ci-417 for \w+ \(release\\u001b\[2J 4\.2\); you are 2nd in line/, "stderr");
  first.child.kill("SIGINT");
  expect((await first.finished).code).toBe(130);
  await said(second, /you are 1st in line/, "stderr");
  await server.call("lock_release", { lease_id });
  expect(await second.finished).toMatchObject({ code: 0, stdout: "my turn\n" });
  expect(existsSync(mark)).toBe(false);
});

test.concurrent("giving up is 75, and says who was in the way", async () => {
  await server.call("lock_acquire", { key: "busy", owner: "ci-417", reason: "release 4.2", ttl_seconds: 120 });
  const { code, stdout, stderr } = await cli.run(["run", "--wait", "1s", "-q", "busy", "--", "echo", "no"]);
  expect([code, stdout]).toEqual([75, ""]);
  expect(stderr).toMatch(
    /^latchd: "busy" is held by ci-417 for \w+ \(release 4.2\); you were 1st in line. Gave up after 1s; use --wait to wait longer.\n$/,
  );
  const atOnce = await cli.run(["run", "--wait", "0", "--json", "busy", "--", "true"]);
  expect([atOnce.code, JSON.parse(atOnce.stdout)]).toMatchObject([75, { error: "waiting", position: 1 }]);
});

test.concurrent("--shared, --limit and --path each exclude what they should", async () => {
  await server.call("lock_acquire", { key: "readers", shared: true, ttl_seconds: 120 });
  await server.call("lock_acquire", { key: "slots", limit: 2, ttl_seconds: 120 });
  await server.call("lock_acquire", { paths: ["src/api"] });
  const codeOf = async (...flags) => (await cli.run(["run", "--wait", "0", ...flags, "--", "true"])).code;
  const codes = await Promise.all([
    codeOf("--shared", "readers"),
    codeOf("readers"),
    codeOf("--limit", "2", "slots"),
    codeOf("--limit", "3", "slots"),
    codeOf("--path", "docs", "--path", "src/web"),
    codeOf("--path", "./src/api/users.ts"),
  ]);
  expect(codes).toEqual([0, 75, 0, 64, 0, 75]);
});

test.concurrent("the lock is freed when the command exits, and its daemon lives on", async () => {
  const pid = Number(await cli.text(["run", "daemon", "--", "sh", "-c", "sleep 60 >/dev/null 2>&1 & echo $!"]));
  await cli.text(["run", "--wait", "0", "daemon", "--", "true"]);
  expect(isAlive(pid)).toBe(true);
  process.kill(pid);
});

test.concurrent("after a TERM the lock is kept until all of the group has gone", async () => {
  const run = cli.spawn(["run", "leftovers", "--", ...stubborn]);
  const pid = await stubbornPid(run);
  run.child.kill("SIGTERM");
  await server.call("lock_acquire", { key: "leftovers", block_seconds: 40 });
  expect(isAlive(pid)).toBe(false);
  expect((await run.finished).stdout).toContain("got TERM");
});

test.concurrent("a run inside a run may take another key, and the same key is a deadlock", async () => {
  const inner = (key, ...argv) => [...latchd, "run", key, "--", ...argv];
  expect(await cli.text(["run", "outer", "--", ...inner("inner", "sh", "-c", "echo $LATCHD_KEY")])).toBe("inner\n");
  const { code, stderr } = await cli.run(["run", "outer", "--", ...inner("inner", ...inner("outer", "true"))]);
  expect(code).toBe(76);
  expect(stderr).toContain("waiting would never end");
});

test.concurrent("a latchd inside the command reaches the server and namespace that the flags named", async () => {
  await using elsewhere = commandLine();
  const argv = ["run", "--server", server.http, "-n", "team", "k", "--", ...latchd, "status", "--json"];
  expect(JSON.parse(await elsewhere.text(argv)).locks).toMatchObject([{ namespace: "team", key: "k" }]);
});

test.concurrent("what the command puts under its key is committed on success and discarded on failure", async () => {
  const bump = `${latchdInShell} put total $(($(${latchdInShell} get total) + 1))`;
  await server.call("state_put", { key: "total", payload_text: "1" });
  await cli.text(["run", "total", "--", "sh", "-c", bump]);
  const failed = await cli.run(["run", "total", "--", "sh", "-c", `${bump}; exit 3`]);
  expect(failed).toMatchObject({ code: 3, stderr: expect.stringContaining("discarded") });
  expect((await server.call("get", { key: "total" })).payload_text).toBe("2");
});

test.concurrent.each([
  [["k", "true"], "put the command after --"],
  [["k", "--"], "put the command after --"],
  [["--", "true"], "name a key"],
  [["", "--", "true"], "a key is empty"],
  [["a\u001b[2Jb", "--", "true"], "control character"],
  [["k", "--ttl", "soon", "--", "true"], '--ttl: "soon" is not a duration'],
  [["k", "--ttl", "0", "--", "true"], "too short"],
  [["k", "--ttl", "31d", "--", "true"], "ttl_seconds"],
  [["k", "--wait", "-1s", "--", "true"], "is negative"],
  [["k", "--limit", "1.5", "--", "true"], "whole number"],
  [["--path", "../x", "--", "true"], "leaves the project's root"],
  [["k", "--path", "x", "--", "true"], "not both"],
  [["k", "--wiat", "1s", "--", "true"], "Did you mean --wait?"],
])("run %j is a wrong use: %s", async (argv, cause) => {
  const { code, stderr } = await cli.run(["run", ...argv]);
  expect([code, stderr]).toEqual([64, expect.stringContaining(cause)]);
  expect(stderr).not.toContain("\u001b");
});

test.concurrent.each([
  ["the command", "echo $$; exec sleep 60"],
  ["a child without the mark that outlives the command", `env -i sh -c 'trap "" TERM; echo $$; exec sleep 60' & wait`],
])("a watchdog that was never told the group still finds %s, on Linux", async (_, command) => {
  const source = (name) => JSON.stringify(join(import.meta.dir, "../../src/cli/child", name));
  const mark = crypto.randomUUID();
  const script = `
    const { Watchdog } = await import(${source("watchdog.ts")});
    const mark = await Bun.stdin.text();
    const watchdog = new Watchdog();
    watchdog.watch(mark, 100);
    const child = Bun.spawn(["sh", "-c", ${JSON.stringify(command)}], { env: { ...process.env, MARK: mark }, detached: true });
    if (process.platform !== "linux") watchdog.arm(child.pid, { killInMs: 60000 });
    await Bun.write(Bun.stdout, (await child.stdout.getReader().read()).value);
    process.kill(process.pid, "SIGKILL");`;
  const pid = Number(await Bun.spawn([process.execPath, "-e", script], { stdin: Buffer.from(mark) }).stdout.text());
  expect(pid).toBeGreaterThan(1);
  await until(() => !isAlive(pid), "the command to be killed");
});

test.concurrent("without a C library a child still leads a group, and gives its status", async () => {
  const child = startPlainChild({ argv: ["sh", "-c", "sleep 60 & exit 3"], environment: cleanEnv }, () => {});
  expect((await child.ended).status).toBe(3);
  expect(child.signalGroup("SIGKILL")).toBe(true);
  expect(() => startPlainChild({ argv: ["no-such-program"], environment: cleanEnv }, () => {})).toThrow("not found");
});
