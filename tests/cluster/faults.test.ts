import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { SQL } from "bun";
import { startLink } from "../support/cut-link.ts";
import { connectLines, fenceOf } from "../support/line-client.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { faultsOf } from "./history.ts";
import { Load } from "./load.ts";
import { leaderOf, standingOf, startMember, untilReady } from "./servers.ts";

setDefaultTimeout(90_000);

const postgres = await startPostgres();
afterAll(() => postgres.stop());

/**
 * Runs `fault` on three servers under load, then checks the history. Two leases, one of them taken over TCP through
 * a standby, are held throughout while others try for their keys.
 */
async function survive(fault, database = postgres) {
  const url = await database.createDatabase();
  using link = await startLink(url);
  await using leader = await startMember(link.url);
  await using standby = await startMember(url);
  await using third = await startMember(url);
  const servers = [leader, standby, third];
  expect(await leaderOf(servers)).toBe(leader);

  const askedMs = performance.now();
  const lease = await third.call("lock_acquire", { key: "kept-over-rest", ttl_seconds: 300 });
  using connection = await connectLines(standby.port);
  const token = await connection.lock("kept-over-tcp", "5 300");
  const fromMs = performance.now();
  const load = new Load(servers);
  try {
    await load.progress();
    await fault({ leader, standby, third, servers, url, link, load });
    await load.progress();
  } finally {
    load.isOver = true;
  }
  await untilReady(third);
  const history = await load.finish(third);

  const untilMs = performance.now();
  history.holds.push({ key: "kept-over-rest", fence: lease.fencing_token, askedMs, fromMs, untilMs });
  history.holds.push({ key: "kept-over-tcp", fence: fenceOf(token), askedMs, fromMs, untilMs });
  expect(faultsOf(history)).toEqual([]);
  using reconnected = await connectLines(third.port);
  expect(await reconnected.ask("n", "kept-over-tcp", `${token} 9`)).toBe("ok 9");
  expect(await third.call("lock_release", { lease_id: lease.lease_id })).toMatchObject({ held: true });
}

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

  test("when a standby is killed", () => survive(({ standby }) => standby.stop("SIGKILL")));

  test("when a standby is asked to stop", () =>
    survive(async ({ standby }) => expect((await standby.stop()).code).toBe(0)));

  test("when the database crashes and comes back", async () => {
    const own = await startPostgres();
    await survive(async ({ servers }) => {
      await own.halt("SIGQUIT");
      for (const server of servers) await until(async () => (await fetch(`${server.http}/ready`)).status === 503);
      for (const reply of await Promise.all(servers.map((server) => server.attempt("lock_acquire", { key: "k" }))))
        expect(reply).toMatchObject({ status: 503, error: "unavailable", retryable: true });
      await own.resume();
      for (const server of servers) await untilReady(server);
    }, own).finally(() => own.stop());
  });
});
