import { expect, test } from "bun:test";
import { commandLine } from "../support/cli.ts";
import { connectLines } from "../support/line-client.ts";
import { startLatchd, until } from "../support/server.ts";

test("pause, priority, supersede, cancel, --busy-exit and preempt, from the command line", async () => {
  await using server = await startLatchd();
  const cli = commandLine(server);
  const status = async () => (await server.call("lock_status", { key: "deploy" })).locks[0];
  const start = async (owner, flags, command = ["true"]) => {
    const run = cli.spawn(["run", "--owner", owner, ...flags, "deploy", "--", ...command]);
    await until(async () => (await status())?.waiters.some((waiter) => waiter.owner === owner));
    return run;
  };
  await cli.text(["lock", "pause", "deploy", "--reason", "freeze", "--owner", "ops"]);
  const busy = await cli.run(["run", "--wait", "0", "--busy-exit", "3", "deploy", "--", "true"]);
  expect(busy).toMatchObject({ code: 3, stderr: expect.stringContaining('paused by ops [owner], who said "freeze"') });

  const [old, stuck] = await Promise.all([start("old", ["--supersede"]), start("stuck", ["--priority", "-5"])]);
  const long = await start("long", ["--supersede", "--priority", "7"], ["sh", "-c", "echo up; exec sleep 60"]);
  expect(await old.finished).toMatchObject({ code: 79, stderr: expect.stringContaining("superseded by local (long)") });
  expect(await cli.text(["status"])).toMatch(/1st in line +long.*priority 7[\s\S]*stuck[\s\S]*"deploy" is paused/);
  await cli.text(["lock", "cancel", "deploy", "--owner", "stuck"]);
  expect(await stuck.finished).toMatchObject({ code: 75, stderr: expect.stringContaining("cancelled by the owner") });

  using connection = await connectLines(server.port);
  const overTcp = connection.ask("l", "deploy", "60");
  const { owner } = await until(async () => (await status()).waiters[1]);
  await cli.text(["lock", "cancel", "deploy", "--owner", owner]);
  expect(await overTcp).toBe("timeout");

  await cli.text(["lock", "resume", "deploy"]);
  await until(() => long.output.stdout.includes("up"));
  await cli.text(["run", "--preempt", "--owner", "newest", "deploy", "--", "true"]);
  expect(await long.finished).toMatchObject({
    code: 79,
    stderr: expect.stringContaining("preempted by local (newest)"),
  });
}, 60_000);
