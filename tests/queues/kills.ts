import { expect } from "bun:test";
import { startLatchd, until } from "../support/server.ts";
import { naming } from "./support.ts";

const queue = "jobs";

/** Producers and consumers that repeat each call until a server has answered it, while servers are killed under them. */
export async function surviveKills(options, kills) {
  let server = await startLatchd(options);
  const insist = (name, input) =>
    until(async () => {
      const reply = await server.attempt(name, input).catch(() => undefined);
      return reply?.status < 500 && reply;
    }, name);
  const sent = [];
  const acked = new Set();
  const fences = new Set();
  let isProducing = true;

  async function produce(producer) {
    for (let index = 0; isProducing; index++) {
      const job = `${producer}-${index}`;
      const payload_text = job.padEnd(index % 16 === 0 ? 70_000 : 0);
      expect((await insist("queue_enqueue", { queue, payload_text, request_id: job, max_attempts: 99 })).status).toBe(
        200,
      );
      sent.push(job);
      await until(() => sent.length - acked.size < 20 || !isProducing);
    }
  }

  /** Counts the job in a document, in the transaction of its ack. So each count must end at 1. */
  async function work(delivery) {
    const key = delivery.payload_text.trim();
    const { txn_id } = delivery;
    const taking = { key, txn_id, ttl_seconds: 2, block_seconds: 5, request_id: delivery.lease_id };
    const { lease_id } = await insist("lock_acquire", taking);
    const { version = 0 } = await insist("get", { key });
    const staged = await insist("state_update", { key, lease_id, payload_text: { count: version + 1 } });
    const fails = staged.status !== 200 || (key.endsWith("3") && delivery.attempts === 1);
    const { status, error } = await insist(fails ? "queue_nack" : "queue_ack", naming(delivery));
    // An ack that is repeated because its reply was lost finds the message gone.
    if (!fails && (status === 200 || error === "not_found")) acked.add(key);
  }

  async function consume(stateful) {
    while (isProducing || (await insist("queue_stats", { queue })).depth > 0) {
      const delivery = await insist("queue_dequeue", { queue, stateful, visibility_seconds: 2 });
      if (!delivery.found) await Bun.sleep(10);
      else {
        const fence = `${delivery.message_id}/${delivery.fencing_token}`;
        expect(fences.has(fence) || acked.has(delivery.payload_text.trim())).toBe(false);
        fences.add(fence);
        await work(delivery);
      }
    }
  }

  async function kill() {
    await insist("queue_enqueue", { queue: "held" });
    const held = await insist("queue_dequeue", { queue: "held", visibility_seconds: 600 });
    for (let round = 0; round < kills; round++) {
      const before = acked.size;
      await until(() => acked.size >= before + 15, "progress");
      await server.stop("SIGKILL");
      server = await startLatchd({ ...options, dataDir: server.dataDir });
    }
    expect((await insist("queue_dequeue", { queue: "held" })).found).toBe(false);
    expect((await insist("queue_ack", naming(held))).acked).toBe(true);
  }

  const stopProducing = () => {
    isProducing = false;
  };
  await Promise.all([
    kill().finally(stopProducing),
    ...["a", "b", "c"].map(produce),
    ...[true, false, false].map(consume),
  ]);
  for (const key of sent) expect([key, (await insist("get", { key })).payload_text]).toEqual([key, '{"count":1}']);
  expect((await insist("queue_list", {})).queues).toEqual([]);
  await server.stop();
}
