import { describe, expect, spyOn, test } from "bun:test";
import { MemoryStore } from "../support/memory-store.ts";
import { lowered, openQueues, pending } from "./support.ts";

const named = ({ message_id, lease_id }) => ({ message_id, lease_id });
const texts = (messages) => messages.map(({ payload_text }) => payload_text);
const liveTables = ["messages", "envelopes", "deliveries", "delivery_batches", "job_dependencies", "staged_messages"];

function withJobs(engine) {
  const call = (name, input, caller) => engine.call(`queue_${name}`, { queue: "jobs", ...input }, caller);
  return {
    ...engine,
    queue: call,
    code: async (name, input, caller) =>
      (await engine.failure(`queue_${name}`, { queue: "jobs", ...input }, caller)).code,
    send: async (payload, input) => (await engine.put(payload, input)).message_id,
    sendAll: async (payloads, options, input) =>
      (
        await call("enqueue_batch", {
          messages: payloads.map((payload_text) => ({ payload_text, ...options })),
          ...input,
        })
      ).message_ids,
    takeAll: async (input) => (await call("dequeue_batch", input)).messages.map((one) => ({ queue: "jobs", ...one })),
    job: (message_id, input) => call("job", { message_id, ...input }),
    crash: async (options) => withJobs(await engine.crash(options)),
  };
}
const open = async () => withJobs(await openQueues());

describe("batches", () => {
  test("a small job is one row from its enqueue to its ack, and leaves only its history", async () => {
    const engine = await open();
    const ids = await engine.sendAll(["a", "b", "c"]);
    const taken = await engine.takeAll();
    expect([texts(taken), taken.map(({ message_id }) => message_id)]).toEqual([["a", "b", "c"], ids]);
    expect(engine.rowsOf(...liveTables)).toHaveLength(4);
    const deliveries = [...taken, taken[0]].map((one) => ({ ...named(one), result: one.payload_text }));
    expect(await engine.queue("ack_batch", { deliveries })).toMatchObject({
      acked: 3,
      failed: [{ error: "not_found" }],
    });
    expect(engine.rowsOf(...liveTables)).toEqual([]);
    expect(await engine.job(ids[1])).toMatchObject({ state: "done", result: "b", attempts: 1, worker: "mcp-worker" });
  });

  test("each member of a batch is as it was after a crash, whatever became of the others", async () => {
    const before = await open();
    await before.sendAll(["acked", "nacked", "extended", "held", "lapsing"]);
    const [acked, nacked, extended, held] = await before.takeAll();
    await before.settle("ack", acked);
    await before.settle("nack", nacked);
    await before.settle("extend", extended, { extend_by_seconds: 100, progress: { percent: 50 } });
    const engine = await before.crash();
    expect(await engine.stats()).toMatchObject({ ready: 1, in_flight: 3 });
    await engine.advance(20_000);
    expect(await engine.queue("extend_batch", { deliveries: [held, acked].map(named) })).toMatchObject({
      extended: 1,
      failed: [{ message_id: acked.message_id }],
    });
    await engine.advance(20_000);
    expect(await engine.job(extended.message_id)).toMatchObject({ state: "running", progress: '{"percent":50}' });
    await engine.settle("ack", held);
    await engine.settle("defer", extended);
    expect(await (await engine.crash()).drain()).toEqual(["nacked", "lapsing", "extended"]);
    expect(engine.rowsOf(...liveTables)).toEqual([]);
  });

  test("a batch is stored whole or not at all, and once for a request_id", async () => {
    const engine = await open();
    const messages = [{ payload_text: "a" }, { after: ["0000000000000001"] }];
    expect(await engine.code("enqueue_batch", { messages })).toBe("not_found");
    engine.faults.isFull = true;
    expect(await engine.code("enqueue_batch", { messages: [{}, {}] })).toBe("storage_full");
    engine.faults.isFull = false;
    const payloads = ["a", "x".repeat(100_000), ""];
    const ids = await engine.sendAll(payloads, {}, { request_id: "r" });
    expect(await engine.sendAll(payloads, {}, { request_id: "r" })).toEqual(ids);
    expect(await engine.code("enqueue_batch", { messages: [{}, {}], request_id: "r" })).toBe("request_mismatch");
    using _ = lowered("batchReplyBytes", 1000);
    expect(texts(await engine.takeAll())).toEqual(payloads.slice(0, 2));
    expect(await engine.stats()).toMatchObject({ depth: 3, ready: 1 });
  });
});

