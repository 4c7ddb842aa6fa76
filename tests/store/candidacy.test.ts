import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { SQL } from "bun";
import { systemClock } from "../../src/lib/clock.ts";
import { silentLog } from "../../src/lib/log.ts";
import { openCluster } from "../../src/store/postgres/cluster.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

setDefaultTimeout(60_000);

const postgres = await startPostgres();
afterAll(() => postgres.stop());

const row = (key) => ({ table: "t", scope: "", key });
const put = (key, value = "1") => ({ kind: "put", ...row(key), value });
const unavailable = { code: "unavailable" };
const failureOf = (promise) => promise.then(undefined, (error) => error);

/** A leader whose clock stands still, so that it writes for as long as the database lets it, and a standby. */
async function openPair() {
  const url = await postgres.createDatabase();
  const old = await openCluster({ url, log: silentLog, clock: new SimulatedClock() });
  const standby = await openCluster({ url, log: silentLog, clock: systemClock });
  const { store, epoch } = await old.campaign("old");
  await old.publishSettings({}, epoch);
  await store.commit([put("kept", "1"), { ...put("expiring"), expiresAtMs: 1 }]);
  const lapse = () => postgres.query("UPDATE latchd_leader SET expires_at = now()", url);
  return {
    ...{ url, old, standby, store, epoch, lapse },
    async win(candidacy) {
      await lapse();
      const lease = await until(() => standby.campaign("new"));
      await standby.settle(candidacy, lease);
      return lease;
    },
    [Symbol.asyncDispose]: () => Promise.all([old.close(), standby.close()]),
  };
}

describe.concurrent("a candidacy", () => {
  test("reads at once, but grants and writes only once it is confirmed", async () => {
    await using pair = await openPair();
    const candidacy = await pair.standby.stand(pair.epoch);
    const writing = candidacy.store.commit([put("early")]);
    expect(await candidacy.store.get(row("kept"))).toMatchObject({ value: "1" });
    expect(await pair.store.get(row("early"))).toBeUndefined();
    expect(candidacy.isValid()).toBe(false);

    const lease = await pair.win(candidacy);
    await writing;
    expect(candidacy.isValid()).toBe(true);
    expect(await candidacy.store.get(row("early"))).toBeDefined();
    expect(await failureOf(pair.store.commit([put("late")]))).toMatchObject(unavailable);
    await lease.resign();
    expect(candidacy.isValid()).toBe(false);
    expect(await failureOf(candidacy.store.commit([put("late")]))).toMatchObject(unavailable);
  });

  test.each([
    ["adds a row", (store) => store.commit([put("late")])],
    ["changes a row", (store) => store.commit([put("kept", "2")])],
    ["removes a row", (store) => store.commit([{ kind: "remove", ...row("kept") }])],
    ["removes expired rows", (store) => store.removeExpired(2, 10)],
  ])("is withdrawn if the old leader %s at its last instant", async (_, write) => {
    await using pair = await openPair();
    const candidacy = await pair.standby.stand(pair.epoch);
    await candidacy.store.get(row("kept"));
    const writing = failureOf(candidacy.store.commit([put("stale")]));
    await pair.lapse();
    await write(pair.store);
    const lease = await pair.win(candidacy);
    expect(candidacy.isValid()).toBe(false);
    expect(await failureOf(candidacy.elected)).toMatchObject(unavailable);
    expect(await writing).toMatchObject(unavailable);
    expect(await lease.store.get(row("stale"))).toBeUndefined();
  });

  test("never reads rows of two moments", async () => {
    await using pair = await openPair();
    const candidacy = await pair.standby.stand(pair.epoch);
    await pair.store.commit([put("kept", "2")]);
    expect(await failureOf(candidacy.store.get(row("kept")))).toMatchObject(unavailable);
    expect(candidacy.isWithdrawn).toBe(true);
  });

  test("does not begin while a write is under way, which is counted but not yet seen", async () => {
    await using pair = await openPair();
    await using sql = new SQL(pair.url, { max: 1 });
    await sql.unsafe("BEGIN; INSERT INTO latchd_records (tbl, scope, key, value) VALUES ('t', '', 'stuck', '0')");
    const writing = pair.store.commit([put("stuck")]);
    const blocked = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'";
    await until(async () => (await postgres.query(blocked, pair.url)).length > 0);
    expect(await failureOf(pair.standby.stand(pair.epoch))).toMatchObject(unavailable);
    await sql.unsafe("ROLLBACK");
    await writing;
  });

  test("is withdrawn if another server has led in between", async () => {
    await using pair = await openPair();
    const candidacy = await pair.standby.stand(pair.epoch);
    await pair.lapse();
    expect(await pair.old.campaign("rival")).toBeDefined();
    await pair.win(candidacy);
    expect(candidacy.isWithdrawn).toBe(true);
  });
});
