// A standby loads the leases while the leader only looks dead, and must never lead with what has since changed.
import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { SQL } from "bun";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

setDefaultTimeout(60_000);

const postgres = await startPostgres();
afterAll(() => postgres.stop());

async function startPair() {
  const url = await postgres.createDatabase();
  const leader = await startMember(url);
  const standby = await startMember(url);
  await untilReady(standby);
  const early = await leader.call("lock_acquire", { key: "early", ttl_seconds: 300 });
  return {
    ...{ url, leader, standby, early },
    untilLoading: () => until(() => standby.output.stderr.includes("the leader looks dead")),
    statusOf: async (key) => (await standby.attempt("lock_acquire", { key, block_seconds: 0 })).status,
    [Symbol.asyncDispose]: () => Promise.all([leader.stop("SIGKILL"), standby.stop("SIGKILL")]),
  };
}

describe.concurrent("a standby that has loaded ahead", () => {
  test("leads with what it loaded, and starts the leases' time only then", async () => {
    await using pair = await startPair();
    const { leader, standby } = pair;
    await leader.call("lock_acquire", { key: "brief", ttl_seconds: 2 });
    await leader.stop("SIGKILL");
    await leaderOf([standby], 1);
    expect(standby.output.stderr).toContain("preloaded=true");
    expect(await pair.statusOf("early")).toBe(409);
    await standby.call("lock_acquire", { key: "brief", block_seconds: 30 });
    const { events } = await standby.call("event_list", { limit: 100 });
    const timeOf = (type) => events.findLast((event) => event.type === type).time_ms;
    // The lease's 2 s begin just before that event. Counted from the load, they would be over before it.
    expect(timeOf("lock.granted") - timeOf("server.leader_changed")).toBeGreaterThan(1000);
  });

  test("knows what the leader granted and released after its last renewal", async () => {
    await using pair = await startPair();
    const { url, leader, standby, early } = pair;
    // Locking the leader's row stops its renewals, but not its writes.
    await using sql = new SQL(url, { max: 1 });
    await sql.unsafe("BEGIN; SELECT FROM latchd_leader FOR UPDATE");
    await pair.untilLoading();
    await Bun.sleep(300);
    await leader.call("lock_acquire", { key: "late", ttl_seconds: 300 });
    await leader.call("lock_release", { lease_id: early.lease_id });
    await leader.stop("SIGKILL");
    await sql.unsafe(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid)) AND query LIKE 'UPDATE%'; ROLLBACK`);
    await leaderOf([standby], 1);
    expect([await pair.statusOf("late"), await pair.statusOf("early")]).toEqual([409, 200]);
  });

  test("follows a leader that comes back, and later knows what that did", async () => {
    await using pair = await startPair();
    const { leader, standby, early } = pair;
    leader.child.kill("SIGSTOP");
    await pair.untilLoading();
    await Bun.sleep(300);
    leader.child.kill("SIGCONT");
    await standby.call("lock_acquire", { key: "late", ttl_seconds: 300 });
    await standby.call("lock_release", { lease_id: early.lease_id });
    await leader.stop();
    await leaderOf([standby], 1);
    expect([await pair.statusOf("late"), await pair.statusOf("early")]).toEqual([409, 200]);
    expect(standby.output.stderr).not.toContain("ERROR");
  });
});
