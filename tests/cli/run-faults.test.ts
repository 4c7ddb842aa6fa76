import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { leaderOf, startMember, untilReady } from "../cluster/servers.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { startLink } from "../support/cut-link.ts";
import { startPostgres } from "../support/postgres.ts";
import { latchd, startLatchd, until } from "../support/server.ts";
import { isAlive, said, stubborn, stubbornPid, waitersFor } from "./children.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
const ttl = ["--ttl", "6s"];
const nested = (key) => [...latchd, "run", `${key}-inner`, "--ttl", "1m", "--", ...stubborn];

/** Takes the key the moment the server grants it again, and tells whether the process outlived that. */
async function overlaps(key, pid) {
  await server.call("lock_acquire", { key, block_seconds: 40 });
  return isAlive(pid);
}

/** A command that goes on until the test lets it end. */
function gated({ home }) {
  const gate = join(home, crypto.randomUUID());
  const script = `echo started; n=0; until [ -e ${gate} ] || [ $((n += 1)) -gt 600 ]; do sleep 0.1; done; echo done`;
  return { script, argv: ["sh", "-c", script], open: () => writeFileSync(gate, "") };
}

/** Resolves when the holder of the key renews, which shows as more time left than a moment before. */
async function renewal(from, key) {
  let leastSeconds = Number.POSITIVE_INFINITY;
  await until(async () => {
    const { locks } = await from.attempt("lock_status", { key });
    const leftSeconds = locks?.[0]?.holders[0]?.remaining_seconds ?? leastSeconds;
    leastSeconds = Math.min(leastSeconds, leftSeconds);
    return leftSeconds > leastSeconds + 0.5;
  }, "a renewal");
}

for (const [kind, command] of [
  ["a run", () => stubborn],
  ["a nested run", nested],
]) {
  const key = (fault) => `${fault} ${kind}`;

  test.concurrent(`${kind} is over before the next grant when the wrapper gets kill -9`, async () => {
    const run = cli.spawn(["run", key("killed"), ...ttl, "--", ...command(key("killed"))]);
    const pid = await stubbornPid(run);
    run.child.kill("SIGKILL");
    expect(await overlaps(key("killed"), pid)).toBe(false);
    expect((await run.finished).stdout).toContain("got TERM");
  });

  test.concurrent(`${kind} is over before the next grant when the wrapper is stopped`, async () => {
    const run = cli.spawn(["run", key("stopped"), ...ttl, "--", ...command(key("stopped"))]);
    const pid = await stubbornPid(run);
    run.child.kill("SIGSTOP");
    expect(await overlaps(key("stopped"), pid)).toBe(false);
    run.child.kill("SIGCONT");
    expect(await run.finished).toMatchObject({ code: 70, stdout: expect.stringContaining("got TERM") });
  });

  test.concurrent(`${kind} is over before the next grant when its link goes silent`, async () => {
    using link = await startLink(server.http);
    const run = cli.spawn(["run", key("cut"), "--server", link.url, ...ttl, "--", ...command(key("cut"))]);
    const pid = await stubbornPid(run);
    link.cut();
    expect(await overlaps(key("cut"), pid)).toBe(false);
    const { code, stdout, stderr } = await run.finished;
    expect([code, stdout.match(/got TERM/g)]).toEqual([70, ["got TERM"]]);
    expect(stderr).toContain("could not be renewed in time");
  });
}

test.concurrent("a run is over before the next grant when the wrapper is stopped as the command starts", async () => {
  // The command races `latchd run` to its next step, so several are needed for some to win.
  const argv = ["sh", "-c", 'trap "" TERM; kill -STOP $PPID; echo stubborn $$; exec sleep 60'];
  const attempts = Array.from({ length: 8 }, async (_, index) => {
    const run = cli.spawn(["run", `early-${index}`, ...ttl, "--", ...argv]);
    const hasOverlapped = await overlaps(`early-${index}`, await stubbornPid(run));
    run.child.kill("SIGCONT");
    return [hasOverlapped, (await run.finished).code];
  });
  expect(await Promise.all(attempts)).toEqual(Array(8).fill([false, 70]));
});

test.concurrent("a frozen server costs the lease, and the whole group is stopped", async () => {
  await using frozen = await startLatchd();
  const run = commandLine(frozen).spawn(["run", "k", "--ttl", "4s", "--", ...stubborn]);
  const pid = await stubbornPid(run);
  frozen.child.kill("SIGSTOP");
  expect(await run.finished).toMatchObject({ code: 70, stderr: expect.stringContaining('lost the lock on "k"') });
  expect(isAlive(pid)).toBe(false);
});

