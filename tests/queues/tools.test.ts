import { afterAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sha256Hex } from "../../src/lib/digest.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { startLatchd, until } from "../support/server.ts";
import { naming } from "./support.ts";

const server = await startLatchd({ args: ["--inline-max-bytes", "100000"] });
const mcp = await connectMcp(server, { tools: "all" });
const owner = { token: readFileSync(join(server.dataDir, "owner.token"), "utf8").trim() };

afterAll(async () => {
  await mcp.close();
  await server.stop();
});

const codeOf = async (name, input, client = mcp) => (await client.attempt(name, input)).error?.error_code;
const untilWaiting = (queue, count) =>
  until(async () => (await mcp.call("queue_stats", { queue })).waiting_consumers === count);

async function deliver(queue, message, taking) {
  await mcp.call("queue_enqueue", { queue, payload_text: "job", ...message });
  return mcp.call("queue_dequeue", { queue, ...taking });
}

async function connectAgent(id, grants) {
  const { token } = await server.call("agent_create", { id, grants }, owner);
  return connectMcp(server, { token, tools: "all" });
}

describe("handing over work", () => {
  test("one client's job reaches another that waits, with lockd's names and arguments", async () => {
    await using worker = await connectMcp(server, { tools: "lockd" });
    const waiting = worker.call("lockd.queue.dequeue", { queue: "Builds", block_seconds: 40 });
    await untilWaiting("builds", 1);
    const sent = await mcp.call("queue_enqueue", {
      queue: "builds",
      payload_text: { pr: 12 },
      attributes: { lane: 1 },
    });
    expect(sent).toMatchObject({ attempts: 0, max_attempts: 5, visibility_timeout_seconds: 30, payload_bytes: 9 });
    const delivery = await waiting;
    expect(delivery).toMatchObject({
      found: true,
      message_id: sent.message_id,
      correlation_id: sent.correlation_id,
      attempts: 1,
      fencing_token: 1,
      content_type: "application/json",
      attributes: { lane: 1 },
      payload_mode: "inline",
    });
    expect(Object.entries(delivery).at(-1)).toEqual(["payload_text", '{"pr":12}']);

    const proof = { ...naming(delivery), fencing_token: 1, meta_etag: delivery.meta_etag, txn_id: delivery.txn_id };
    const { meta_etag } = await worker.call("lockd.queue.extend", { ...proof, extend_by_seconds: 60 });
    const { error } = await worker.attempt("lockd.queue.nack", proof);
    expect(error).toMatchObject({ error_code: "cas_mismatch", retryable: true, http_status: 409 });
    expect((await worker.call("lockd.queue.defer", { ...proof, meta_etag: `"${meta_etag}"` })).requeued).toBe(true);
    const again = await worker.call("lockd.queue.dequeue", { queue: "builds" });
    const acked = await worker.call("lockd.queue.ack", { ...naming(again), meta_etag: "stale" });
    expect(acked).toEqual({ acked: true, correlation_id: sent.correlation_id });
  });

  test("a message in another namespace is settled without naming that", async () => {
    const delivery = await deliver("near", { namespace: "far" }, { namespace: "far" });
    expect(await codeOf("queue_ack", { ...naming(delivery), namespace: "mcp" })).toBe("not_found");
    expect((await mcp.call("queue_ack", naming(delivery))).acked).toBe(true);
  });

  test("a request_id enqueues once, even after the message is done", async () => {
    const input = { queue: "once", payload_text: "a", request_id: "r1" };
    const [first, second] = await Promise.all([mcp.call("queue_enqueue", input), mcp.call("queue_enqueue", input)]);
    await mcp.call("queue_ack", naming(await mcp.call("queue_dequeue", { queue: "once" })));
    expect([second, await mcp.call("queue_enqueue", input)]).toEqual([first, first]);
    expect(await codeOf("queue_enqueue", { ...input, payload_text: "b" })).toBe("request_mismatch");
    expect((await mcp.call("queue_stats", { queue: "once" })).depth).toBe(0);
  });

  test.each([
    ["cancels over MCP", (input, options) => mcp.call("queue_dequeue", input, options)],
    ["hangs up over REST", (input, options) => server.call("queue_dequeue", input, options)],
  ])("a consumer that %s takes nothing", async (_name, dequeue) => {
    const hangUp = new AbortController();
    const gone = dequeue({ queue: "hang", block_seconds: 40 }, { signal: hangUp.signal }).catch(() => "gone");
    await untilWaiting("hang", 1);
    hangUp.abort();
    expect(await gone).toBe("gone");
    await untilWaiting("hang", 0);
    expect((await deliver("hang")).attempts).toBe(1);
  });

  test.each(["ack", "nack", "defer", "extend"])("queue_%s refuses what is not the current delivery", async (how) => {
    const proof = naming(await deliver(`wrong-${how}`, {}, { stateful: true }));
    const refusals = [
      [{ message_id: "nope\u0000" }, "not_found"],
      [{ message_id: "0".repeat(16) }, "not_found"],
      [{ queue: "another" }, "not_found"],
      [{ queue: "a/b" }, "invalid_queue"],
      [{ queue: " " }, "invalid_argument"],
      [{ lease_id: undefined }, "invalid_argument"],
      [{ lease_id: "nope" }, "queue_message_lease_mismatch"],
      [{ fencing_token: 2 }, "queue_message_lease_mismatch"],
      [{ txn_id: "0".repeat(20) }, "queue_message_lease_mismatch"],
      [{ txn_id: "nope" }, "invalid_txn"],
      [{ state_lease_id: "nope" }, "queue_message_lease_mismatch"],
      [{ state_fencing_token: 1 }, "queue_message_lease_mismatch"],
      [{}, undefined],
    ];
    for (const [input, code] of refusals)
      expect([input, await codeOf(`queue_${how}`, { ...proof, ...input })]).toEqual([input, code]);
  });

  test.each([
    ["queue_enqueue", { payload_text: "a", payload_base64: "YQ==" }, "invalid_argument"],
    ["queue_enqueue", { payload_base64: "%" }, "invalid_argument"],
    ["queue_enqueue", { payload_text: "x".repeat(100_001) }, "invalid_argument"],
    ["queue_enqueue", { attributes: [1] }, "invalid_argument"],
    ["queue_dequeue", { state_mode: "all" }, "invalid_argument"],
    ["queue_dead_list", { cursor: "nope" }, "invalid_cursor"],
    ["queue_dead_list", { message_id: "nope" }, "not_found"],
    ["queue_dead_requeue", {}, "invalid_argument"],
    ["queue_dead_requeue", { message_id: "0".repeat(16) }, "not_found"],
    ["queue_dead_delete", { all: true, message_id: "0".repeat(16) }, "invalid_argument"],
    ["queue_purge", {}, "invalid_argument"],
    ["queue_write_stream_commit", { stream_id: "nope" }, "tool_error"],
    ...[
      "enqueue",
      "dequeue",
      "stats",
      "watch",
      "subscribe",
      "unsubscribe",
      "dead_list",
      "purge",
      "write_stream_begin",
    ].map((name) => [`queue_${name}`, { queue: "no spaces" }, "invalid_queue"]),
  ])("%s refuses bad input (%#)", async (name, input, code) => {
    expect(await codeOf(name, input)).toBe(code);
  });
});

