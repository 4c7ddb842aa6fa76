import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { leaderOf, startMember } from "../cluster/servers.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

test("rates, periods and leaders outlast a failover", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  expect(await leaderOf([leader, standby])).toBe(leader);
  const client = new Client({ server: standby.http, token: "" });

  const observed = [];
  const observing = new AbortController();
  const observer = (async () => {
    for await (const current of client.observe("web", { signal: observing.signal })) observed.push(current?.value);
  })();
  await until(() => observed.length === 1);
  const lease = await client.elect("web", "10.0.0.1:80");
  await client.withLock("backup", () => {}, { oncePerSeconds: 3600 });

  const rate = { limit: 2, perSeconds: 12 };
  for (const _ of "ab") await client.rate("api", rate);
  const waits = [];
  for (const owner of "cd") {
    waits.push(client.rate("api", { ...rate, owner }));
    await until(
      async () => (await client.call("event_list", { types: ["rate.waiting"] })).events.length === waits.length,
    );
  }

  await leader.stop("SIGKILL");
  await leaderOf([standby], leader.epoch);
  await expect(client.lock("backup", { oncePerSeconds: 3600 })).rejects.toMatchObject({ code: "skipped" });
  await lease.setValue("10.0.0.1:81");
  await until(() => observed.length === 3);
  await lease.release();
  await until(() => observed.length === 4);
  observing.abort();
  await observer;
  expect(observed).toEqual([undefined, "10.0.0.1:80", "10.0.0.1:81", undefined]);

  await Promise.all(waits);
  const { events } = await client.call("event_list", { types: ["rate.granted"] });
  expect(events.slice(2).map(({ owner }) => owner)).toEqual(["c", "d"]);
  for (const index of [2, 3]) expect(events[index].time_ms - events[index - 2].time_ms).toBeGreaterThanOrEqual(12_000);
}, 90_000);
