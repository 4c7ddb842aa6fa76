import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { until } from "../support/server.ts";
import { lowered, naming, openQueues, pending } from "./support.ts";

const numbers = (count) => Array.from({ length: count }, (_, index) => String(index));
const fill = (engine, count, input) => Promise.all(numbers(count).map((payload) => engine.put(payload, input)));

describe("after a restart", () => {
  test("a long queue is served from its first page, and is called empty by nobody while it loads", async () => {
    using _ = lowered("messagesPerSlice", 4);
    const before = await openQueues();
    await fill(before, 10);
    await before.settle("defer", await before.take());
    await before.advance(1);
    const rest = Promise.withResolvers();
    const engine = await before.crash({
      async list(query) {
        if (query.scope === "mcp/jobs" && query.after.key) await rest.promise;
        return before.rows.list(query);
      },
    });
    await engine.put("new");
    await engine.put("other", { namespace: "elsewhere" });
    await engine.queues.dropNamespace("elsewhere");
    for (const payload of ["1", "2", "3"]) expect((await engine.take()).payload_text).toBe(payload);
    const next = pending(engine.take());
    await engine.advance();
    expect(next.result).toBeUndefined();
    rest.resolve();
    expect((await next).payload_text).toBe("4");
    expect(await engine.drain()).toEqual(["5", "6", "7", "8", "9", "0", "new"]);
  });

  test("a load that fails is reported, and goes on by itself with nothing counted twice", async () => {
    using _ = lowered("messagesPerSlice", 2);
    const before = await openQueues();
    await fill(before, 5);
    let isDown = true;
    const engine = await before.crash({
      async list(query) {
        if (isDown && query.scope === "mcp/jobs" && query.after.key) throw new LatchdError("unavailable", "down");
        return before.rows.list(query);
      },
    });
    expect((await engine.failure("queue_stats", { queue: "jobs" })).code).toBe("unavailable");
    const consumers = numbers(5).map(() => pending(engine.take({ block_seconds: -2 })));
    await engine.advance();
    isDown = false;
    await engine.advance(1000);
    expect((await Promise.all(consumers)).map(({ payload_text }) => payload_text)).toEqual(numbers(5));
    expect(await engine.stats()).toMatchObject({ depth: 5, in_flight: 5 });
  });

  test("messages that nobody asks for still expire, and ids go on rising", async () => {
    const before = await openQueues();
    const { message_id } = await before.put("a", { ttl_seconds: 5 });
    before.clock.wallOffsetMs -= 1000;
    const engine = await before.crash();
    await engine.advance(6000);
    expect(engine.rowsOf("messages", "envelopes")).toEqual([]);
    expect((await engine.put("b")).message_id > message_id).toBe(true);
  });

  test("a delivery that was stored for a transaction already rolled back is undone", async () => {
    const before = await openQueues();
    await before.put("a");
    const { txn_id } = await before.take({ txn_id: "0".repeat(20) });
    before.rows.apply([{ kind: "put", table: "rollbacks", scope: "local", key: txn_id, value: "true" }]);
    expect(await (await before.crash()).drain()).toEqual(["a"]);
  });
});

