import { afterAll, beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { SQL } from "bun";
import { systemClock } from "../../src/lib/clock.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { silentLog } from "../../src/lib/log.ts";
import { restoreInto } from "../../src/store/backup/restore-into.ts";
import { openCluster } from "../../src/store/postgres/cluster.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { startLink } from "../support/cut-link.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { backupOf, dumpOf, fill } from "./backups.ts";
import { scratchDirectories } from "./directories.ts";
import { failureOf, newBlobId, put, storeSuite } from "./store-suite.ts";

setDefaultTimeout(60_000);
const newDirectory = scratchDirectories();
const row = { table: "t", scope: "", key: "k" };
const clusters = [];
let postgres = null;

beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

async function join(url, options = {}) {
  const cluster = await openCluster({ url, log: silentLog, clock: systemClock, ...options });
  clusters.push(cluster);
  return cluster;
}

/** Tests that run side by side, each on a database of its own. */
function group(name, define) {
  describe.concurrent(name, () => {
    afterAll(() => Promise.all(clusters.splice(0).map((cluster) => cluster.close())));
    define();
  });
}

async function eventually(attempt) {
  for (;;) {
    const result = await attempt();
    if (result) return result;
    await Bun.sleep(20);
  }
}

const lead = (cluster, address = "a") => eventually(() => cluster.campaign(address).catch(() => undefined));
const lapse = (url) => postgres.query("UPDATE latchd_leader SET expires_at = now()", url);

/** A leader whose clock stands still: it never renews, and believes that it leads. */
async function frozenLeader(url) {
  const clock = new SimulatedClock();
  return { clock, leaderLease: await lead(await join(url, { clock })) };
}

describe("the PostgreSQL store", () =>
  storeSuite(async () => {
    const cluster = await openCluster({ url: await postgres.createDatabase(), log: silentLog, clock: systemClock });
    return { ...(await lead(cluster)).store, close: () => cluster.close() };
  }));

group("starting", () => {
  test("servers that start together migrate once, and one of them leads", async () => {
    const url = await postgres.createDatabase();
    const servers = await Promise.all([1, 2, 3, 4].map(() => join(url)));
    expect(await servers[0].leader()).toBeUndefined();
    const leaderLeases = await Promise.all(servers.map((server, n) => server.campaign(`server-${n}`)));
    expect(leaderLeases.filter(Boolean)).toHaveLength(1);
    expect(await servers[0].leader()).toMatchObject({
      epoch: 1,
      address: `server-${leaderLeases.findIndex(Boolean)}`,
      live: true,
    });
  });

  test.each([
    ["postgres://latchd:s3cret@ADDRESS/postgres", /password authentication failed.*check the user and the password/],
    ["postgres://latchd:PASSWORD@ADDRESS/absent", /does not exist.*create the database/],
    ["postgres://latchd:s3cret@ADDRESS/postgres?sslmode=s3cret", /option that is not valid/],
    ["postgres://latchd:s3cret/x@ADDRESS/postgres", /URL is not valid/],
    ["postgres://latchd:12#s3cret@ADDRESS/postgres", /URL is not valid/],
    ["postgres://latchd:s3cret%zz@ADDRESS/postgres", /%25/],
    ["mysql://latchd:s3cret@ADDRESS/postgres", /URL is not valid/],
  ])("%s is refused in one line, without its password", async (pattern, cause) => {
    const url = pattern.replace("ADDRESS", `127.0.0.1:${postgres.port}`).replace("PASSWORD", postgres.password);
    const error = await failureOf(join(url));
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toMatch(cause);
    expect(error.message).not.toMatch(new RegExp(`\n|s3cret|${postgres.password}`));
  });

  test("a newer schema is refused, also by a server that was already running", async () => {
    const url = await postgres.createDatabase();
    const running = await join(url);
    await postgres.query("UPDATE latchd_meta SET value = '99' WHERE name = 'schema_version'", url);
    expect((await failureOf(join(url))).message).toContain("newer latchd");
    expect((await failureOf(running.campaign("a"))).message).toContain("newer latchd");
    expect((await running.leader()).live).toBe(false);
  });

  test("another secret key is refused", async () => {
    const url = await postgres.createDatabase();
    await (await join(url)).checkSecret("one");
    const second = await join(url);
    await second.checkSecret("one");
    expect(await failureOf(second.checkSecret("two"))).toBeInstanceOf(SetupError);
  });
});

group("writing", () => {
  test("every put takes a higher seq", async () => {
    const url = await postgres.createDatabase();
    const { store } = await lead(await join(url));
    await store.commit([put("keys", "", "a"), put("keys", "", "b"), put("keys", "", "a")]);
    expect(await postgres.query("SELECT key FROM latchd_records ORDER BY seq", url)).toEqual([
      { key: "b" },
      { key: "a" },
    ]);
  });

  test.each([
    ["disk_full", "storage_full"],
    ["raise_exception", "unavailable"],
  ])("%s at the moment of commit is %s, and changes nothing", async (condition, code) => {
    const url = await postgres.createDatabase();
    const leaderLease = await lead(await join(url));
    await postgres.query(
      `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ${condition}; END';
       CREATE CONSTRAINT TRIGGER refuse AFTER INSERT ON latchd_records INITIALLY DEFERRED
       FOR EACH ROW WHEN (NEW.key = 'bad') EXECUTE FUNCTION refuse()`,
      url,
    );
    await leaderLease.store.commit([put("t", "", "first")]);
    expect((await failureOf(leaderLease.store.commit([put("t", "", "k"), put("t", "", "bad")]))).code).toBe(code);
    expect(await leaderLease.store.get(row)).toBeUndefined();
    expect(leaderLease.isValid()).toBe(true);
  });

  test("a write is acknowledged by its commit, not by its statement", async () => {
    const url = await postgres.createDatabase();
    const { store } = await lead(await join(url));
    await postgres.query(
      `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.1); RAISE 'no'; END $$;
       CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON latchd_records INITIALLY DEFERRED
         FOR EACH ROW EXECUTE FUNCTION refuse()`,
      url,
    );
    await expect(store.commit([{ kind: "put", ...row, value: "1" }])).rejects.toMatchObject({ code: "unavailable" });
  });

  test("an upload that lost a chunk is not acknowledged", async () => {
    const url = await postgres.createDatabase();
    const { store } = await lead(await join(url));
    async function* upload() {
      yield randomBytes(600_000);
      await postgres.query("DELETE FROM latchd_blob_chunks WHERE n = 1", url);
    }
    expect((await failureOf(store.blobs.write(newBlobId(), upload()))).code).toBe("unavailable");
    expect(await postgres.query("SELECT n FROM latchd_blob_chunks", url)).toEqual([]);
  });
});

group("leadership", () => {
  test("a resignation is announced, and a successor takes the next epoch and the data", async () => {
    const url = await postgres.createDatabase();
    const [first, second] = [await join(url), await join(url)];
    const leaderLease = await lead(first);
    await leaderLease.store.commit([put("t", "", "k")]);
    let changes = 0;
    second.onChange(() => changes++);
    await eventually(() => changes === 1);
    expect(await second.campaign("b")).toBeUndefined();

    await leaderLease.resign();
    await eventually(() => changes === 2);
    const next = await second.campaign("b");
    expect([leaderLease.isValid(), next.isValid(), next.epoch]).toEqual([false, true, 2]);
    expect(await next.store.get(row)).toBeDefined();
    expect((await failureOf(leaderLease.store.get(row))).code).toBe("unavailable");
  });

  test("a leader that wakes from a freeze is invalid before any timer has run", async () => {
    const { clock, leaderLease } = await frozenLeader(await postgres.createDatabase());
    clock.freeze(2500);
    expect(leaderLease.isValid()).toBe(true);
    clock.freeze(200);
    expect(leaderLease.isValid()).toBe(false);
    expect(await leaderLease.ended).toContain("not renewed in time");
  });

  test("every kind of write from a deposed leader is refused, and ends its lease", async () => {
    const url = await postgres.createDatabase();
    const successor = await join(url);
    const writes = [
      (store) => store.commit([put("t", "", "stale")]),
      (store) => store.commit([]),
      (store) => store.removeExpired(9e12, 10),
      (store) => store.blobs.write(newBlobId(), [Uint8Array.of(1)]),
      (store, blobId) => store.blobs.remove(blobId),
    ];
    for (const write of writes) {
      const { leaderLease } = await frozenLeader(url);
      const { id } = await leaderLease.store.blobs.write(newBlobId(), []);
      await leaderLease.store.commit([put("t", "", "k", { expiresAtMs: 1 })]);
      await lapse(url);
      const next = await successor.campaign("b");
      expect(leaderLease.isValid()).toBe(true);
      expect((await failureOf(write(leaderLease.store, id))).code).toBe("unavailable");
      expect(await leaderLease.ended).toBe("another server took over");
      expect(await next.store.list({ table: "t", limit: 9 })).toMatchObject([{ key: "k" }]);
      expect(await next.store.blobs.unreferenced()).toEqual([id]);
      await next.store.blobs.remove(id);
      await next.resign();
    }
  });

  test.each([
    ["write", `SELECT latchd_commit(1, '[{"tbl":"t","scope":"","key":"k","value":"1"}]', '')`],
    ["renewal", "UPDATE latchd_leader SET expires_at = now() + interval '1 hour'"],
  ])("a successor ends a session that froze in the middle of a %s", async (_, statement) => {
    const url = await postgres.createDatabase();
    await frozenLeader(url);
    await lapse(url);
    await using client = new SQL(url, { max: 1 });
    using frozen = await client.reserve();
    await frozen.unsafe(`BEGIN; ${statement}`);
    const next = await lead(await join(url), "b");
    await failureOf(frozen.unsafe("COMMIT"));
    expect(next.epoch).toBe(2);
    expect(await next.store.get(row)).toBeUndefined();
  });

  test("renewals go on while a write is open", async () => {
    const url = await postgres.createDatabase();
    await lead(await join(url));
    const expiry = async () => +(await postgres.query("SELECT expires_at FROM latchd_leader", url))[0].expires_at;
    await using client = new SQL(url, { max: 1 });
    await client.begin(async (open) => {
      await open`SELECT latchd_hold(1)`;
      const before = await expiry();
      expect(await eventually(async () => (await expiry()) > before)).toBe(true);
    });
  });

  test("on a cut link a commit is in doubt, and the leader stops before a successor starts", async () => {
    const url = await postgres.createDatabase();
    using link = await startLink(url);
    const [cutOff, other] = [await join(link.url), await join(url)];
    const leaderLease = await lead(cutOff);
    await leaderLease.store.commit([]);
    link.cut({ requestsArrive: true });
    const calls = [leaderLease.store.commit([put("t", "", "k")]), leaderLease.store.get(row), cutOff.leader()].map(
      failureOf,
    );

    const next = await lead(other, "b");
    expect(leaderLease.isValid()).toBe(false);
    expect((await Promise.all(calls)).map(({ code }) => code)).toEqual([
      "outcome_unknown",
      "unavailable",
      "unavailable",
    ]);
    expect(await next.store.get(row)).toBeDefined();

    link.mend();
    await next.resign();
    expect((await lead(cutOff)).epoch).toBe(3);
  });
});

group("a replica", () => {
  test("no session is kept, or read from, that was opened while the address led to a read-only server", async () => {
    const url = await postgres.createDatabase();
    const database = new URL(url).pathname.slice(1);
    const cluster = await join(url);
    await postgres.query(`ALTER DATABASE ${database} SET default_transaction_read_only = on`);
    await postgres.query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${database}'`);
    // Each session first learns that it was ended.
    for (const ask of [() => cluster.campaign("a"), () => cluster.leader()])
      await until(async () => /read-only/.test((await ask().catch((error) => error))?.message));
    await expect(join(url)).rejects.toThrow("give the primary's address");
    await postgres.query(`ALTER DATABASE ${database} RESET default_transaction_read_only`);
    expect(await cluster.campaign("a")).toMatchObject({ epoch: 1 });
  });
});

group("an outage", () => {
  test("everything comes back after a crash of the database", async () => {
    const url = await postgres.createDatabase();
    const cluster = await join(url);
    const { store } = await lead(cluster);
    await store.commit([put("t", "", "k")]);
    let changes = 0;
    cluster.onChange(() => changes++);
    await eventually(() => changes > 0);

    await postgres.halt("SIGQUIT");
    expect((await failureOf(cluster.leader())).code).toBe("unavailable");
    expect((await failureOf(store.commit([put("t", "", "lost")]))).code).toBe("unavailable");
    expect((await failureOf(join(url))).message).toContain("that the database is running");
    changes = 0;
    await postgres.resume();

    await lapse(url);
    await cluster.leader();
    await eventually(() => changes > 0);
    expect(await (await lead(cluster)).store.list({ table: "t", limit: 9 })).toMatchObject([{ key: "k" }]);
  });
});

group("moving", () => {
  test("a backup goes from SQLite to PostgreSQL and back, whole", async () => {
    const source = await openSqliteStore({ directory: newDirectory(), log: silentLog });
    await fill(source);
    const [expected, backup] = [await dumpOf(source), await backupOf(source)];
    await source.close();

    const url = await postgres.createDatabase();
    expect((await failureOf(restoreInto({ url }, [backup.subarray(0, -1)]))).message).toContain("truncated");
    await restoreInto({ url }, [backup]);
    const { store } = await lead(await join(url));
    expect(await dumpOf(store)).toEqual(expected);
    expect((await failureOf(restoreInto({ url }, [backup]))).message).toContain("a server is running");

    const directory = newDirectory();
    await restoreInto({ directory }, [await backupOf(store)]);
    const returned = await openSqliteStore({ directory, log: silentLog });
    expect(await dumpOf(returned)).toEqual(expected);
    await returned.close();
  });

  test("no server starts on a database that is half restored", async () => {
    const url = await postgres.createDatabase();
    const { store } = await lead(await join(url));
    await store.commit([put("meta", "", "restore_in_progress")]);
    expect((await failureOf(join(url))).message).toContain("has not finished");
  });
});
