import { afterAll, expect, test } from "bun:test";
import { connectMcp } from "../support/mcp-client.ts";
import { startLatchd, until } from "../support/server.ts";

const server = await startLatchd();
afterAll(() => server.stop());

const eventOn = (mcp, queue, available) =>
  until(() => mcp.notifications.find(({ event }) => event.queue === queue && event.available === available));

test.each(["core", "all"])("with %s, one client files a report and another is told to read it", async (tools) => {
  await using author = await connectMcp(server, { tools });
  await using reader = await connectMcp(server, { tools });
  const key = `reports/${tools}`;
  const queue = `reviews-${tools}`;
  await reader.call("call", { name: "queue_subscribe", arguments: { queue } });

  await author.call("state_put", { key, payload_text: { tags: ["crash", tools], title: "Disk full" } });
  const { lease_id } = await author.call("lock_acquire", { key });
  await author.call("attachments_put", { key, lease_id, name: "trace.txt", payload_text: "ENOSPC" });
  expect((await author.call("lock_release", { lease_id })).committed).toBe(true);
  const { message_id } = await author.call("queue_enqueue", { queue, payload_text: `/tags=${tools}` });

  expect(await eventOn(reader, queue, true)).toMatchObject({
    progressToken: `lockd.queue/mcp/${queue}`,
    event: { type: "lockd.queue.message_available", namespace: "mcp", head_message_id: message_id },
  });
  const job = await reader.call("queue_dequeue", { queue });
  expect((await reader.call("query", { query: job.payload_text })).keys).toEqual([key]);
  expect(JSON.parse((await reader.call("get", { key })).payload_text).title).toBe("Disk full");
  expect((await reader.call("attachments_list", { key })).attachments).toMatchObject([{ name: "trace.txt" }]);
  expect((await reader.call("attachments_get", { key, name: "trace.txt" })).payload_text).toBe("ENOSPC");
  expect((await reader.call("queue_ack", { queue, message_id, lease_id: job.lease_id })).acked).toBe(true);
  expect(author.notifications.filter(({ event }) => event.queue === queue)).toEqual([]);
});

test("every session is on the bus, hears of work that was already there, and may leave", async () => {
  const { message_id } = await server.call("queue_enqueue", { namespace: "mcp", payload_text: "early" });
  await using staying = await connectMcp(server);
  await using leaving = await connectMcp(server);
  for (const mcp of [staying, leaving])
    expect(await eventOn(mcp, "lockd.agent.bus", true)).toMatchObject({ event: { head_message_id: message_id } });
  expect((await leaving.call("queue_unsubscribe")).unsubscribed).toBe(true);
  await staying.call("queue_dequeue");
  await eventOn(staying, "lockd.agent.bus", false);
  await leaving.client.ping();
  expect(leaving.notifications.length).toBe(1);
});

test("a consumer that cancels takes no message with it", async () => {
  await using mcp = await connectMcp(server);
  const queue = "cancelled";
  const consumers = async () => (await server.call("queue_stats", { queue })).waiting_consumers;
  const ending = new AbortController();
  const waiting = mcp.call("queue_dequeue", { queue, block_seconds: 40 }, { signal: ending.signal }).catch(() => {});
  await until(consumers);
  ending.abort();
  await waiting;
  await until(async () => (await consumers()) === 0);
  await mcp.call("queue_enqueue", { queue, payload_text: "kept" });
  expect(await mcp.call("queue_dequeue", { queue })).toMatchObject({ attempts: 1, payload_text: "kept" });
});
