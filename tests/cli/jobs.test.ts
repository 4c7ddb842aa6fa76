import { afterAll, expect, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { momentOf } from "../../src/cli/commands/queue/send.ts";
import { commandLine } from "../support/cli.ts";
import { startLatchd, until } from "../support/server.ts";

const server = await startLatchd();
afterAll(() => server.stop());
const cli = commandLine(server);
const words = (line) => ["queue", ...line.split(" ")];
const send = async (queue, payload_text, more) =>
  (await server.call("queue_enqueue", { queue, payload_text, ...more })).message_id;
const jobOf = (queue, message_id, block_seconds) => server.call("queue_job", { queue, message_id, block_seconds });
const untilFile = (name) => until(() => existsSync(join(cli.home, name)), name);
const awaitFile = (name) => `until [ -e ${name} ]; do sleep 0.02; done`;

test.each([
  ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
])("--lines sends each line of %s once", async (name, encode) => {
  const queue = name.slice(0, 5);
  const lines = Array.from({ length: 1100 }, (_, number) => `é${number}`);
  const args = words(`send ${queue} --lines --request-id ${queue} --group g --priority 2`);
  const input = encode(lines.join("\r\n\r\n"));
  const ids = await cli.text(args, { input });
  expect(await cli.text(args, { input })).toBe(ids);
  expect(new Set(ids.trim().split("\n")).size).toBe(1100);
  const { messages } = await server.call("queue_dequeue_batch", { queue, limit: 1000 });
  expect(messages.map(({ payload_text }) => payload_text)).toEqual(lines.slice(0, 1000));
  expect(messages[0]).toMatchObject({ group: "g", priority: 2 });
});

test("--result gives a captured command's output and status, and the worker suggests --backoff once", async () => {
  const worker = cli.spawn(words("work remote --capture --concurrency 2 --count 5 -- sh"));
  const run = (script) => cli.run([...words("send remote --result --max-attempts 2"), script]);
  const [done, dead] = await Promise.all([
    run("seq 30000; sleep 3 &"),
    run("echo oops >/dev/stderr; exit 7"),
    run("exit 1"),
  ]);
  expect([done.code, done.stdout.length, done.stdout.slice(-6)]).toEqual([0, 65_536, "30000\n"]);
  expect([dead.code, dead.stderr.split("\n")[0]]).toEqual([7, "oops"]);
  const { code, stdout, stderr } = await worker.finished;
  expect([code, stdout.split("\n").length, stderr.match(/use --backoff/g).length]).toEqual([0, 30_001, 1]);
  expect((await cli.run(words("send remote x --result --wait 0"))).code).toBe(75);
});

test("commands run at once and apart; a cancel stops one, and TERM lets the others finish", async () => {
  const cancelled = await send("many", `touch a; ${awaitFile("never")}`);
  const finishing = await send("many", `ls -l /dev/fd/ | grep -c latchd-message; touch b; ${awaitFile("go")}`);
  const worker = cli.spawn(words("work many --concurrency 2 --grace 1m -- sh"));
  await Promise.all([untilFile("a"), untilFile("b")]);
  await cli.text(words(`cancel many ${cancelled} --reason enough`));
  expect((await jobOf("many", cancelled, 20)).state).toBe("cancelled");
  worker.child.kill("SIGTERM");
  await until(() => worker.output.stderr.includes("taking no more"), "the grace");
  const later = await send("many", "true");
  writeFileSync(join(cli.home, "go"), "");
  const { code, stdout } = await worker.finished;
  expect([code, Number(stdout) <= 1]).toEqual([0, true]);
  expect((await jobOf("many", finishing)).result).toBeUndefined();
  expect(await cli.text(words("jobs many"))).toMatch(
    new RegExp(`cancelled.*enough\n${finishing} +done.*\n${later} +ready`),
  );
  expect(await cli.text(words(`show many ${cancelled}`))).toContain('cancelled by local: "enough"');
});

test("when the grace ends, every command is stopped and no failure is counted", async () => {
  const ids = [await send("grace", "touch c; sleep 60"), await send("grace", "touch d; sleep 60")];
  const worker = cli.spawn(words("work grace --concurrency 3 --grace 1s -- sh"));
  await Promise.all([untilFile("c"), untilFile("d")]);
  worker.child.kill("SIGTERM");
  expect((await worker.finished).code).toBe(143);
  for (const id of ids) expect(await jobOf("grace", id)).toMatchObject({ state: "ready", failure_attempts: 0 });
});

test("--backoff delays a retry, and a command that cannot start is no failure of any job", async () => {
  const ids = [await send("retry", ""), await send("retry", "")];
  expect((await cli.run(words("work retry --concurrency 2 --capture -- ./missing"))).code).toBe(127);
  await cli.text(words("work retry --concurrency 2 --backoff --retry-delay 1m --wait 0 -- false"));
  for (const id of ids)
    expect(await jobOf("retry", id)).toMatchObject({
      state: "delayed",
      failure_attempts: 1,
      last_failure: { exit_status: 1 },
    });
});

test("set, pause, resume, and the flags of send", async () => {
  expect(await cli.text(words("set steered --concurrency 2 --rate 100/m --backoff 2s..1h"))).toMatch(
    /^concurrency +2\nrate +100\/1m\nbackoff +2s\.\.1h\n$/,
  );
  expect((await cli.json(words("pause steered"))).paused).toBe(true);
  expect((await cli.json(words("resume steered"))).paused).toBe(false);
  const id = (await cli.text(words("send steered a --dedupe k --at 2035-01-01T00:00Z"))).trim();
  expect(await jobOf("steered", id)).toMatchObject({ state: "delayed", run_at_unix: Date.UTC(2035, 0) / 1000 });
  const child = await cli.json(words(`send steered b --after ${id}`));
  expect((await jobOf("steered", child.message_id)).blocked_by).toEqual([id]);
  await cli.text(words("send steered c --dedupe k --replace"));
  expect(await server.call("queue_dequeue", { queue: "steered" })).toMatchObject({ message_id: id, payload_text: "c" });
});

test("--at reads times of day, dates and Unix times", () => {
  const now = new Date(2030, 0, 1, 12);
  const read = (text) => momentOf(text, now);
  expect(["18:30", "9:00", "2030-03-14 09:30", "@2000000000", "1h"].map(read)).toEqual(
    [
      new Date(2030, 0, 1, 18, 30),
      new Date(2030, 0, 2, 9),
      new Date(2030, 2, 14, 9, 30),
      2e12,
      new Date(2030, 0, 1, 13),
    ].map(Number),
  );
  for (const text of ["25:00", "2030-02-30", "2030-13-01", "1830", "noon", ""]) expect(read(text)).toBeNaN();
});

test("a schedule is set, listed and removed", async () => {
  const set = [...words("schedule reports nightly hello --tz Europe/Berlin --cron"), "0 3 * * *"];
  expect(await cli.text(set)).toContain("nightly runs by Europe/Berlin; next at");
  expect(await cli.text(words("schedules reports"))).toMatch(/reports +nightly +0 3 \* \* \* +Europe\/Berlin/);
  expect(await cli.text(words("list"))).toContain("reports");
  expect(await cli.text(words("unschedule reports nightly"))).toContain("removed nightly");
  for (const [line, problem] of [
    ["unschedule reports nightly", "has no schedule"],
    ["schedule reports nightly", "say when with --cron"],
    ["schedule reports nightly --cron often", "will not do"],
  ]) {
    const { code, stderr } = await cli.spawn(words(line)).finished;
    expect([code > 0, stderr]).toEqual([true, expect.stringContaining(problem)]);
  }
  expect((await server.call("queue_schedule_list", {})).schedules).toEqual([]);
});

test("a worker that stops hands back a job whose reply was on its way", async () => {
  const id = await send("late", "x");
  using slow = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { pathname } = new URL(request.url);
      const body = request.method === "POST" ? await request.text() : undefined;
      const headers = { "content-type": "application/json" };
      const reply = await fetch(new URL(pathname, server.http), { method: request.method, body, headers });
      const text = await reply.text();
      if (pathname.endsWith("queue_dequeue")) {
        worker.child.kill("SIGTERM");
        await Bun.sleep(200);
      }
      return new Response(text, { status: reply.status, headers });
    },
  });
  const worker = cli.spawn(words(`work late --server ${slow.url.origin} -- echo ran`));
  expect((await worker.finished).stdout).toBe("");
  expect((await jobOf("late", id)).state).toBe("ready");
});