describe("payloads", () => {
  test("come back byte for byte, in the mode asked for", async () => {
    const text = "\ufeff line\r\n\u0000";
    expect((await deliver("bytes", { payload_text: text })).payload_text).toBe(text);
    expect((await deliver("bytes", { payload_text: null, payload_base64: "/wA=" })).payload_base64).toBe("/wA=");
    expect((await deliver("bytes", { payload_text: null }, { payload_mode: "stream" })).payload_mode).toBe("none");
    const bare = await deliver("bytes", {}, { payload_mode: "none" });
    expect([bare.payload_bytes, bare.payload_text]).toEqual([3, undefined]);
  });

  test("a large one goes up by a write stream and down by a URL that outlasts the ack", async () => {
    const bytes = crypto.getRandomValues(new Uint8Array(300_000));
    const { stream_id, upload_url } = await mcp.call("queue_write_stream_begin", {
      queue: "large",
      content_type: "image/png",
    });
    expect((await fetch(upload_url, { method: "PUT", body: bytes })).status).toBe(204);
    expect((await mcp.call("queue_write_stream_status", { stream_id })).can_commit).toBe(true);
    expect(await codeOf("queue_write_stream_commit", { stream_id, expected_bytes: 1 })).toBe("tool_error");
    const sent = await mcp.call("queue_write_stream_commit", { stream_id, expected_sha256: sha256Hex(bytes) });
    expect(sent).toMatchObject({ bytes_received: 300_000, payload_bytes: 300_000, queue: "large" });

    expect(await codeOf("queue_dequeue", { queue: "large", payload_mode: "inline", visibility_seconds: 1 })).toBe(
      "invalid_argument",
    );
    const delivery = await mcp.call("queue_dequeue", { queue: "large", block_seconds: 40 });
    expect(delivery).toMatchObject({ payload_mode: "stream", payload_download_method: "GET", attempts: 2 });
    await mcp.call("queue_ack", naming(delivery));
    const response = await fetch(delivery.payload_download_url);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": "image/png",
      "x-lockd-queue": "large",
      "x-lockd-namespace": "mcp",
      "x-lockd-queue-message": sent.message_id,
    });
    expect(await response.bytes()).toEqual(bytes);
  });

  test("an aborted write stream enqueues nothing", async () => {
    const { stream_id, upload_url } = await mcp.call("queue_write_stream_begin", { queue: "aborted" });
    await fetch(upload_url, { method: "PUT", body: "job" });
    expect((await mcp.call("queue_write_stream_abort", { stream_id })).aborted).toBe(true);
    expect((await mcp.call("queue_dequeue", { queue: "aborted" })).found).toBe(false);
  });

  test("a message's state can be downloaded", async () => {
    const first = await deliver("steps", {}, { stateful: true });
    await mcp.call("state_update", {
      key: first.state_key,
      lease_id: first.state_lease_id,
      payload_text: '{"n":1.10}',
    });
    await mcp.call("queue_defer", naming(first));
    const second = await mcp.call("queue_dequeue", { queue: "steps", stateful: true, state_mode: "stream" });
    const response = await fetch(second.state_download_url);
    expect(response.headers.get("x-lockd-queue-state-etag")).toBe(second.state_etag);
    expect(await response.text()).toBe('{"n":1.10}');
  });
});

