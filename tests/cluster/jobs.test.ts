import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { startPostgres } from "../support/postgres.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

test("policy, batches, dependencies, staged messages and results survive a failover", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  const { epoch } = await leaderOf([leader, standby]);
  await untilReady(standby);
  const client = new Client({ server: [standby.http, leader.http], token: "" });
  const call = (name, input) => client.call(`queue_${name}`, { queue: "jobs", ...input });
  const ack = ({ message_id, lease_id }, result) =>
    call("ack_batch", { deliveries: [{ message_id, lease_id, result }] });
  const take = async () => (await call("dequeue_batch", { visibility_seconds: 600 })).messages;
  await call("configure", { group_concurrency: 1, rate: { limit: 100 } });
  const messages = ["a1", "a2", "b1"].map((payload_text) => ({ payload_text, group: payload_text[0] }));
  const { message_ids } = await call("enqueue_batch", { messages });
  await call("enqueue", { payload_text: "child", after: [message_ids[0], message_ids[2]] });
  const [a1, b1] = await take();
  await ack(b1, "nul \0 and 🙂");
  await call("enqueue", { payload_text: "successor", txn_id: a1.txn_id, priority: 1 });

  await leader.stop("SIGKILL");
  await leaderOf([standby], epoch);
  await untilReady(standby);
  expect(await take()).toEqual([]);
  expect(await call("job", { message_id: b1.message_id })).toMatchObject({ state: "done", result: "nul \0 and 🙂" });
  expect((await call("jobs")).jobs.map(({ state }) => state)).toEqual(["running", "ready", "done", "blocked"]);
  expect(await ack(a1)).toEqual({ acked: 1, failed: [] });
  expect((await take()).map(({ payload_text }) => payload_text)).toEqual(["successor", "a2", "child"]);
}, 90_000);
