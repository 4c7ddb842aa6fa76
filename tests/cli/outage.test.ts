import { expect, setDefaultTimeout, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { retryDeadlineOf } from "../../src/client/calls.ts";
import { Client } from "../../src/client/client.ts";
import { commandLine } from "../support/cli.ts";
import { freePort, startLatchd, temporaryDirectory } from "../support/server.ts";
import { said, waitersFor } from "./children.ts";

setDefaultTimeout(60_000);

/** A server that is not running yet, and the command line of a user who has named it. */
function namedServer() {
  const [port, dataDir, cli] = [freePort(), temporaryDirectory(), commandLine()];
  const address = `127.0.0.1:${port}`;
  return {
    address,
    home: cli.home,
    start: () => startLatchd({ dataDir, args: ["--http-port", `${port}`] }),
    spawn: (...argv) => cli.spawn(argv, { env: { LATCHD_SERVER: address } }),
  };
}

test.concurrent("--wait keeps trying a server that is not there yet, and says so", async () => {
  const { start, spawn, address } = namedServer();
  const commands = [
    spawn("run", "--wait", "5m", "a", "--", "true"),
    spawn("lock", "acquire", "--wait", "5m", "b"),
    spawn("put", "--wait", "5m", "c", "1"),
    spawn("queue", "receive", "--wait", "5m", "q"),
    spawn("queue", "work", "--wait", "5m", "--count", "1", "q", "--", "true"),
  ];
  const lease = new Client({ server: address }).lock("d", { waitSeconds: 300 });
  for (const command of commands) await said(command, /cannot reach .*; trying again for up to [45]m/, "stderr");
  await using server = await start();
  for (const payload_text of ["1", "2"]) await server.call("queue_enqueue", { queue: "q", payload_text });
  for (const command of commands) expect(await command.finished).toMatchObject({ code: 0 });
  expect((await (await lease).release()).held).toBe(true);
});

test.concurrent("a first contact is tried once, unless --wait gives it time; then that runs out", async () => {
  const { spawn } = namedServer();
  const outcome = async (...argv) => {
    const { code, stderr } = await spawn(...argv).finished;
    return [code, stderr.includes("trying again")];
  };
  const once = [
    outcome("run", "k", "--", "true"),
    outcome("run", "--wait", "0", "k", "--", "true"),
    outcome("run", "--reconnect", "forever", "k", "--", "true"),
    outcome("queue", "work", "q", "--", "true"),
    outcome("delete", "k"),
  ];
  expect(await Promise.all(once)).toEqual(Array(5).fill([69, false]));
  const timed = [outcome("run", "--wait", "2s", "k", "--", "true"), outcome("signal", "listen", "--wait", "2s", "a")];
  expect(await Promise.all(timed)).toEqual(Array(2).fill([69, true]));
  expect(await outcome("run", "--reconnect", "soon", "k", "--", "true")).toEqual([64, false]);
});

test.concurrent("waiters and workers ride out 5 minutes, or as long as --reconnect says", async () => {
  const { start, spawn, home } = namedServer();
  await using first = await start();
  const { lease_id } = await first.call("lock_acquire", { key: "k", ttl_seconds: 600 });
  await first.call("queue_enqueue", { queue: "busy", payload_text: "x", visibility_seconds: 600 });
  const gate = join(home, "gate");
  const command = `echo started; n=0; until [ -e ${gate} ] || [ $((n += 1)) -gt 600 ]; do sleep 0.1; done`;
  const waiter = spawn("run", "k", "--", "true");
  const patient = spawn("run", "--reconnect", "forever", "k", "--", "true");
  const hasty = spawn("run", "--wait", "1h", "--reconnect", "1s", "k", "--", "true");
  const busy = spawn("queue", "work", "--count", "1", "busy", "--", "sh", "-c", command);
  const idle = spawn("queue", "work", "--count", "2", "idle", "--", "echo", "handled");
  await first.call("queue_enqueue", { queue: "idle", payload_text: "x" });
  await Promise.all([waitersFor(first, "k", 3), said(busy, /started/), said(idle, /handled/)]);
  await first.stop("SIGKILL");
  writeFileSync(gate, "");

  for (const command of [waiter, busy, idle]) await said(command, /trying again for up to (5m|4m5\ds)/, "stderr");
  await said(patient, /trying again until it is back/, "stderr");
  expect((await hasty.finished).code).toBe(69);
  await using second = await start();
  await second.call("lock_release", { lease_id });
  await second.call("queue_enqueue", { queue: "idle", payload_text: "x" });
  for (const command of [waiter, patient, busy, idle]) expect(await command.finished).toMatchObject({ code: 0 });
  expect(busy.output.stderr).not.toContain("was lost");
});

test.concurrent("--wait outlasts the restart of a data directory's server that no command may start", async () => {
  const args = ["--auth-token", "a-token-for-this-test"];
  const first = await startLatchd({ args });
  await first.stop();
  await using cli = commandLine(first);
  const run = cli.spawn(["run", "--wait", "5m", "k", "--", "true"], { env: { LATCHD_TOKEN: args[1] } });
  await said(run, /that server is down.*trying again/, "stderr");
  await using _second = await startLatchd({ args, dataDir: first.dataDir });
  expect(await run.finished).toMatchObject({ code: 0 });
});

test("a short wait of the client's is as patient as any call, and a chosen retryMs still decides", () => {
  const sinceMs = performance.now();
  const spanOf = (options) => Math.round((retryDeadlineOf({}, options)(sinceMs, true) - sinceMs) / 10_000) * 10;
  expect([{}, { waitSeconds: 600 }, { waitSeconds: 600, reconnectMs: 30_000 }].map(spanOf)).toEqual([300, 600, 30]);
  expect(retryDeadlineOf({}, { waitSeconds: 1 })(0, true)).toBeGreaterThanOrEqual(15_000);
  expect(retryDeadlineOf({ chosenRetryMs: 0 }, { waitSeconds: 600 })).toBeUndefined();
});

test.concurrent("a worker's commands that end during an outage are each acked after it, and run once", async () => {
  const { start, spawn, home } = namedServer();
  await using first = await start();
  const messages = ["1", "2", "3"].map((payload_text) => ({ payload_text, visibility_seconds: 600 }));
  await first.call("queue_enqueue_batch", { queue: "q", messages: messages.slice(0, 2) });
  const gate = join(home, "gate");
  const command = `echo "job $(cat)"; n=0; until [ -e ${gate} ] || [ $((n += 1)) -gt 600 ]; do sleep 0.1; done`;
  const worker = spawn("queue", "work", "--concurrency", "3", "--count", "3", "q", "--", "sh", "-c", command);
  await said(worker, /job \d\s+job \d/);
  await first.stop("SIGKILL");
  writeFileSync(gate, "");
  await said(worker, /trying again/, "stderr");
  await using second = await start();
  await second.call("queue_enqueue_batch", { queue: "q", messages: messages.slice(2) });
  const { code, stdout } = await worker.finished;
  expect([code, stdout.match(/\d/g).sort()]).toEqual([0, ["1", "2", "3"]]);
  expect((await second.call("queue_stats", { queue: "q" })).depth).toBe(0);
});