describe("many messages at once", () => {
  test("expire in small commits, which are tried until they succeed, and a live one behind them is found", async () => {
    using _ = lowered("messagesPerSlice", 10);
    const engine = await openQueues();
    await fill(engine, 200, { ttl_seconds: 1 });
    await engine.put("kept");
    Object.assign(engine.faults, { largestCommit: 0, isFull: true });
    engine.clock.freeze(1000);
    expect(await engine.stats()).toMatchObject({ depth: 1, expired: 200 });
    engine.faults.isFull = false;
    await engine.advance(1000);
    expect(engine.rowsOf("messages", "envelopes")).toHaveLength(2);
    expect(engine.faults.largestCommit).toBe(20);
    expect(await engine.drain()).toEqual(["kept"]);
  });

  test("a purge that fails half-way keeps the rest, in order", async () => {
    using _ = lowered("messagesPerSlice", 10);
    const rows = new MemoryStore();
    const engine = await openQueues({ rows });
    await fill(engine, 35);
    rows.apply = (changes) => {
      MemoryStore.prototype.apply.call(rows, changes);
      engine.faults.isFull = true;
    };
    expect((await engine.failure("queue_purge", { queue: "jobs" })).code).toBe("storage_full");
    delete rows.apply;
    engine.faults.isFull = false;
    expect(engine.rowsOf("messages")).toHaveLength(25);
    const rest = (await engine.drain()).map(Number);
    expect(rest).toHaveLength(25);
    expect(rest).toEqual(rest.toSorted((one, other) => one - other));
  });

  test("emptying a namespace takes messages in every condition, in small commits, and no others", async () => {
    using _ = lowered("messagesPerSlice", 10);
    const engine = await openQueues();
    await fill(engine, 60, { max_attempts: 1 });
    for (const _ of numbers(25)) await engine.settle("nack", await engine.take());
    await engine.put("late", { delay_seconds: 60 });
    await engine.put("held", { queue: "held" });
    const held = await engine.take({ queue: "held", stateful: true });
    const waiting = pending(engine.take({ queue: "held", block_seconds: 600 }));
    await engine.put("kept", { namespace: "mcp2" });
    engine.faults.largestCommit = 0;
    await engine.features.dropNamespace("mcp");
    await engine.advance(60_000);
    expect(engine.faults.largestCommit).toBeLessThanOrEqual(30);
    expect([waiting.result, await engine.refusal("ack", held)]).toEqual([undefined, "not_found"]);
    expect(engine.rowsOf("messages", "envelopes", "deliveries", "grants").map(({ scope }) => scope)).toEqual([
      "mcp2/jobs",
      "mcp2/jobs",
    ]);
    expect(await engine.stats()).toMatchObject({ depth: 0, dead_letters: 0 });
    expect(engine.queues.directory.queuedMessages).toBe(1);
  });

  test("dead letters are paged, counted after a restart, and requeued in order", async () => {
    using _ = lowered("messagesPerSlice", 4);
    const before = await openQueues();
    await fill(before, 9, { max_attempts: 1, ttl_seconds: 60 });
    for (const _ of numbers(9)) await before.settle("nack", await before.take());
    const engine = await before.crash();
    await engine.advance(120_000);
    const first = await engine.dead({ limit: 5 });
    const second = await engine.dead({ limit: 4, cursor: first.cursor });
    expect([first.total, second.cursor]).toEqual([9, undefined]);
    expect([...first.messages, ...second.messages].map(({ payload_text }) => payload_text)).toEqual(numbers(9));
    expect((await engine.call("queue_dead_requeue", { queue: "jobs", all: true })).requeued).toBe(9);
    expect(await (await engine.crash()).drain()).toEqual(numbers(9));
  });
});

test("a large payload is a blob that lasts as long as its message, dead or alive", async () => {
  const engine = await openQueues();
  const collect = async () => {
    for (const _ of numbers(2)) await engine.collector.collect();
    return engine.rows.contents.size;
  };
  const payload = "x".repeat(100_000);
  for (const _ of numbers(2)) await engine.put(payload, { max_attempts: 1, request_id: "once" });
  await engine.settle("nack", await engine.take());
  expect(await collect()).toBe(1);
  const [listed] = (await engine.dead()).messages;
  expect(listed).toMatchObject({ payload_mode: "none", payload_bytes: 100_000 });
  expect((await engine.dead({ message_id: listed.message_id })).messages[0].payload_text).toBe(payload);
  await engine.call("queue_dead_delete", { queue: "jobs", all: true });
  expect(await collect()).toBe(0);
});