describe("looking", () => {
  test("depths, dead letters and what can be done with them", async () => {
    const at = { namespace: "depths", queue: "jobs" };
    const fail = async (reason) =>
      mcp.call("queue_nack", { ...naming(await deliver("jobs", { ...at, max_attempts: 1 }, at)), reason });
    expect(await fail("no disk")).toMatchObject({ requeued: true, dead_lettered: true });
    await fail("x".repeat(9000));
    await deliver("jobs", at, at);
    await mcp.call("queue_enqueue", { ...at, delay_seconds: 600 });
    const { message_id } = await mcp.call("queue_enqueue", at);
    await mcp.call("queue_enqueue", { ...at, queue: "more" });
    const depths = { depth: 3, ready: 1, delayed: 1, in_flight: 1, dead_letters: 2 };
    expect(await mcp.call("queue_stats", at)).toMatchObject({
      ...depths,
      available: true,
      head_message_id: message_id,
    });
    const page = await mcp.call("queue_list", { namespace: "depths", limit: 1 });
    expect(page).toMatchObject({ total: 2, queues: [{ ...at, ...depths }] });
    const last = await mcp.call("queue_list", { namespace: "depths", cursor: page.cursor });
    expect([last.cursor, last.queues.map(({ queue }) => queue)]).toEqual([undefined, ["more"]]);

    const [first, second] = (await mcp.call("queue_dead_list", at)).messages;
    expect(first).toMatchObject({ reason: "max_attempts_exceeded", last_error: "no disk", payload_text: "job" });
    expect(second.last_error).toHaveLength(1024);
    expect((await mcp.call("queue_purge", at)).purged).toBe(2);
    expect((await mcp.call("queue_dead_delete", { ...at, message_id: second.message_id })).deleted).toBe(1);
    expect((await mcp.call("queue_dead_requeue", { ...at, message_id: first.message_id })).requeued).toBe(1);
    expect(await mcp.call("queue_dequeue", at)).toMatchObject({
      message_id: first.message_id,
      attempts: 1,
      fencing_token: 2,
    });
    expect(await mcp.call("queue_dead_list", at)).toMatchObject({ total: 0, messages: [] });
  });

  test("queue_watch waits for a message and leaves it", async () => {
    const watching = mcp.call("queue_watch", { queue: "watched" });
    await until(async () => (await mcp.call("queue_stats", { queue: "watched" })).has_active_watcher);
    const { message_id } = await mcp.call("queue_enqueue", { queue: "watched" });
    expect((await watching).events).toMatchObject([{ available: true, head_message_id: message_id }]);
    expect((await mcp.call("queue_dequeue", { queue: "watched" })).message_id).toBe(message_id);
  });

  test("a session is told of work on the bus, and on the queues it subscribes to until it stops", async () => {
    await using listener = await connectMcp(server, { tools: "all" });
    await listener.listening;
    const heard = (queue) =>
      listener.notifications.filter(({ progressToken }) => progressToken === `lockd.queue/mcp/${queue}`);
    const news = { queue: "news" };
    for (const subscribed of [true, false])
      expect(await listener.call("queue_subscribe", news)).toMatchObject({ subscribed });
    await until(() => heard("news").length === 1);
    const { message_id } = await mcp.call("queue_enqueue", news);
    await until(() => heard("news").length === 2);
    const event = { type: "lockd.queue.message_available", namespace: "mcp", queue: "news" };
    expect(heard("news")).toMatchObject([
      { progress: 1, event: { ...event, available: false, head_message_id: "" } },
      { progress: 2, event: { ...event, available: true, head_message_id: message_id } },
    ]);
    for (const unsubscribed of [true, false])
      expect(await listener.call("queue_unsubscribe", news)).toMatchObject({ unsubscribed });
    await mcp.call("queue_dequeue", news);
    const onBus = await mcp.call("queue_enqueue", { payload_text: "hello" });
    await until(() => listener.notifications.some(({ event }) => event.head_message_id === onBus.message_id));
    expect(heard("news")).toHaveLength(2);
    expect((await server.attempt("queue_subscribe", news)).detail).toContain("queue_watch");
  });
});

