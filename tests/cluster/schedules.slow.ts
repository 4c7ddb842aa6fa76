import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { startPostgres } from "../support/postgres.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

test("a schedule's tick is sent once, and a worker goes on, across a failover", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  const { epoch } = await leaderOf([leader, standby]);
  await untilReady(standby);
  const client = new Client({ server: [leader.http, standby.http], token: "" });
  const schedule = { queue: "ticks", name: "often", cron: "* * * * *", payload_text: '"tick"' };
  const { next_at_unix } = await client.call("queue_schedule", schedule);
  const stop = new AbortController();
  const seen = [];
  const handler = async ({ value, delivery }) => {
    seen.push([value, delivery.attributes.tick_unix]);
    await leader.stop("SIGKILL");
    await leaderOf([standby], epoch);
    await untilReady(standby);
    stop.abort();
  };
  await client.work("ticks", handler, { signal: stop.signal });
  expect(seen).toEqual([["tick", next_at_unix]]);
  expect((await client.call("queue_jobs", { queue: "ticks" })).jobs).toMatchObject([{ state: "done", attempts: 1 }]);
  expect((await client.call("queue_schedule_list", {})).schedules).toMatchObject([
    { last_at_unix: next_at_unix, next_at_unix: next_at_unix + 60 },
  ]);
}, 180_000);
