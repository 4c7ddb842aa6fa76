import { Database } from "bun:sqlite";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, setDefaultTimeout, test } from "bun:test";
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { silentLog } from "../../src/lib/log.ts";
import { keyRecords } from "../../src/store/records.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { temporaryDirectory, until } from "../support/server.ts";
import { Library, numbered, numberedKey } from "./library.ts";
import { indexSuite, searchSuite } from "./search-suite.ts";
import { refusalOf } from "./support.ts";

setDefaultTimeout(120_000);
let library = null;
let directory = null;

const pathOf = (name = "search.db") => join(directory, name);
const openStore = () => openSqliteStore({ directory, log: silentLog });

function run(sql, name) {
  using database = new Database(pathOf(name));
  database.run("PRAGMA busy_timeout = 5000");
  return database.query(sql).values();
}

async function open() {
  directory = temporaryDirectory();
  library = Object.assign(new Library(await openStore()), {
    recordsTable: "records",
    sql: (sql) => run(sql, "latchd.db"),
  });
}

async function close() {
  await library.search.close();
  await library.store.close();
}

describe("search on SQLite", () => {
  beforeAll(open);
  afterAll(close);
  searchSuite(() => library);
  indexSuite(() => library);
});

describe("search.db", () => {
  const expectFound = async () => expect(await library.find("n", "/tags=of7")).toEqual([numberedKey(7)]);

  beforeEach(async () => {
    await open();
    await library.put("n", numbered(200));
  });
  afterEach(close);

  test("it is made in the background, for the owner alone", async () => {
    expect([library.search.pending, existsSync(pathOf())]).toEqual([true, false]);
    await until(() => {
      library.clock.advance(1000);
      return !library.search.pending;
    });
    expect(run("SELECT count(*) FROM entries")).toEqual([[200]]);
    expect(statSync(pathOf()).mode & 0o777).toBe(0o600);
  });

  test("entries of vanished records go when a query meets them, or their namespace is forgotten", async () => {
    await library.search.flush();
    await library.commit([keyRecords.clear("n")]);
    expect(await library.find("n", "/tags=odd")).toEqual([]);
    await until(() => run("SELECT count(*) FROM entries")[0][0] === 100);
    library.search.forget("n");
    await until(() => run("SELECT count(*) FROM entries")[0][0] === 0);
    expect(run("SELECT key FROM terms UNION ALL SELECT rowid FROM texts('ent')")).toEqual([]);
  });

  const mishaps = {
    missing: () => rmSync(pathOf()),
    empty: () => writeFileSync(pathOf(), ""),
    "no database": () => writeFileSync(pathOf(), "not a database ".repeat(100)),
    "damaged within": () => writeFileSync(pathOf(), readFileSync(pathOf()).fill(0xee, 4096 * 5)),
    "of another version or store": () => {
      run("DELETE FROM terms");
      run("UPDATE state SET identity = '0 other'");
    },
  };
  test.each(Object.keys(mishaps))("it is rebuilt when %s", async (mishap) => {
    await library.search.flush();
    await library.reopen(mishaps[mishap]);
    await expectFound();
    await library.search.flush();
    await expectFound();
    expect(run("SELECT count(*) FROM terms WHERE term LIKE '%todd'")).toEqual([[100]]);
  });

  test.each([1, 5])("it is rebuilt when an older copy of the store is put back and takes %d writes", async (writes) => {
    library.sql(`VACUUM INTO '${pathOf("copy.db")}'`);
    await library.put("n", { [numberedKey(7)]: {}, a: {}, b: {} });
    await library.search.flush();
    await library.reopen(async () => {
      await library.store.close();
      for (const suffix of ["-wal", "-shm"]) rmSync(pathOf(`latchd.db${suffix}`), { force: true });
      copyFileSync(pathOf("copy.db"), pathOf("latchd.db"));
      library.store = await openStore();
    });
    await library.put("other", numbered(writes));
    await expectFound();
  });

  test("it is kept across a restart that follows rewrites, and follows them in order", async () => {
    for (const tag of ["once", "then"]) await library.put("n", { [numberedKey(199)]: { tags: [tag] } });
    await library.search.flush();
    await library.put("n", { [numberedKey(199)]: { tags: ["last"] }, added: { tags: ["last"] }, [numberedKey(3)]: {} });
    await library.reopen(() => run("INSERT INTO terms VALUES ('kept', '', '')"));
    expect(await library.find("n", "/tags=last")).toEqual(["added", numberedKey(199)]);
    await library.search.flush();
    expect(run("SELECT key FROM entries WHERE seq > 200 ORDER BY seq").flat()).toEqual([
      numberedKey(199),
      "added",
      numberedKey(3),
    ]);
    expect(run("SELECT count(*) FROM terms WHERE namespace = 'kept'")).toEqual([[1]]);
  });

  test("queries scan, with a warning, while it cannot be made", async () => {
    mkdirSync(pathOf());
    await expectFound();
    expect(library.warnings).toEqual([expect.stringContaining("a query scanned")]);
    expect((await refusalOf(() => library.search.flush())).code).toBe("unavailable");
    rmSync(pathOf(), { recursive: true });
    expect(await library.search.flush()).toBe(200);
  });

  test("closing ends a query under way, and refuses later ones", async () => {
    await expectFound();
    const late = library.find("n", "/n>0", { limit: 1 }).catch((error) => error.code);
    await library.search.close();
    expect(await late).toBe("unavailable");
    expect((await refusalOf(expectFound)).code).toBe("unavailable");
  });
});
