// What sessions, queues and edit claims keep when the leader is killed.
import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

setDefaultTimeout(90_000);

const postgres = await startPostgres();
afterAll(() => postgres.stop());

/** A leader and a standby on a database of their own, with a client of both. */
async function startPair() {
  const url = await postgres.createDatabase();
  const leader = await startMember(url);
  const standby = await startMember(url);
  const { epoch } = await leaderOf([leader, standby]);
  await untilReady(standby);
  return {
    client: new Client({ server: [standby.http, leader.http], token: "" }),
    async failOver() {
      await leader.stop("SIGKILL");
      await leaderOf([standby], epoch);
      await untilReady(standby);
    },
    [Symbol.asyncDispose]: () => Promise.all([leader.stop("SIGKILL"), standby.stop("SIGKILL")]),
  };
}

test.concurrent("a session keeps its name, leases and messages across a failover, and an abandoned one still expires", async () => {
  await using pair = await startPair();
  const { client } = pair;
  await using kept = await client.openSession({ name: "kept", ttlSeconds: 60 });
  await client.call("lock_acquire", { key: "kept", session_id: kept.id });
  await client.call("session_tell", { to: "kept", text: "hello" });
  const { session_id } = await client.call("session_open", { name: "abandoned", ttl_seconds: 3 });
  await client.call("lock_acquire", { key: "abandoned", session_id, ttl_seconds: 600 });

  await pair.failOver();
  const listing = async () => (await client.call("session_list", {})).sessions;
  await until(async () => (await listing()).length === 1, "the abandoned session to expire");
  expect(await listing()).toMatchObject([{ name: "kept", holds: [{ keys: ["kept"] }] }]);
  expect((await client.call("session_keepalive", { session_id: kept.id })).messages).toMatchObject([{ text: "hello" }]);
  await client.call("lock_acquire", { key: "abandoned" });
  await expect(client.call("lock_acquire", { key: "kept" })).rejects.toMatchObject({ code: "waiting" });
  await kept.close();
  await client.call("lock_acquire", { key: "kept" });
});

test.concurrent("policy, batches, dependencies, staged messages and results survive a failover", async () => {
  await using pair = await startPair();
  const { client } = pair;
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

  await pair.failOver();
  expect(await take()).toEqual([]);
  expect(await call("job", { message_id: b1.message_id })).toMatchObject({ state: "done", result: "nul \0 and 🙂" });
  expect((await call("jobs")).jobs.map(({ state }) => state)).toEqual(["running", "ready", "done", "blocked"]);
  expect(await ack(a1)).toEqual({ acked: 1, failed: [] });
  expect((await take()).map(({ payload_text }) => payload_text)).toEqual(["successor", "a2", "child"]);
});

test.concurrent("an edit claim, its line, and who edited the file outlast a failover", async () => {
  await using pair = await startPair();
  const { client } = pair;
  const hook = (name, event, more) =>
    client.call("session_hook", { session_key: name, name, ttl_seconds: 120, event, ...more });
  const write = async (name) =>
    (await hook(name, "tool", { files: [{ worktree: "host:/shop", project: "shop", path: "a.ts", whole: true }] }))
      .refusal;
  expect(await write("first")).toBeUndefined();
  expect(await write("second")).toContain('held by "first"');

  await pair.failOver();
  expect(await write("second")).toContain('held by "first"');
  await hook("first", "turn_end");
  expect(await write("second")).toContain("Read it again");
  expect(await write("second")).toBeUndefined();
});
