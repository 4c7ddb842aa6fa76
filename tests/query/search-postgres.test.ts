import { afterAll, afterEach, beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { indexVersion } from "../../src/engine/search/index-terms.ts";
import { openSearch } from "../../src/engine/search/open-search.ts";
import { silentLog } from "../../src/lib/log.ts";
import { openCluster } from "../../src/store/postgres/cluster.ts";
import { openPostgresSearch } from "../../src/store/postgres/search-database.ts";
import { keyRecords } from "../../src/store/records.ts";
import { startLink } from "../support/cut-link.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { Library, numbered, numberedKey } from "./library.ts";
import { indexSuite, searchSuite } from "./search-suite.ts";

setDefaultTimeout(120_000);
let postgres = null;
let cluster = null;
let library = null;

beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

async function open(url) {
  cluster = await openCluster({ url, log: silentLog, clock: new SimulatedClock() });
  const { store } = await cluster.campaign("here");
  library = Object.assign(new Library(store), {
    recordsTable: "latchd_records",
    sql: (sql) => postgres.query(sql, url),
  });
}

async function close() {
  await library.search.close();
  await cluster.close();
}

describe("search on PostgreSQL", () => {
  beforeAll(async () => open(await postgres.createDatabase()));
  afterAll(close);
  searchSuite(() => library);
  indexSuite(() => library);
});

describe("the search tables", () => {
  const countOf = async (rows) => Number((await library.sql(`SELECT count(*) FROM ${rows}`))[0].count);
  afterEach(close);

  test("a role that may not add pg_trgm still finds text", async () => {
    const url = new URL(await postgres.createDatabase());
    await postgres.query(
      `CREATE ROLE plain LOGIN PASSWORD '${url.password}'; GRANT ALL ON SCHEMA public TO plain`,
      url.href,
    );
    url.username = "plain";
    await open(url.href);
    await library.put("n", numbered(20));
    await library.search.flush();
    expect(await countOf("pg_extension WHERE extname = 'pg_trgm'")).toBe(0);
    expect(await library.find("n", "icontains{f=/...,v=<12>}")).toEqual([numberedKey(12)]);
    expect(library.warnings).toEqual([]);
  });

  test("search closes without waiting for a database that has gone silent", async () => {
    const url = await postgres.createDatabase();
    await open(url);
    using link = await startLink(url);
    const store = { ...library.store, location: { kind: "postgres", url: link.url } };
    const search = openSearch({ store, clock: new SimulatedClock(), log: silentLog });
    await search.flush();
    link.cut();
    const flushing = search.flush();
    flushing.catch(() => {});
    const closing = search.close();
    await until(() => Bun.peek.status(closing) === "fulfilled", "the search to close");
    await expect(flushing).rejects.toThrow();
  });

  test("two indexers take turns, a late one changes nothing, and another version is rebuilt", async () => {
    const url = await postgres.createDatabase();
    await open(url);
    await library.put("n", numbered(600));
    const rival = library.open();
    expect(await Promise.all([library.search.flush(), rival.flush()])).toEqual([600, 600]);
    await rival.close();

    const deposed = openPostgresSearch(url);
    const index = await deposed.openIndex(indexVersion);
    expect(await index.apply(0, 256, [{ namespace: "n", key: numberedKey(7), seq: 8, content: undefined }])).toBe(
      false,
    );
    await index.prune("n", [numberedKey(7)], 7);
    expect(await library.find("n", "/n=7")).toEqual([numberedKey(7)]);

    await deposed.openIndex(indexVersion + 1);
    await deposed.close();
    expect(await library.find("n", "/n=7")).toEqual([numberedKey(7)]);
    await library.search.flush();
    expect(await countOf("latchd_search_entries")).toBe(600);

    await library.commit([keyRecords.clear("n")]);
    library.search.forget("n");
    await until(async () => (await countOf("latchd_search_terms")) === 0);
  });
});