describe("the order of delivery", () => {
  test("is by priority, then by groups in turn, after a restart too", async () => {
    const before = await open();
    await before.send("low", { priority: -1 });
    await before.sendAll(["a1", "a2", "a3"], { group: "a" });
    await before.sendAll(["b1", "b2"], { group: "b" });
    await before.send("high", { priority: 5 });
    expect(await (await before.crash()).drain()).toEqual(["high", "a1", "b1", "a2", "b2", "a3", "low"]);
  });

  test("with group_concurrency 1 a retry holds up its group, and a dead letter does not", async () => {
    const before = await open();
    await before.sendAll(["a1", "a2"], { group: "a", max_attempts: 2 });
    await before.send("a3", { group: "a", priority: 9 });
    await before.sendAll(["x", "y"]);
    await before.queue("configure", { group_concurrency: 1 });
    const taken = await before.takeAll();
    expect(texts(taken)).toEqual(["a1", "x", "y"]);
    await before.settle("nack", taken[0], { delay_seconds: 5 });
    const engine = await before.crash();
    expect(await engine.takeAll()).toEqual([]);
    await engine.advance(5000);
    const again = await engine.takeAll();
    expect(texts(again)).toEqual(["a1"]);
    await engine.settle("nack", again[0]);
    expect(await engine.drain()).toEqual(["a2", "a3"]);
  });

  test("run_at_unix delays a job", async () => {
    const engine = await open();
    const run_at_unix = Math.ceil(engine.clock.wallMs() / 1000) + 60;
    expect(await engine.job(await engine.send("a", { run_at_unix }))).toMatchObject({ state: "delayed", run_at_unix });
    await engine.advance(61_000);
    expect(await engine.drain()).toEqual(["a"]);
  });
});

describe("a policy", () => {
  test("bounds concurrency and the rate, and pauses, across restarts", async () => {
    const before = await open();
    await before.queue("configure", { concurrency: 2 });
    await before.queue("configure", { rate: { limit: 3, per_seconds: 10 } });
    await before.sendAll(["a", "b", "c", "d", "e"]);
    const first = await before.takeAll();
    expect(texts(first)).toEqual(["a", "b"]);
    const engine = await before.crash();
    expect(await engine.takeAll()).toEqual([]);
    await engine.queue("ack_batch", { deliveries: first.map(named) });
    expect(await engine.drain()).toEqual(["c"]);
    const waiting = pending(engine.take({ block_seconds: 60 }));
    await engine.advance(10_000);
    expect((await waiting).payload_text).toBe("d");
    await engine.queue("pause");
    const paused = await engine.crash();
    expect(await paused.stats()).toMatchObject({
      ready: 1,
      available: false,
      paused: true,
      policy: { concurrency: 2 },
    });
    expect(await paused.drain()).toEqual([]);
    await paused.queue("resume");
    expect(await paused.drain()).toEqual(["e"]);
    expect((await paused.queue("configure", { reset: true })).policy).toEqual({});
    expect(paused.rowsOf("queue_policies", "job_starts")).toEqual([]);
  });

  test("gives defaults, and a backoff that doubles to its cap", async () => {
    const engine = await open();
    const backoff = { initial_seconds: 100, max_seconds: 300 };
    await engine.queue("configure", { backoff, max_attempts: 4, visibility_seconds: 7 });
    const { message_id, ...sent } = await engine.put("a");
    expect(sent).toMatchObject({ max_attempts: 4, visibility_timeout_seconds: 7 });
    for (const seconds of [100, 200, 300]) {
      await engine.settle("nack", await engine.take());
      await engine.advance(seconds * 749);
      expect((await engine.job(message_id)).state).toBe("delayed");
      await engine.advance(seconds * 251);
    }
    const ended = engine.job(message_id, { block_seconds: 60 });
    await engine.settle("nack", await engine.take(), { reason: "no", output: "trace\n", exit_status: 3 });
    expect(await ended).toMatchObject({
      state: "dead",
      last_failure: { reason: "no", output: "trace\n", exit_status: 3 },
    });
  });

  test("bounds what is remembered, though a forgotten parent still counts for a day", async () => {
    const engine = await open();
    await engine.queue("configure", { keep_jobs: 2, keep_seconds: 3600 });
    const ids = await engine.sendAll(["a", "b", "c"]);
    await engine.drain();
    await engine.advance(10_000);
    expect(await engine.code("job", { message_id: ids[0] })).toBe("not_found");
    expect((await engine.queue("jobs")).jobs.map(({ message_id }) => message_id)).toEqual(ids.slice(1));
    await engine.advance(3_600_000);
    expect((await engine.queue("jobs")).jobs).toEqual([]);
    expect((await engine.job(await engine.send("d", { after: [ids[0]] }))).state).toBe("ready");
    await engine.advance(86_400_000);
    expect(await engine.code("enqueue", { after: [ids[0]] })).toBe("not_found");
  });
});

