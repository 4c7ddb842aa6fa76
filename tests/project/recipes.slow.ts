// Runs every recipe of docs/recipes.md as it stands, with small scripts in place of the user's own.
import { expect, test } from "bun:test";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { cleanEnv, root, until } from "../support/server.ts";

const sections = readFileSync(join(root, "docs/recipes.md"), "utf8").split(/^## /m).slice(1);
const blocksByTitle = new Map(
  sections.map((text) => [text.split("\n")[0], Array.from(text.matchAll(/^```\w*\n(.*?)^```/gms), ([, code]) => code)]),
);

/** A user's machine with a server. Each of the user's scripts notes its name and arguments in `trace`, then runs `scripts[name]`. */
async function machine(scripts) {
  const user = commandLine();
  const { home } = user;
  const write = (name, text) => writeFileSync(join(home, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  for (const directory of ["bin", "new"]) {
    mkdirSync(join(home, directory));
    write(`${directory}/latchd`, `exec ${latchdInShell} "$@"`);
  }
  for (const [name, text] of Object.entries(scripts)) write(`${name}.sh`, `echo ${name} "$@" >> trace\n${text}`);
  await user.text(["serve", "--detach"]);
  const env = { ...cleanEnv, ...user.env, PATH: `${join(home, "bin")}:${process.env.PATH}` };
  const shells = [];
  const start = (code, variables, program = "bash") => {
    const options = { cwd: home, env: { ...env, ...variables }, detached: true, stderr: "pipe" };
    shells.push(Bun.spawn([program, "-c", code], options));
    return shells.at(-1);
  };
  const trace = () =>
    (existsSync(join(home, "trace")) ? readFileSync(join(home, "trace"), "utf8") : "").split("\n").slice(0, -1);
  return {
    ...user,
    start,
    trace,
    touch: (name) => writeFileSync(join(home, name), ""),
    traced: (count) => until(() => trace().length >= count, `${count} lines of trace, not ${trace()}`, 90_000),
    waiters: (key, count) => until(async () => (await user.json(["status", key])).locks[0]?.waiter_count === count),
    async succeed(code, variables) {
      const shell = start(code, variables);
      expect([await shell.exited, shell.exitCode && (await shell.stderr.text())]).toEqual([0, 0]);
      return shell.stdout.text();
    },
    async [Symbol.asyncDispose]() {
      for (const { pid, exitCode, signalCode } of shells)
        if (exitCode === null && !signalCode) process.kill(-pid, "SIGKILL");
      await user.killServer();
    },
  };
}

const untilGo = "until [ -e go ]; do sleep 0.05; done";
const tested = new Set();

/** `body` is given a machine that has `scripts`, and the recipe's blocks of code. */
function recipe(title, scripts, body, variant = "") {
  tested.add(title);
  const run = async () => {
    await using here = await machine(scripts);
    await body(here, blocksByTitle.get(title));
  };
  test(`${title}${variant}`, run, 120_000);
}

recipe("Make deploys take turns", { deploy: untilGo }, async (here, [deploy, hotfix, freeze, resume]) => {
  here.start(deploy, { COMMIT: "first" });
  await here.traced(1);
  const outdated = here.start(deploy, { COMMIT: "second" });
  await here.waiters("deploy", 1);
  const newest = here.start(deploy, { COMMIT: "third" });
  expect(await outdated.exited).toBe(79);
  await here.succeed(freeze);
  here.touch("go");
  await here.succeed(hotfix);
  await here.waiters("deploy", 1);
  expect(here.trace()).toEqual(["deploy first", "deploy hotfix"]);
  await here.succeed(resume);
  expect([await newest.exited, here.trace().at(-1)]).toEqual([0, "deploy third"]);
});

const onPhone = `echo "$LATCHD_MEMBER $LATCHD_MEMBER_DATA" >> trace; ${untilGo}`;
recipe("Share a pool of devices", { test: onPhone }, async (here, [define, run]) => {
  await here.succeed(define);
  const runs = [1, 2, 3].map(() => here.start(run));
  await here.traced(4);
  await here.waiters("phones", 1);
  expect(here.trace().sort()).toEqual(['pixel-1 {"serial":"A7"}', 'pixel-2 {"serial":"B3"}', "test", "test"]);
  here.touch("go");
  expect(await Promise.all(runs.map(({ exited }) => exited))).toEqual([0, 0, 0]);
});

recipe("Hold a lock across CI steps", { migrate: untilGo, deploy: "" }, async (here, [job]) => {
  const jobs = [here.start(job, { CI_JOB_ID: "1" }), here.start(job, { CI_JOB_ID: "2" })];
  await here.waiters("production", 1);
  here.touch("go");
  expect(await Promise.all(jobs.map(({ exited }) => exited))).toEqual([0, 0]);
  expect(here.trace()).toEqual(["migrate", "deploy", "migrate", "deploy"]);
});

recipe("Run one cron job on three hosts", { backup: "" }, async (here, [line]) => {
  const command = line.replace(/^(\S+ +){5}/, "");
  expect(await Promise.all([1, 2].map(() => here.succeed(command)))).toEqual(["", ""]);
  await here.succeed(command);
  expect(here.trace()).toEqual(["backup"]);
});

const serving = { serve: "exec sleep 600", "point-at": "" };
recipe("Elect a leader, and follow it", serving, async (here, [candidate, follower]) => {
  const first = here.start(candidate, { ADDRESS: "a:80" });
  await here.traced(1);
  here.start(candidate, { ADDRESS: "b:80" });
  here.start(follower);
  await until(() => here.trace().includes("point-at a:80"));
  await here.waiters("web", 1);
  first.kill();
  await until(() => here.trace().includes("point-at b:80"));
});

recipe("Share a rate limit", { call: "" }, async (here, [call]) => {
  await Promise.all(Array.from({ length: 12 }, () => here.succeed(call)));
  const { events } = await here.json(["call", "event_list", 'types=["rate.granted"]']);
  const times = events.map(({ time_ms }) => time_ms);
  expect(times).toHaveLength(12);
  // The log reads its clock a moment after the rate does.
  for (const [index, time] of times.slice(5).entries()) expect(time - times[index]).toBeGreaterThan(800);
});

recipe("Reload a setting when it changes", { reload: "" }, async (here, [put, watch]) => {
  await here.succeed(put);
  here.start(watch);
  await here.traced(1);
  await here.succeed(`latchd stop; ${put.replace("debug", "info")}`);
  await here.traced(2);
  expect(here.trace()).toEqual(['reload {"log_level":"debug"}', 'reload {"log_level":"info"}']);
});

const steps = { "export-orders": "", "export-users": "sleep 0.5; echo exported >> trace", report: "" };
recipe("Run a nightly pipeline of jobs", steps, async (here, [schedule, plan, work]) => {
  // The plan fails once, after it has sent its steps.
  writeFileSync(join(here.home, "plan.sh"), `#!/bin/sh\n${plan}[ "$LATCHD_ATTEMPT" -gt 1 ] && touch planned\n`, {
    mode: 0o755,
  });
  await here.succeed(schedule);
  await here.succeed(schedule.replace("0 3 * * *", "* * * * *"));
  here.start(work);
  await here.traced(4);
  await until(() => existsSync(join(here.home, "planned")));
  await until(async () => (await here.json(["call", "queue_stats", "queue=nightly"])).depth === 0);
  expect([here.trace().length, ...here.trace().slice(2)]).toEqual([4, "exported", "report"]);
});

recipe("Put several coding agents on one repository", {}, async (here, [init, who]) => {
  const cwd = join(here.home, "shop");
  await here.succeed(`git init -q shop && cd shop && ${init}`);
  const [{ command }] = JSON.parse(readFileSync(join(cwd, ".claude/settings.json"), "utf8")).hooks.PreToolUse[0].hooks;
  const tool_input = { file_path: join(cwd, "cart.ts"), content: "" };
  const edit = { cwd, hook_event_name: "PreToolUse", tool_name: "Write", tool_input };
  const agent = (session_id) => {
    const PAYLOAD = JSON.stringify({ ...edit, session_id });
    const script = `cd shop; export CLAUDE_PID=$$; sh -c "$HOOK" <<<"$PAYLOAD" >../${session_id}.out; echo ${session_id} >> ../trace; sleep 600`;
    here.start(script, { HOOK: command, PAYLOAD });
  };
  agent("first");
  await here.traced(1);
  expect(await here.succeed(who)).toContain("cart.ts");
  agent("second");
  await here.traced(2);
  const answers = ["first", "second"].map((name) => readFileSync(join(here.home, `${name}.out`), "utf8"));
  expect(answers).toEqual(["", expect.stringContaining('"deny"')]);
});

const deploying = { deploy: `echo $$ > pid; ${untilGo}; exit 3` };
for (const [index, program] of ["python3", "bash"].entries()) {
  const body = async (here, blocks) => {
    const deploy = () => here.start(blocks[index], { LATCHD_SERVER: readServerFile(here.dataDir).http }, program);
    const broken = deploy();
    await until(() => existsSync(join(here.home, "pid")) && readFileSync(join(here.home, "pid"), "utf8"));
    const pid = Number(readFileSync(join(here.home, "pid"), "utf8"));
    const next = deploy();
    await here.waiters("deploy", 1);
    await here.text(["lock", "break", "deploy"]);
    await here.traced(2);
    expect(() => process.kill(pid, 0)).toThrow();
    expect(await broken.exited).not.toBe(0);
    here.touch("go");
    expect([await next.exited, (await here.json(["status", "deploy"])).locks]).toEqual([3, []]);
  };
  recipe("Take a lock from Python, or with curl", deploying, body, `: ${program}`);
}

recipe("Upgrade with no job lost", { job: `cat >> trace; ${untilGo}` }, async (here, [upgrade]) => {
  await here.text(["queue", "send", "q", "one\n"]);
  await here.text(["queue", "send", "q", "two\n"]);
  const worker = here.start("latchd queue work q --count 2 -- ./job.sh");
  await here.traced(2);
  const { pid } = readServerFile(here.dataDir);
  await here.succeed(`set -e\n${upgrade}`);
  expect(readServerFile(here.dataDir).pid).not.toBe(pid);
  here.touch("go");
  expect([await worker.exited, here.trace()]).toEqual([0, ["job", "one", "job", "two"]]);
  await here.text(["restore", "before-upgrade.backup", "--check"]);
});

test("every recipe has its test", () => {
  expect([...blocksByTitle.keys()]).toEqual([...tested]);
});
