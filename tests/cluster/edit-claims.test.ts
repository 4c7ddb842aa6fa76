import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { startPostgres } from "../support/postgres.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

test("an edit claim, its line, and who edited the file outlast a failover", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  const { epoch } = await leaderOf([leader, standby]);
  await untilReady(standby);
  const client = new Client({ server: [standby.http, leader.http], token: "" });
  const hook = (name, event, more) =>
    client.call("session_hook", { session_key: name, name, ttl_seconds: 120, event, ...more });
  const write = async (name) =>
    (await hook(name, "tool", { files: [{ worktree: "host:/shop", project: "shop", path: "a.ts", whole: true }] }))
      .refusal;
  expect(await write("first")).toBeUndefined();
  expect(await write("second")).toContain('held by "first"');

  await leader.stop("SIGKILL");
  await leaderOf([standby], epoch);
  await untilReady(standby);
  expect(await write("second")).toContain('held by "first"');
  await hook("first", "turn_end");
  expect(await write("second")).toContain("Read it again");
  expect(await write("second")).toBeUndefined();
}, 90_000);