test("a dedupe key names one waiting job of one sender, and replace debounces", async () => {
  const before = await open();
  const sent = await Promise.all(["a", "b"].map((payload) => before.put(payload, { dedupe_key: "k" })));
  expect(sent[1]).toMatchObject({ message_id: sent[0].message_id, deduplicated: true });
  const engine = await before.crash();
  const ids = await engine.sendAll(["c", "d"], { dedupe_key: "k", replace: true, delay_seconds: 5 });
  expect(ids).toEqual([sent[0].message_id, sent[0].message_id]);
  await engine.queue(
    "enqueue",
    { payload_text: "theirs", dedupe_key: "k" },
    { principal: engine.access.anonymous("owner") },
  );
  expect(await engine.drain()).toEqual(["theirs"]);
  await engine.advance(5000);
  expect((await engine.take()).payload_text).toBe("d");
  await engine.sendAll(["e", "f"], { dedupe_key: "k", replace: true });
  expect(await (await engine.crash()).drain()).toEqual(["f"]);
});

describe("dependencies", () => {
  test("block a job behind a dead letter, and hold for longer than a parent is remembered", async () => {
    const before = await open();
    const after = [await before.send("p", { queue: "other" }), await before.send("q", { max_attempts: 1 })];
    const child = await before.send("child", { after });
    await before.settle("nack", await before.take());
    await before.drain({ queue: "other" });
    await before.advance(2 * 86_400_000);
    const engine = await before.crash();
    expect(await engine.job(child)).toMatchObject({ state: "blocked", blocked_by: [after[1]] });
    expect(await engine.stats()).toMatchObject({ depth: 1, blocked: 1, dead_letters: 1 });
    await engine.queue("dead_requeue", { all: true });
    expect(await engine.drain()).toEqual(["q", "child"]);
    expect(engine.rowsOf(...liveTables)).toEqual([]);
  });

  test.each([
    ["was cancelled", (engine, message_id) => engine.queue("cancel", { message_id })],
    ["was purged", (engine) => engine.queue("purge")],
    ["expired", (engine) => engine.advance(60_000)],
    [
      "was deleted",
      async (engine) => [
        await engine.settle("nack", await engine.take()),
        await engine.queue("dead_delete", { all: true }),
      ],
    ],
  ])("cancel the descendants of a parent that %s", async (fate, end) => {
    const engine = await open();
    const queue = "other";
    const parent = await engine.send("p", { ttl_seconds: 60, max_attempts: 1 });
    const child = await engine.send("c", { queue, after: [parent] });
    const last = engine.job(await engine.send("g", { queue, after: [child] }), { queue, block_seconds: 600 });
    await end(engine, parent);
    expect(await last).toMatchObject({ state: "cancelled", cancel_reason: `its parent ${child} was cancelled` });
    expect((await engine.job(child, { queue })).cancel_reason).toStartWith(`its parent ${parent} ${fate}`);
    expect(engine.rowsOf(...liveTables)).toEqual([]);
  });
});

describe("a message in a transaction", () => {
  test.each([
    ["ack", ["first", "second"]],
    ["nack", ["job"]],
  ])("follows its %s, across a crash", async (verb, expected) => {
    const before = await open();
    await before.send("job");
    const [delivery] = await before.takeAll();
    const { txn_id } = delivery;
    await before.send("second", { txn_id, after: [await before.send("first", { txn_id })] });
    const engine = await before.crash();
    expect(await engine.drain()).toEqual([]);
    await engine.settle(verb, delivery);
    expect(await engine.code("enqueue", { txn_id })).toBe("txn_conflict");
    expect(await engine.drain()).toEqual(expected);
    expect(engine.rowsOf(...liveTables)).toEqual([]);
  });

  test("is sent by the release of the last lease, and not by its expiry", async () => {
    const engine = await open();
    const [kept, lost] = await Promise.all(["a", "b"].map((key) => engine.call("lock_acquire", { key })));
    await engine.send("kept", { txn_id: kept.txn_id });
    await engine.send("lost", { txn_id: lost.txn_id });
    expect(await engine.call("lock_release", { lease_id: kept.lease_id })).toMatchObject({ committed: true });
    await engine.advance(31_000);
    expect(await engine.drain()).toEqual(["kept"]);
    expect(engine.rowsOf(...liveTables)).toEqual([]);
  });
});

