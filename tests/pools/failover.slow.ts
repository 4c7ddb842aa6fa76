import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { leaderOf, startMember } from "../cluster/servers.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

test("members, slots and the line of a pool outlast a failover", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  expect(await leaderOf([leader, standby])).toBe(leader);
  const client = new Client({ server: standby.http, token: "" });
  const pool = "phones";
  const members = [{ name: "a" }, { name: "b", data: { serial: "A7" } }];
  await client.call("pool_set", { pool, members });
  const slots = [await client.lock("gpu", { limit: 3 }), await client.lock("gpu", { limit: 3, pool, member: "b" })];
  await slots[0].release();

  const waits = [];
  for (const count of [2, 1]) {
    waits.push(client.lock({ pool, count }));
    await until(async () => (await client.call("pool_get", { pool })).waiter_count === waits.length);
  }
  await client.call("pool_set", { pool, members: ["a", "c"].map((name) => ({ name })) });
  const many = await waits[0];
  await client.call("pool_set", { pool, members });

  await leader.stop("SIGKILL");
  await leaderOf([standby], leader.epoch);
  const after = [await client.lock("gpu", { limit: 3 }), await client.lock("gpu", { limit: 3 })];
  expect(after.map(({ slot }) => slot)).toEqual([0, 2]);
  expect(await client.call("pool_get", { pool })).toMatchObject({ size: 2, free: 0, held: 3, waiter_count: 1 });
  await slots[1].release();
  const one = await waits[1];
  expect([many.members, one.members]).toEqual([[{ name: "a" }, { name: "c" }], [members[1]]]);
  await Promise.all([many, one, ...after].map((lease) => lease.release()));
}, 90_000);