describe("agents", () => {
  test("anyone may write to an inbox, under their own name, and do nothing else there", async () => {
    await using alpha = await connectAgent("alpha");
    await using bravo = await connectAgent("bravo");
    const inbox = { namespace: "agent.alpha", queue: "inbox" };
    const sent = await bravo.call("queue_enqueue", { ...inbox, attributes: { sender: "owner" } });
    expect(Object.keys(sent)).toEqual(Object.keys(await bravo.call("queue_enqueue", { queue: "shared" })));
    expect(await codeOf("queue_enqueue", { ...inbox, sender: "owner" }, bravo)).toBe("invalid_argument");
    expect(await codeOf("queue_enqueue", { ...inbox, queue: "tasks" }, bravo)).toBe("namespace_forbidden");
    for (const name of ["dequeue", "stats", "watch", "subscribe", "dead_list", "dead_requeue", "dead_delete", "purge"])
      expect([name, await codeOf(`queue_${name}`, inbox, bravo)]).toEqual([name, "namespace_forbidden"]);
    expect(await codeOf("queue_list", { namespace: "agent.alpha" }, bravo)).toBe("namespace_forbidden");
    const sees = async (agent) =>
      (await agent.call("queue_list", { all_namespaces: true })).queues.some(
        ({ namespace }) => namespace === "agent.alpha",
      );
    expect([await sees(alpha), await sees(bravo)]).toEqual([true, false]);

    const delivery = await alpha.call("queue_dequeue", inbox);
    expect(delivery).toMatchObject({ sender: "agent:bravo", attributes: { sender: "owner" } });
    expect(await codeOf("queue_ack", naming(delivery), bravo)).toBe("namespace_forbidden");
    const waiting = alpha.call("queue_dequeue", { ...inbox, block_seconds: 40 });
    await until(async () => (await alpha.call("queue_stats", inbox)).waiting_consumers === 1);
    expect((await bravo.call("queue_stats", {})).total_consumers).toBe(0);
    const { stream_id } = await bravo.call("queue_write_stream_begin", inbox);
    await bravo.call("queue_write_stream_commit", { stream_id });
    expect((await waiting).sender).toBe("agent:bravo");
  });

  test.each(["agent_reset", "agent_reset_session"])(
    "%s frees that agent's deliveries and nobody else's",
    async (name) => {
      await using agent = await connectAgent(name);
      const mine = await deliver(name);
      await mcp.call("queue_enqueue", { queue: name });
      const { message_id } = await agent.call("queue_dequeue", { queue: name, visibility_seconds: 600 });
      await server.call(name, { id: name }, owner);
      expect(await mcp.call("queue_dequeue", { queue: name })).toMatchObject({ message_id, attempts: 2 });
      expect((await mcp.call("queue_ack", naming(mine))).acked).toBe(true);
    },
  );
});