test("a running job that is cancelled is told at once, and ends as cancelled even after a crash", async () => {
  const before = await open();
  const [message_id] = await before.sendAll(["a", "b"]);
  const taken = await before.takeAll();
  const lease_ids = taken.map(({ lease_id }) => lease_id);
  const watching = before.call("queue_watch_batch", { lease_ids, block_seconds: 20 });
  await before.advance();
  expect(await before.queue("cancel", { message_id, reason: "stale" })).toMatchObject({
    cancelled: true,
    state: "running",
  });
  expect((await watching).stopped).toEqual([{ lease_id: lease_ids[0], stop_cause: "cancelled" }]);
  const engine = await before.crash();
  expect(await engine.call("lease_watch", { lease_id: lease_ids[0] })).toMatchObject({ stop_cause: "cancelled" });
  expect((await engine.queue("extend_batch", { deliveries: taken.map(named) })).failed).toMatchObject([
    { stop_cause: "cancelled" },
  ]);
  expect((await engine.queue("ack_batch", { deliveries: taken.map(named) })).acked).toBe(1);
  expect(await engine.job(message_id)).toMatchObject({
    state: "cancelled",
    cancelled_by: "local",
    cancel_reason: "stale",
  });
  expect(await engine.queue("cancel", { message_id: taken[1].message_id })).toMatchObject({
    cancelled: false,
    state: "done",
  });
  expect(engine.rowsOf(...liveTables)).toEqual([]);
});

test("jobs are listed in pages, and only what goes wrong is logged", async () => {
  const engine = await open();
  const ids = await engine.sendAll(Array.from({ length: 150 }, String), { max_attempts: 1 });
  const [dead, , ...done] = await engine.takeAll({ limit: 140 });
  await engine.queue("ack_batch", { deliveries: done.map(named) });
  await engine.settle("nack", dead);
  const listed = [];
  for (let page = { cursor: "" }; page.cursor !== undefined; listed.push(...page.jobs))
    page = await engine.queue("jobs", { limit: 40, cursor: page.cursor });
  expect(listed.map(({ message_id }) => message_id)).toEqual(ids);
  for (const [state, count] of Object.entries({ dead: 1, running: 1, done: 138, ready: 10, cancelled: 0 }))
    expect((await engine.queue("jobs", { state, limit: 1000 })).jobs).toHaveLength(count);
  await engine.queue("cancel", { message_id: dead.message_id });
  await engine.queue("purge");
  const { events } = await engine.call("event_list", { queue: "jobs" });
  expect(events.map(({ type }) => type)).toEqual(["job.failed", "job.dead", "job.cancelled", "queue.purged"]);
  await engine.queue("pause");
  await engine.features.dropNamespace("mcp");
  expect(engine.rowsOf(...liveTables, "finished_packs", "finished_jobs", "job_successes", "queue_policies")).toEqual(
    [],
  );
});

test("a sender to another's inbox steers nothing and reads no result", async () => {
  const engine = await open();
  await engine.call("agent_create", { id: "ana" }, { principal: engine.access.anonymous("owner") });
  const inbox = { namespace: "agent.ana", queue: "inbox" };
  const message_id = await engine.send("hello", inbox);
  for (const option of [{ priority: 1 }, { group: "g" }, { after: [message_id] }]) {
    expect(await engine.code("enqueue", { ...inbox, ...option })).toBe("namespace_forbidden");
    expect(await engine.code("enqueue_batch", { ...inbox, messages: [option] })).toBe("namespace_forbidden");
  }
  for (const name of ["job", "cancel"])
    expect(await engine.code(name, { ...inbox, message_id })).toBe("namespace_forbidden");
  await engine.send("job");
  const delivery = await engine.take();
  await engine.send("answer", { ...inbox, txn_id: delivery.txn_id });
  await engine.settle("ack", delivery);
  expect(await engine.stats(inbox, { principal: engine.access.anonymous("owner") })).toMatchObject({ ready: 2 });
});