describe("limits", () => {
  const codeOf = async (engine, name, input) => (await engine.failure(name, { queue: "jobs", ...input })).code;

  test("queued messages", async () => {
    using _ = lowered("queuedMessages", 1);
    const engine = await openQueues();
    await engine.put("a", { max_attempts: 1 });
    expect(await codeOf(engine, "queue_enqueue")).toBe("limit_exceeded");
    await engine.settle("nack", await engine.take());
    await engine.put("b");
    expect(await codeOf(engine, "queue_dead_requeue", { all: true })).toBe("limit_exceeded");
  });

  test("queues, of which an empty one is not counted", async () => {
    using _ = lowered("queues", 1);
    const engine = await openQueues();
    await engine.put("a");
    for (const name of ["queue_enqueue", "queue_dequeue", "queue_watch"])
      expect(await codeOf(engine, name, { queue: "other" })).toBe("limit_exceeded");
    await engine.drain();
    await engine.put("a", { queue: "other" });
  });

  test("deliveries", async () => {
    using _ = lowered("deliveries", 1);
    const engine = await openQueues();
    await fill(engine, 2);
    const delivery = await engine.take();
    expect(await codeOf(engine, "queue_dequeue")).toBe("queue_busy");
    await engine.call("queue_ack", naming(delivery));
    expect(await engine.take()).toMatchObject({ payload_text: "1", attempts: 1 });
  });

  test("members of a transaction", async () => {
    using _ = lowered("transactionMembers", 1);
    const engine = await openQueues();
    await fill(engine, 2);
    const { txn_id } = await engine.take();
    expect(await codeOf(engine, "queue_dequeue", { txn_id })).toBe("limit_exceeded");
    expect(await engine.take()).toMatchObject({ payload_text: "1", attempts: 1 });
  });

  test("blocked consumers, who keep out nobody with a message to take", async () => {
    using _ = lowered("waitingConsumers", 1);
    const engine = await openQueues();
    pending(engine.take({ queue: "other", block_seconds: 60 }));
    await until(async () => (await engine.stats()).total_consumers === 1);
    expect(await codeOf(engine, "queue_dequeue", { block_seconds: 60 })).toBe("queue_busy");
    await engine.put("a");
    expect((await engine.take({ block_seconds: 60 })).found).toBe(true);
  });

  test("watchers and subscriptions", async () => {
    using _watchers = lowered("queueWatchers", 1);
    using _subscriptions = lowered("sessionSubscriptions", 1);
    const engine = await openQueues();
    const caller = { subscriber: { subscriptions: new Map(), notify() {} } };
    await engine.call("queue_subscribe", { queue: "jobs" }, caller);
    expect(await codeOf(engine, "queue_watch")).toBe("queue_busy");
    expect((await engine.failure("queue_subscribe", { queue: "other" }, caller)).code).toBe("limit_exceeded");
  });

  test("one principal's watchers, over all its sessions", async () => {
    using _watchers = lowered("principalWatchers", 1);
    const engine = await openQueues();
    const [first, second] = [1, 2].map(() => ({ subscriber: { subscriptions: new Map(), notify() {} } }));
    await engine.put("a");
    await engine.call("queue_subscribe", { queue: "own" }, { ...first, principal: engine.access.anonymous("owner") });
    await engine.call("queue_watch", { queue: "jobs" });
    await engine.call("queue_subscribe", { queue: "one" }, first);
    expect((await engine.failure("queue_subscribe", { queue: "two" }, second)).code).toBe("throttled");
    await engine.call("queue_unsubscribe", { queue: "one" }, first);
    expect((await engine.call("queue_subscribe", { queue: "two" }, second)).subscribed).toBe(true);
  });

  test.each([
    ["queue_enqueue", { delay_seconds: 315_360_001 }],
    ["queue_enqueue", { ttl_seconds: 315_360_001 }],
    ["queue_enqueue", { visibility_seconds: 2_592_001 }],
    ["queue_enqueue", { content_type: "x".repeat(257) }],
    ["queue_enqueue", { attributes: { large: "x".repeat(65_536) } }],
    ["queue_write_stream_begin", { attributes: `${'{"a":'.repeat(5000)}1${"}".repeat(5000)}` }],
    ["queue_dequeue", { visibility_seconds: 2_592_001 }],
    ["queue_extend", { extend_by_seconds: 2_592_001, message_id: "m", lease_id: "l" }],
    ["queue_watch", { max_events: 1001 }],
    ["queue_list", { limit: 1001 }],
    ["queue_dead_list", { limit: 101 }],
  ])("%s names the argument that is out of bounds (%#)", async (name, input) => {
    const error = await (await openQueues()).failure(name, name === "queue_list" ? input : { queue: "jobs", ...input });
    expect(error.code).toBe("invalid_argument");
    expect(error.message).toStartWith(Object.keys(input)[0]);
  });
});