test.concurrent("a run outlasts its TTL by renewing", async () => {
  const gate = gated(cli);
  const run = cli.spawn(["run", "long", "--ttl", "4s", "--", ...gate.argv]);
  await said(run, /started/);
  expect(await server.attempt("lock_acquire", { key: "long", block_seconds: 6 })).toMatchObject({ error: "waiting" });
  gate.open();
  expect(await run.finished).toEqual({ code: 0, stdout: "started\ndone\n", stderr: "" });
});

test.concurrent("a run that waited longer than its TTL starts with a whole lease", async () => {
  const { lease_id } = await server.call("lock_acquire", { key: "patient", ttl_seconds: 120 });
  const run = cli.spawn(["run", "patient", "--ttl", "4s", "--", "sleep", "0.5"]);
  await until(async () => (await server.call("lock_status", { key: "patient" })).locks[0].waiters[0]?.age_seconds > 4);
  await server.call("lock_release", { lease_id });
  expect((await run.finished).code).toBe(0);
});

test.concurrent("a lease broken just before the command ends is still reported", async () => {
  const script = `exec ${latchdInShell} lock break brief --now`;
  const { code, stderr } = await cli.run(["run", "brief", "--ttl", "10m", "--", "sh", "-c", script]);
  expect([code, stderr]).toEqual([70, expect.stringContaining('lost the lock on "brief"')]);
});

test.concurrent.each(["SIGTERM", "SIGKILL"])(
  "holder and waiters ride out a restart after %s, in order",
  async (signal) => {
    const first = await startLatchd();
    const own = commandLine(first);
    const gate = gated(own);
    const holder = own.spawn(["run", "k", "--ttl", "12s", "--", ...gate.argv]);
    await said(holder, /started/);
    const waiters = [];
    for (const count of [1, 2]) {
      waiters.push(own.spawn(["run", "k", "--", "sh", "-c", "echo $LATCHD_FENCE"]));
      await waitersFor(first, "k", count);
    }
    // A later write flushes the tickets to disk before the kill.
    await first.call("state_put", { key: "flush" });
    await first.stop(signal);
    await using second = await startLatchd({ dataDir: first.dataDir });
    await renewal(second, "k");
    await waitersFor(second, "k", 2);
    gate.open();
    expect(await holder.finished).toEqual({ code: 0, stdout: "started\ndone\n", stderr: "" });
    const [earlier, later] = await Promise.all(waiters.map(async ({ finished }) => Number((await finished).stdout)));
    expect(earlier).toBeGreaterThan(0);
    expect(later).toBeGreaterThan(earlier);
  },
);

test.concurrent("a release that cannot be delivered fails the run only if something was staged", async () => {
  const doomed = await startLatchd();
  const own = commandLine(doomed);
  const gate = gated(own);
  const plain = own.spawn(["run", "plain", "--ttl", "1m", "--", ...gate.argv]);
  const staging = own.spawn([
    "run",
    "doc",
    "--ttl",
    "1m",
    "--",
    "sh",
    "-c",
    `${latchdInShell} put doc 1; ${gate.script}`,
  ]);
  await Promise.all([said(plain, /started/), said(staging, /started/)]);
  await doomed.stop("SIGKILL");
  gate.open();
  expect(await plain.finished).toMatchObject({ code: 0, stderr: expect.stringContaining("its lease will run out") });
  expect(await staging.finished).toMatchObject({ code: 69, stderr: expect.stringContaining("may not be stored") });
});

test.concurrent("a holder and a waiter carry on when the leader that they use freezes", async () => {
  const postgres = await startPostgres();
  try {
    await using leader = await leaderOf([await startMember(postgres.url)]);
    await using standby = await startMember(postgres.url);
    await untilReady(standby);
    const servers = ["--server", `${leader.http},${standby.http}`];
    const gate = gated(cli);
    const holder = cli.spawn(["run", "k", ...servers, "--", ...gate.argv]);
    await said(holder, /started/);
    const waiter = cli.spawn(["run", "k", ...servers, "--", "echo", "next"]);
    await waitersFor(leader, "k", 1);
    leader.child.kill("SIGSTOP");
    await leaderOf([standby], leader.epoch);
    await renewal(standby, "k");
    await waitersFor(standby, "k", 1);
    gate.open();
    expect(await holder.finished).toEqual({ code: 0, stdout: "started\ndone\n", stderr: "" });
    expect(await waiter.finished).toMatchObject({ code: 0, stdout: "next\n" });
  } finally {
    await postgres.stop();
  }
});