describe.each(["dequeue", "dequeue_batch"])("a job sent to a consumer that waits in queue_%s", (operation) => {
  const payloadsOf = ({ result }) => result && texts(result.messages ?? [result]);
  async function waiting(signal) {
    const engine = await open();
    await engine.send("the ids are reserved");
    await engine.drain();
    const taking = pending(engine.queue(operation, { block_seconds: 60 }, { signal }));
    await engine.advance(1);
    return { engine, taking };
  }

  test("runs while its enqueue is being synced, and is shown only afterwards", async () => {
    const { engine, taking } = await waiting();
    const release = engine.holdCommits();
    const sending = pending(engine.send("a"));
    await engine.advance(1);
    expect([await engine.stats(), taking.result, sending.result]).toMatchObject([
      { in_flight: 1 },
      undefined,
      undefined,
    ]);
    await release();
    expect(payloadsOf(taking)).toEqual(["a"]);
    expect(await (await engine.crash()).job(sending.result)).toMatchObject({ state: "running", attempts: 1 });
  });

  test("leaves no trace if its enqueue is refused, and the consumer goes on waiting", async () => {
    const { engine, taking } = await waiting();
    engine.faults.isFull = true;
    expect(await engine.code("enqueue", { payload_text: "refused" })).toBe("storage_full");
    engine.faults.isFull = false;
    await engine.advance(1);
    expect([await engine.stats(), engine.rowsOf(...liveTables)]).toMatchObject([
      { depth: 0, waiting_consumers: 1 },
      [],
    ]);
    await engine.send("b");
    await engine.advance(1);
    expect(payloadsOf(taking)).toEqual(["b"]);
  });

  test("goes back first in line if the consumer hangs up meanwhile", async () => {
    const hangUp = new AbortController();
    const { engine } = await waiting(hangUp.signal);
    const release = engine.holdCommits();
    const sending = [engine.send("a"), engine.send("b")];
    await engine.advance(1);
    hangUp.abort();
    await release();
    await Promise.all(sending);
    await engine.advance(1);
    expect(await (await engine.crash()).drain()).toEqual(["a", "b"]);
  });
});

describe("a consumer that listens, when another member of its transaction expires,", () => {
  async function rolledBack(options) {
    const engine = await open();
    await engine.send("a", options);
    const delivery = await engine.take({ visibility_seconds: 100, listens: true });
    const { lease_id } = await engine.call("lock_acquire", { key: "k", ttl_seconds: 5, txn_id: delivery.txn_id });
    await engine.call("state_update", { key: "k", lease_id, payload_text: "1" });
    const watch = engine.call("lease_watch", { lease_id: delivery.lease_id, block_seconds: 60 });
    await engine.advance(5000);
    expect(await watch).toMatchObject({ stop: true, stop_cause: "rolled_back" });
    return { engine, delivery };
  }

  test.each(["defer", "nack", "ack"])("keeps its job from others until its %s, across a crash too", async (how) => {
    const { engine: before, delivery } = await rolledBack();
    expect(await before.take()).toMatchObject({ found: false });
    const engine = await before.crash();
    const refusal = await engine.failure("queue_extend", { queue: "jobs", ...named(delivery) });
    expect(refusal).toMatchObject({ code: "txn_conflict", stop_cause: "rolled_back" });
    expect(await engine.take()).toMatchObject({ found: false });
    expect(await engine.refusal(how, delivery)).toBe(how === "ack" ? "txn_conflict" : "queue_message_lease_mismatch");
    expect(await engine.stats()).toMatchObject({ ready: 1 });
    expect(await (await engine.crash()).take()).toMatchObject({ payload_text: "a", attempts: 2 });
  });

  test.each([false, true])("keeps it from a sender who would replace it (after a crash: %p)", async (hasCrashed) => {
    const { engine: before, delivery } = await rolledBack({ dedupe_key: "k" });
    const engine = hasCrashed ? await before.crash() : before;
    for (const text of ["b", "c"]) await engine.put(text, { dedupe_key: "k", replace: true });
    const next = await engine.take();
    expect(next.payload_text).toBe("c");
    expect(next.message_id).not.toBe(delivery.message_id);
    await engine.refusal("defer", delivery);
    expect(await engine.drain()).toEqual(["a"]);
  });

  test("keeps it no longer than its visibility", async () => {
    const { engine } = await rolledBack();
    await engine.advance(94_000);
    expect(await engine.take()).toMatchObject({ found: false });
    await engine.advance(1100);
    expect(await engine.drain()).toEqual(["a"]);
  });
});

