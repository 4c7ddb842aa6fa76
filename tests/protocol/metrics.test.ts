import { expect, spyOn, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { NamespaceCounters } from "../../src/engine/locks/counters.ts";
import { KeyedSet } from "../../src/lib/keyed-set.ts";
import { settle, simulateServer } from "./simulated-server.ts";

async function open() {
  const server = await simulateServer();
  const principal = server.access.anonymous("owner");
  const call = (name, input) => server.runtime.context.dispatcher.run(name, input, { principal, transferBase: "" });
  const scrape = async (http = server.http) =>
    Object.fromEntries(
      (await http.metrics())
        .match(/^[^#].*/gm)
        .map((line) => [line.replace(/ \S+$/, ""), Number(line.split(" ").at(-1))]),
    );
  return { server, call, scrape };
}

test("grants, expiries, breaks, waits and holds are counted, and a scrape visits no lock", async () => {
  const { server, call, scrape } = await open();
  const [first, second] = [server.connect(), server.connect()];
  first.lock("secret-key", "0 2");
  second.ask("l", "secret-key", "10");
  await server.advance(2000);
  for (let reader = 0; reader < 3; reader++) await call("lock_acquire", { key: "shared", shared: true });
  await call("lock_acquire", { key: "broken" });
  await server.advance(500);
  await call("lock_break", { key: "broken", now: true });
  await settle();

  using walks = spyOn(KeyedSet.prototype, "values");
  const series = await scrape();
  expect(walks).not.toHaveBeenCalled();
  expect(series).toMatchObject({
    dflockd_locks_held: 2,
    dflockd_lock_waiters: 0,
    latchd_leader: 1,
    latchd_lock_grants_total: 6,
    latchd_lock_expiries_total: 1,
    latchd_lock_breaks_total: 1,
    'latchd_lock_wait_seconds_bucket{le="1"}': 5,
    'latchd_lock_wait_seconds_bucket{le="2.5"}': 6,
    latchd_lock_wait_seconds_sum: 2,
    latchd_lock_hold_seconds_count: 2,
    latchd_lock_hold_seconds_sum: 2.5,
    latchd_commit_failures_total: 0,
  });
  expect(series.latchd_commit_seconds_count).toBeGreaterThan(0);
  expect(Object.keys(series).join()).not.toContain("secret-key");
  await server.advance(60_000);
  expect(await scrape()).toMatchObject({ dflockd_locks_held: 0, latchd_lock_hold_seconds_count: 6 });
});

test("a queue has its depth, dead letters and oldest age", async () => {
  const { server, call, scrape } = await open();
  const queue = "jobs";
  await call("queue_enqueue", { queue, payload_text: "a", max_attempts: 1 });
  const { message_id, lease_id } = await call("queue_dequeue", { queue });
  await call("queue_nack", { queue, message_id, lease_id });
  await call("queue_enqueue", { queue, payload_text: "b" });
  await server.advance(7000);
  await call("queue_enqueue", { queue, payload_text: "c" });
  expect(await scrape()).toMatchObject({
    'latchd_queue_depth{namespace="mcp",queue="jobs"}': 2,
    'latchd_queue_dead_letters{namespace="mcp",queue="jobs"}': 1,
    'latchd_queue_oldest_age_seconds{namespace="mcp",queue="jobs"}': 7,
    latchd_queues_omitted: 0,
  });
});

test("only the fullest queues have series", async () => {
  const { call, scrape } = await open();
  const names = Array.from({ length: limits.metricQueues + 2 }, (_, index) => `q${index}`);
  await Promise.all([...names, names.at(-1)].map((queue) => call("queue_enqueue", { queue, payload_text: "a" })));
  const series = await scrape();
  expect(Object.keys(series).filter((name) => name.startsWith("latchd_queue_depth"))).toHaveLength(limits.metricQueues);
  expect(series).toMatchObject({
    latchd_queues_omitted: 2,
    [`latchd_queue_depth{namespace="mcp",queue="${names.at(-1)}"}`]: 2,
  });
});

test("a caller sees nothing of a namespace that it may not read, nor of an erased one of its name", async () => {
  const { server, call, scrape } = await open();
  const create = async () =>
    server.httpFrom("192.0.2.1", { authorization: `Bearer ${(await call("agent_create", { id: "ann" })).token}` });
  const ann = await create();
  await call("lock_acquire", { namespace: "agent.ann", key: "k" });
  await call("queue_enqueue", { namespace: "agent.ann", queue: "private", payload_text: "a" });
  expect(await scrape(ann)).toMatchObject({ latchd_lock_grants_total: 1, dflockd_locks_held: 1 });
  expect(await ann.metrics()).toContain('queue="private"');
  expect(await scrape()).toMatchObject({
    latchd_lock_grants_total: 0,
    dflockd_locks_held: 0,
    latchd_queues_omitted: 0,
  });
  expect(await server.http.metrics()).not.toContain("agent.ann");
  await call("agent_remove", { id: "ann" });
  expect((await scrape(await create())).latchd_lock_grants_total).toBe(0);
});

test("namespaces past the limit, and erased ones, stay in the owner's totals only", () => {
  const counters = new NamespaceCounters();
  for (let index = 0; index < limits.metricNamespaces + 5; index++) counters.of(`n${index}`).expiries++;
  counters.forget("n0");
  const totals = [true, false].map((isOwner) => counters.sum(() => true, isOwner).expiries);
  expect(totals).toEqual([limits.metricNamespaces + 5, limits.metricNamespaces - 1]);
});
