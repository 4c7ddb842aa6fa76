import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { startPostgres } from "../support/postgres.ts";
import { leaderOf } from "./servers.ts";
import { surviveOn } from "./survive.ts";

setDefaultTimeout(90_000);

const postgres = await startPostgres();
afterAll(() => postgres.stop());
const survive = (fault) => surviveOn(postgres, fault);

describe.concurrent("no two holders, no falling fence and no lost write", () => {
  test("when the leader is killed", () =>
    survive(async ({ leader, servers }) => {
      await leader.stop("SIGKILL");
      await leaderOf(servers, leader.epoch);
    }));

  test("when the leader is asked to stop", () =>
    survive(async ({ leader, servers }) => {
      expect((await leader.stop()).code).toBe(0);
      await leaderOf(servers, leader.epoch);
    }));

  test("when a standby is killed", () => survive(({ standby }) => standby.stop("SIGKILL")));

  test("when a standby is asked to stop", () =>
    survive(async ({ standby }) => expect((await standby.stop()).code).toBe(0)));
});
