import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

test("a session keeps its name, leases and messages across a failover, and an abandoned one still expires", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  const { epoch } = await leaderOf([leader, standby]);
  await untilReady(standby);
  const client = new Client({ server: [standby.http, leader.http], token: "" });
  await using kept = await client.openSession({ name: "kept", ttlSeconds: 60 });
  await client.call("lock_acquire", { key: "kept", session_id: kept.id });
  await client.call("session_tell", { to: "kept", text: "hello" });
  const { session_id } = await client.call("session_open", { name: "abandoned", ttl_seconds: 3 });
  await client.call("lock_acquire", { key: "abandoned", session_id, ttl_seconds: 600 });

  await leader.stop("SIGKILL");
  await leaderOf([standby], epoch);
  await untilReady(standby);
  const listing = async () => (await client.call("session_list", {})).sessions;
  await until(async () => (await listing()).length === 1, "the abandoned session to expire");
  expect(await listing()).toMatchObject([{ name: "kept", holds: [{ keys: ["kept"] }] }]);
  expect((await client.call("session_keepalive", { session_id: kept.id })).messages).toMatchObject([{ text: "hello" }]);
  await client.call("lock_acquire", { key: "abandoned" });
  await expect(client.call("lock_acquire", { key: "kept" })).rejects.toMatchObject({ code: "waiting" });
  await kept.close();
  await client.call("lock_acquire", { key: "kept" });
}, 90_000);
