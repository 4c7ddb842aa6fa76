import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { leaderOf, ownerToken, startMember, untilReady } from "../cluster/servers.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { startPostgres } from "../support/postgres.ts";
import { startLatchd, until } from "../support/server.ts";
import { idle, isAlive, said, stubborn, stubbornPid, waitersFor } from "./children.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
/** No renewal and no expiry comes within a test, so only a notice and a confirmation can move it on. */
const ttl = ["--ttl", "10m"];

/** A command that answers TERM by tidying up until the test lets it end. It prints `started` and its id. */
function tidy() {
  const gate = join(cli.home, crypto.randomUUID());
  const tidying = `echo tidying; until [ -e ${gate} ]; do sleep 0.05; done; exit 0`;
  const argv = ["sh", "-c", `trap '${tidying}' TERM; echo started $$; ${idle}`];
  return { argv, finish: () => writeFileSync(gate, "") };
}

const pidOf = async (run) => Number((await said(run, /started (\d+)/))[1]);
const holdersOf = async (at, key) => (await at.call("lock_status", { key })).locks[0]?.holders ?? [];
const stopped = { code: 70, stderr: expect.stringMatching(/broken by the owner.*; the command was stopped/) };

test.concurrent("a break stops the command at once, and the key passes when it has ended", async () => {
  const command = tidy();
  const run = cli.spawn(["run", "deploy", ...ttl, "--", ...command.argv]);
  const pid = await pidOf(run);
  const overlap = server.call("lock_acquire", { key: "deploy", block_seconds: 50 }).then(() => isAlive(pid));
  await waitersFor(server, "deploy", 1);
  const breaking = cli.spawn(["lock", "break", "deploy"]);
  await said(run, /tidying/);
  expect(await cli.text(["status", "deploy"])).toMatch(/deploy +stopping/);
  command.finish();
  expect(await overlap).toBe(false);
  expect(await breaking.finished).toMatchObject({ code: 0, stdout: expect.stringContaining('took "deploy" from') });
  expect(await run.finished).toMatchObject(stopped);
});

test.concurrent("what ignores TERM is killed before the key passes", async () => {
  const run = cli.spawn(["run", "stubborn", "--ttl", "15s", "--", ...stubborn]);
  const pid = await stubbornPid(run);
  const overlap = server.call("lock_acquire", { key: "stubborn", block_seconds: 50 }).then(() => isAlive(pid));
  await cli.text(["lock", "break", "stubborn"]);
  expect(await overlap).toBe(false);
  expect(await run.finished).toMatchObject(stopped);
});

test.concurrent("--now passes the key while the command is still ending", async () => {
  const command = tidy();
  const run = cli.spawn(["run", "hurry", ...ttl, "--", ...command.argv]);
  await pidOf(run);
  expect(await cli.text(["lock", "break", "hurry", "--now"])).toContain('took "hurry" from');
  await server.call("lock_acquire", { key: "hurry" });
  await said(run, /tidying/);
  command.finish();
  expect((await run.finished).code).toBe(70);
});

test.concurrent("a lease from lock acquire has no listener, and is broken at once", async () => {
  await cli.text(["lock", "acquire", "handed", ...ttl]);
  expect(await cli.json(["lock", "break", "handed"])).toEqual({ broken: 1, holders: [expect.anything()] });
});

test.concurrent("a break that is cut short by a restart names who is awaited, and goes on afterwards", async () => {
  const first = await startLatchd();
  const own = commandLine(first);
  const command = tidy();
  const run = own.spawn(["run", "k", ...ttl, "--owner", "ci-1", "--", ...command.argv]);
  await pidOf(run);
  // Frozen, so that it first hears of the break from the next server.
  run.child.kill("SIGSTOP");
  const breaking = own.spawn(["lock", "break", "k"]);
  await until(async () => (await holdersOf(first, "k"))[0].stop_cause);
  await first.stop();
  expect((await breaking.finished).stdout).toMatch(/^still waiting for ci-1 to stop; "k" passes on when it has, or in/);

  await using second = await startLatchd({ dataDir: first.dataDir });
  expect(await second.attempt("lock_acquire", { key: "k" })).toMatchObject({ error: "waiting" });
  command.finish();
  run.child.kill("SIGCONT");
  await second.call("lock_acquire", { key: "k", block_seconds: 50 });
  expect(await run.finished).toMatchObject(stopped);
});

test.concurrent("a break outlasts the death of the leader, and the confirmation finds the next one", async () => {
  const postgres = await startPostgres();
  try {
    await using leader = await leaderOf([await startMember(postgres.url)]);
    await using standby = await startMember(postgres.url);
    await untilReady(standby);
    const command = tidy();
    const run = cli.spawn(["run", "k", ...ttl, "--server", `${leader.http},${standby.http}`, "--", ...command.argv]);
    await pidOf(run);
    const breaking = standby.attempt("lock_break", { key: "k" }, { token: ownerToken });
    await said(run, /tidying/);
    await leader.stop("SIGKILL");
    await breaking;
    command.finish();
    await leaderOf([standby], leader.epoch);
    expect(await run.finished).toMatchObject(stopped);
    expect((await standby.call("lock_history", { key: "k" })).events).toMatchObject([{ ending: "broken" }]);
  } finally {
    await postgres.stop();
  }
});

const work = (queue, ...argv) =>
  cli.spawn(["queue", "work", queue, "--visibility", "10m", "--count", "1", "--", ...argv]);

test.concurrent("queue work stops its command at once when the delivery is taken away", async () => {
  await server.call("queue_enqueue", { queue: "taken", payload_text: "x" });
  const worker = work("taken", "sh", "-c", `echo "$LATCHD_MESSAGE_ID $LATCHD_DELIVERY $$ ."; ${idle}`);
  const [, message_id, lease_id, pid] = await said(worker, /(\w+) (\w+) (\d+) \./);
  await server.call("queue_defer", { queue: "taken", message_id, lease_id });
  expect((await worker.finished).stderr).toContain("will be delivered again");
  expect(isAlive(pid)).toBe(false);
});

test.concurrent("queue work lets a command that has acked its own message finish", async () => {
  await server.call("queue_enqueue", { queue: "own", payload_text: "x" });
  const proof = `{\\"queue\\":\\"own\\",\\"message_id\\":\\"$LATCHD_MESSAGE_ID\\",\\"lease_id\\":\\"$LATCHD_DELIVERY\\"}`;
  const worker = work("own", "sh", "-c", `${latchdInShell} call queue_ack "${proof}" && sleep 0.5 && echo finished`);
  expect((await worker.finished).stdout).toContain("finished");
});
