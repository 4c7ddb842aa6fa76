import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startLink } from "../support/cut-link.ts";
import { cleanEnv, root, startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { isAlive, isStopped, said, stubborn, stubbornPid } from "./children.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));

// From source, since the executable takes no preload.
const bun = [process.execPath, "--preload", join(root, "tests/support/sleeping-clock.ts")];
const latchd = [...bun, join(root, "src/main.ts")];

/** Starts a program on a machine that `sleep` puts to sleep for a minute, behind a link that can be cut. */
async function onLaptop(argv) {
  const link = await startLink(server.http);
  const home = temporaryDirectory();
  const file = join(home, "slept");
  writeFileSync(file, "");
  const env = { ...cleanEnv, HOME: home, SLEPT_FILE: file, LATCHD_SERVER: link.url };
  const child = Bun.spawn(argv, { env, stdio: ["ignore", "pipe", "pipe"] });
  const output = { stdout: "", stderr: "" };
  const collect = async (name) => {
    for await (const chunk of child[name]) output[name] += Buffer.from(chunk);
  };
  const finished = Promise.all([child.exited, collect("stdout"), collect("stderr")]).then(([code]) => code);
  const sleep = () => {
    link.cut();
    appendFileSync(file, ".");
  };
  const close = () => {
    child.kill("SIGKILL");
    link[Symbol.dispose]();
  };
  return { child, output, finished, sleep, wake: () => link.mend(), [Symbol.dispose]: close };
}

const command = ["sh", "-c", 'echo leases $LATCHD_HOLDING; exec "$@"', "sh", ...stubborn];
const kinds = {
  "a run": async (name) => ["run", name, "--ttl", "10m", "--", ...command],
  "a nested run": async (name) => [
    ...["run", name, "--ttl", "10m", "--"],
    // The inner run's clock does not jump, as if it were stopped before it could notice.
    ...[
      process.execPath,
      join(root, "src/main.ts"),
      "run",
      `${name}-inner`,
      "--server",
      server.http,
      "--ttl",
      "10m",
      "--",
      ...command,
    ],
  ],
  "a worker": async (name) => {
    await server.call("queue_enqueue", { queue: name, payload_text: "x" });
    return ["queue", "work", name, "--count", "1", "--visibility", "10m", "--", ...command];
  },
};

for (const [kind, wordsFor] of Object.entries(kinds)) {
  test.concurrent(`after a sleep, the command of ${kind} is suspended until a renewal succeeds`, async () => {
    using laptop = await onLaptop([...latchd, ...(await wordsFor(kind.replaceAll(" ", "-")))]);
    const pid = await stubbornPid(laptop);
    laptop.sleep();
    await until(() => isStopped(pid));
    await said(laptop, /has slept; the command is suspended/, "stderr");
    laptop.wake();
    await said(laptop, /the command continues/, "stderr");
    await until(async () => !(await isStopped(pid)));
    expect([isAlive(pid), laptop.output.stdout.includes("got TERM")]).toEqual([true, false]);
    process.kill(pid, "SIGKILL");
    expect(await laptop.finished).toBe(0);
  });
}

for (const kind of ["a run", "a nested run"]) {
  test.concurrent(`the command of ${kind} never runs again if its lease ended during the sleep`, async () => {
    const key = `lost ${kind}`;
    using laptop = await onLaptop([...latchd, ...(await kinds[kind](key))]);
    const pid = await stubbornPid(laptop);
    const [, lease_id] = await said(laptop, /leases (\S+)/);
    laptop.sleep();
    await until(() => isStopped(pid));
    await server.call("lock_release", { lease_id });
    laptop.wake();
    expect(await laptop.finished).toBe(70);
    expect([isAlive(pid), laptop.output.stdout.includes("got TERM")]).toEqual([false, false]);
  });
}

test.concurrent("a client's lease is not held from a sleep until its renewal, and is not lost", async () => {
  const program = `
    import { Client } from ${JSON.stringify(join(root, "src/client/index.ts"))};
    const lease = await new Client().lock("client", { ttlSeconds: 50 });
    const startMs = Date.now();
    console.log("held", lease.isHeld);
    // Never yields, so no timer can have helped.
    while (Date.now() - startMs < 60_000) Bun.sleepSync(5);
    console.log("woke", lease.isHeld, lease.remainingMs < 0, lease.signal.aborted);
    while (!lease.isHeld && !lease.signal.aborted) await Bun.sleep(10);
    console.log("renewed", lease.isHeld, (await lease.release()).held);`;
  using laptop = await onLaptop([...bun, "-e", program]);
  await said(laptop, /held/);
  laptop.sleep();
  await said(laptop, /woke/);
  laptop.wake();
  await laptop.finished;
  expect(laptop.output.stdout).toBe("held true\nwoke false true false\nrenewed true true\n");
});

test.concurrent("after a sleep, each of a worker's commands is suspended until its own renewal", async () => {
  await server.call("queue_enqueue_batch", { queue: "pair", messages: [{ payload_text: "1" }, { payload_text: "2" }] });
  const words = "queue work pair --concurrency 2 --count 2 --visibility 10m --".split(" ");
  using laptop = await onLaptop([...latchd, ...words, ...stubborn]);
  const pids = (await said(laptop, /stubborn (\d+)\s+stubborn (\d+)/)).slice(1).map(Number);
  laptop.sleep();
  for (const pid of pids) await until(() => isStopped(pid));
  laptop.wake();
  for (const pid of pids) await until(async () => !(await isStopped(pid)));
  for (const pid of pids) process.kill(pid, "SIGKILL");
  expect([await laptop.finished, (await server.call("queue_stats", { queue: "pair" })).depth]).toEqual([0, 0]);
});
