// The faults that last until the leader's lease has run out. faults.test.ts has the quick ones.

import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { SQL } from "bun";
import { connectLines } from "../support/line-client.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { leaderOf, standingOf, untilReady } from "./servers.ts";
import { surviveOn } from "./survive.ts";

setDefaultTimeout(90_000);

const postgres = await startPostgres();
afterAll(() => postgres.stop());
const survive = (fault) => surviveOn(postgres, fault);

describe.concurrent("no two holders, no falling fence and no lost write", () => {
  test("when the leader freezes, and wakes after another took over", () =>
    survive(async ({ leader, servers, load }) => {
      using early = await connectLines(leader.port);
      await early.lock("keeps-the-connection-open", "5 300");
      leader.child.kill("SIGSTOP");
      early.send("l", "asked-of-a-frozen-leader", "0");
      const { epoch } = await leaderOf(servers, leader.epoch);
      await load.progress();
      leader.child.kill("SIGCONT");
      // Which refusal depends on whether it reads the request or runs its timers first.
      expect([null, "error", "error_draining"]).toContain(await early.reply());
      await untilReady(leader);
      expect(await standingOf(leader)).toMatchObject({ role: "standby" });
      expect((await standingOf(leader)).epoch).toBeGreaterThanOrEqual(epoch);
    }));

  test("when the leader freezes in the middle of a transaction", () =>
    survive(async ({ leader, servers, url }) => {
      // An uncommitted row with the same key blocks the leader's commit while that holds the lock on the epoch.
      await using sql = new SQL(url, { max: 1 });
      await sql.unsafe(
        "BEGIN; INSERT INTO latchd_records (tbl, scope, key, value) VALUES ('keys', 'x', 'stuck', '{}')",
      );
      const put = leader.attempt("state_put", { namespace: "x", key: "stuck", payload_text: "1" });
      const blocked =
        "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'";
      await until(async () => (await postgres.query(blocked, url)).length > 0);
      leader.child.kill("SIGSTOP");
      const successor = await leaderOf(servers, leader.epoch);
      await sql.unsafe("ROLLBACK");
      leader.child.kill("SIGCONT");
      expect(await put).toMatchObject({ error: "outcome_unknown", retryable: false });
      expect(await successor.call("get", { namespace: "x", key: "stuck" })).toMatchObject({ found: false });
    }));

  test("when the leader is cut off from the database", () =>
    survive(async ({ leader, servers, link }) => {
      link.cut({ requestsArrive: true });
      await leaderOf(servers, leader.epoch);
      expect((await fetch(`${leader.http}/ready`)).status).toBe(503);
      link.mend();
      await untilReady(leader);
    }));

  test("when the database crashes and comes back", async () => {
    const own = await startPostgres();
    await surviveOn(own, async ({ servers }) => {
      await own.halt("SIGQUIT");
      for (const server of servers) await until(async () => (await fetch(`${server.http}/ready`)).status === 503);
      for (const reply of await Promise.all(servers.map((server) => server.attempt("lock_acquire", { key: "k" }))))
        expect(reply).toMatchObject({ status: 503, error: "unavailable", retryable: true });
      await own.resume();
      for (const server of servers) await untilReady(server);
    }).finally(() => own.stop());
  });
});