test.each(["defer", "nack"])(
  "after a stop notice, a %s ends the delivery even if the store refuses it",
  async (how) => {
    const engine = await open();
    const message_id = await engine.send("a");
    const delivery = await engine.take({ listens: true });
    await engine.queue("cancel", { message_id });
    engine.faults.isFull = true;
    expect(await engine.refusal(how, delivery)).toBe("storage_full");
    expect(await engine.stats()).toMatchObject({ in_flight: 0 });
  },
);

test("a listing goes on past jobs that are purged or expire while it is read", async () => {
  const engine = await open();
  await engine.sendAll(["a", "b"], { ttl_seconds: 1 });
  const lasting = await engine.sendAll(["c", "d", "e"]);
  const { get } = engine.store;
  using _ = spyOn(engine.store, "get").mockImplementationOnce(async (id) => {
    await engine.advance(1000);
    await engine.advance(1);
    return get.call(engine.store, id);
  });
  const { jobs, cursor } = await engine.queue("jobs", { limit: 2 });
  const rest = cursor ? (await engine.queue("jobs", { cursor })).jobs : [];
  expect([...jobs, ...rest].map(({ message_id }) => message_id).slice(-3)).toEqual(lasting);
});

describe("the cost of history", () => {
  async function counting() {
    const rows = new MemoryStore();
    const reads = [];
    const list = (query) => {
      reads.push(query.table);
      return rows.list(query);
    };
    const readsOf = (table) => reads.splice(0).filter((name) => name === table).length;
    return { engine: withJobs(await openQueues({ rows, list })), readsOf };
  }

  test("a full history is not read again for each job that finishes", async () => {
    const { engine, readsOf } = await counting();
    await engine.queue("configure", { keep_jobs: 100 });
    const finish = async (count) => {
      await engine.sendAll(Array(count).fill("a"));
      await engine.drain();
      await engine.advance(11_000);
    };
    await finish(100);
    readsOf("finished_packs");
    await finish(10);
    expect([readsOf("finished_packs"), engine.rowsOf("finished_packs").length]).toEqual([0, 110]);
    await finish(1);
    expect(engine.rowsOf("finished_packs", "finished_jobs")).toHaveLength(100);
  });

  test("a listing does not read long results", async () => {
    const engine = await open();
    const message_id = await engine.send("a");
    const result = "x".repeat(100_000);
    await engine.settle("ack", await engine.take(), { result });
    using get = spyOn(engine.store, "get");
    expect((await engine.queue("jobs")).jobs).toMatchObject([{ message_id, state: "done" }]);
    expect(get).not.toHaveBeenCalled();
    expect(await engine.job(message_id)).toMatchObject({ result });
    expect(get).toHaveBeenCalled();
  });

  test("acks that arrive together share their history rows, and each gets its own answer", async () => {
    const engine = await open();
    await engine.sendAll(Array(20).fill("a"));
    const taken = await engine.takeAll();
    const acks = [...taken, taken[0]].map((one, at) => engine.settle("ack", one, { result: `${at}` }));
    const answers = (await Promise.allSettled(acks)).map(({ value, reason }) => value?.acked ?? reason.code);
    expect(answers).toEqual([...Array(20).fill(true), "not_found"]);
    expect(engine.rowsOf("finished_packs").length).toBeWithin(1, 3);
    expect(await engine.job(taken[7].message_id)).toMatchObject({ state: "done", result: "7" });
  });

  test("finished parents are looked up by bucket, and no further than the first unknown one", async () => {
    const { engine, readsOf } = await counting();
    const after = await engine.sendAll(Array(60).fill("a"));
    await engine.drain();
    await engine.send("child", { after });
    expect(readsOf("job_successes")).toBeWithin(1, 3);
    const unknown = after.map((_, at) => (at * 1000 + 1).toString(16).padStart(16, "0"));
    expect([await engine.code("enqueue", { after: unknown }), readsOf("job_successes")]).toEqual(["not_found", 1]);
  });
});
