import { afterAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isAlive } from "../../action/processes.mjs";
import { startLatchd, until } from "../support/server.ts";
import { startJob } from "./job.ts";

const server = await startLatchd();
afterAll(() => server.stop());
const token = readFileSync(join(server.dataDir, "owner.token"), "utf8").trim();
const job = (inputs) => startJob({ server: server.http, ...inputs });
const lockOf = async (key) => (await server.call("lock_status", { key })).locks[0];
const untilLogged = (running, text) => until(() => running.log.includes(text), `the job to log "${text}"`);
const keeperOf = ({ state }) => JSON.parse(state.hold).keeperPid;

test("a job holds its keys through its steps, beyond the TTL, and its post step passes them on", async () => {
  using first = job({ keys: "staging\r\n\r\n database \r\n", ttl: "3s", reason: "x\n::error::forged ##[error]forged" });
  using second = job({ keys: "database", token });
  expect(await first.main()).toBe(0);
  const waiting = second.main();
  await untilLogged(second, "held by shop/deploy#7 (x ::error::forged ## [error]forged); this job is number 1 in line");
  expect(await first.run('sleep 4; echo "fence=$LATCHD_FENCE"')).toBe(0);
  const { fencing_token } = (await lockOf("database")).holders[0];
  expect(first.outputs).toEqual({ acquired: "true", fence: String(fencing_token) });
  expect(first.log).toContain(`fence=${fencing_token}`);
  expect(first.log).toContain(`::add-mask::${first.env.LATCHD_SESSION}`);

  expect([await first.post(), await waiting, await second.post()]).toEqual([0, 0, 0]);
  expect(Number(second.outputs.fence)).toBeGreaterThan(fencing_token);
  expect((await server.call("session_list")).sessions).toEqual([]);
  await until(() => ![first, second].map(keeperOf).some(isAlive), "the keepers to exit");
});

test("a job takes members of a pool with its keys, and its steps learn which", async () => {
  await server.call("pool_set", { pool: "phones", members: ["a", { name: "b", data: { serial: "A7" } }] });
  using testing = job({ keys: "lab", pool: "phones", count: 2 });
  expect(await testing.main()).toBe(0);
  await testing.run('echo "$LATCHD_MEMBER $LATCHD_MEMBER_DATA"');
  expect(testing.log).toContain('a,b [null,{"serial":"A7"}]');
  expect(await testing.post()).toBe(0);
  expect((await server.call("pool_get", { pool: "phones" })).free).toBe(2);
});

test("a job that gives up fails, or goes on with busy-exit 0, and one that is cancelled leaves the line", async () => {
  await server.call("lock_acquire", { key: "busy", ttl_seconds: 600 });
  using failing = job({ keys: "busy", wait: 0 });
  using skipping = job({ keys: "busy", wait: "1s", "busy-exit": 0 });
  expect(await Promise.all([failing.main(), skipping.main()])).toEqual([75, 0]);
  expect([skipping.outputs, await failing.post()]).toEqual([{ acquired: "false" }, 0]);
  using cancelled = job({ keys: "busy" });
  const step = cancelled.main();
  await until(async () => (await lockOf("busy")).waiter_count === 1 && cancelled.log.includes("in line"));
  process.kill(cancelled.stepPid, "SIGINT");
  await step;
  await until(async () => (await server.call("session_list")).sessions.length === 0);
  expect((await lockOf("busy")).waiter_count).toBe(0);
});

test.each([
  [{ keys: " " }, "give keys or a pool"],
  [{ keys: "k", wait: "soon" }, 'wait: "soon" will not do'],
  [{ keys: "k", shared: "yes" }, "give true or false"],
  [{ keys: "k", priority: 101 }, "from -100 to 100"],
  [{ keys: "k", member: "pixel-1" }, "give a pool"],
])("the inputs %j are refused", async (inputs, remedy) => {
  using refused = job(inputs);
  expect(await refused.main()).toBe(64);
  expect(refused.log).toMatch(new RegExp(`^::error title=latchd::.*${remedy}`));
});

test("a break stops the running step, even one that ignores TERM, before the key passes on", async () => {
  using broken = job({ keys: "broken", ttl: "9s" });
  await broken.main();
  const step = broken.run("trap '' TERM; echo started; sleep 600");
  await untilLogged(broken, "started");
  await server.call("lock_break", { key: "broken", reason: "wrong build" }, { token });
  expect([isAlive(broken.stepPid), await step, await lockOf("broken")]).toEqual([false, "SIGKILL", undefined]);
  expect(await broken.run("sleep 0.5")).toBe(0);
  expect(await broken.post()).toBe(70);
  expect(broken.log).toMatch(/::error title=latchd::the lock was lost.*wrong build/);
});

test("a session that ends between two steps stops the next, unless that clears LATCHD_JOB", async () => {
  using ended = job({ keys: "ended", name: "ended" });
  await ended.main();
  await server.call("session_end", { name: "ended" }, { token });
  expect(await ended.run("sleep 0.5", { LATCHD_JOB: "" })).toBe(0);
  expect([await ended.run("sleep 600"), await ended.post()]).toEqual(["SIGKILL", 70]);
});

test("a server that goes away stops the step before the lease could run out", async () => {
  await using doomed = await startLatchd();
  using cut = job({ server: doomed.http, keys: "k", ttl: "3s" });
  await cut.main();
  const step = cut.run("sleep 600");
  await doomed.stop("SIGKILL");
  expect([await step, await cut.post()]).toEqual(["SIGTERM", 70]);
});

test("when the runner dies its step is stopped and the lock freed, and when the machine dies the lock runs out", async () => {
  using orphaned = job({ keys: "orphaned", ttl: "10m" });
  using dead = job({ keys: "dead", ttl: "3s" });
  await Promise.all([orphaned.main(), dead.main()]);
  orphaned.run("echo started; sleep 600");
  await untilLogged(orphaned, "started");
  orphaned.worker.kill("SIGKILL");
  process.kill(keeperOf(dead), "SIGKILL");
  await until(async () => !(await lockOf("orphaned")) && !(await lockOf("dead")));
  expect([isAlive(orphaned.stepPid), await dead.post()]).toEqual([false, 70]);
});

test("priority, supersede and preempt reach the line", async () => {
  const pipeline = { keys: "line", tag: "main" };
  using holder = job({ ...pipeline, supersede: true });
  using stale = job({ ...pipeline, supersede: true });
  using other = job({ keys: "line", name: "other" });
  using newest = job({ ...pipeline, preempt: true, priority: 5, name: "newest" });
  await holder.main();
  const steps = [holder.run("sleep 600"), stale.main(), other.main()];
  await until(async () => (await lockOf("line")).waiter_count === 2);
  expect([await newest.main(), await steps[0], await steps[1], await holder.post()]).toEqual([0, "SIGTERM", 79, 79]);
  expect(await lockOf("line")).toMatchObject({ holders: [{ owner: "newest" }], waiters: [{ owner: "other" }] });
  expect([await newest.post(), await steps[2], await other.post()]).toEqual([0, 0, 0]);
});
