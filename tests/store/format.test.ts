import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describeFormat, formatFile, recordFiles } from "../../scripts/stored-format.ts";
import { FrameReader } from "../../src/store/backup/frames.ts";
import { formatVersion, migrationsAfter, registeredTables, removalsOf } from "../../src/store/registry.ts";
import { Table } from "../../src/store/table.ts";
import { MemoryStore } from "../support/memory-store.ts";

const root = join(import.meta.dir, "../..");
const current = await describeFormat();
const recorded = (version) => JSON.parse(readFileSync(formatFile(version), "utf8"));

test("a new table or a changed shape needs a new format version", () => {
  const remedy = "raise formatVersion in src/store/registry.ts, then run npm run generate";
  expect(existsSync(formatFile(formatVersion)), remedy).toBe(true);
  expect(current, remedy).toEqual(recorded(formatVersion));
});

test("every table of every format is still read, and has the version that last changed its shape", () => {
  const lastChanged = {};
  for (let version = 1, before = {}; version <= formatVersion; version++) {
    const { tables } = recorded(version);
    for (const name in tables) if (!Bun.deepEquals(tables[name], before[name])) lastChanged[name] = version;
    before = tables;
  }
  expect(Object.fromEntries(registeredTables().map(({ name, version }) => [name, version]))).toEqual(lastChanged);
});

test("tables are declared only in records.ts files, through the registry", () => {
  const sources = [...new Bun.Glob("src/**/*.ts").scanSync(root)].map((path) => join(root, path));
  const declaring = sources.filter((path) => /\b(defineTable|new Table)\b/.test(readFileSync(path, "utf8")));
  const registry = ["registry.ts", "table.ts"].map((name) => join(root, "src/store", name));
  expect(declaring.sort()).toEqual([...recordFiles, ...registry].sort());
});

test("dropping an owner deletes its rows and nobody else's", async () => {
  const store = new MemoryStore();
  const tables = registeredTables().filter(({ cleanUp }) => cleanUp === "registry");
  for (const table of tables)
    await store.commit(["a", "b"].flatMap((owner) => [table.put(owner, "k", 0), table.put("", owner, 0)]));
  async function tablesWithRowsOf(owner) {
    const names = [];
    for (const table of tables)
      for await (const row of table.all(store)) if (table.ownerOf(row) === owner) names.push(table.name);
    return names.sort();
  }
  await store.commit(removalsOf("namespace", "a"));
  expect(await tablesWithRowsOf("a")).toEqual(
    tables.flatMap(({ scope, name }) => (scope === "principal" ? name : [])).sort(),
  );
  await store.commit(removalsOf("principal", "a"));
  expect(await tablesWithRowsOf("a")).toEqual([]);
  expect(await tablesWithRowsOf("b")).toEqual(tables.map(({ name }) => name).sort());
});

test("a row of an earlier shape is upgraded when it is read", async () => {
  const store = new MemoryStore();
  const upgrade = (stored) => (typeof stored === "number" ? { count: stored } : stored);
  const table = new Table({ name: "t", version: 2, scope: "global", upgrade });
  await store.commit([table.put("", "new", { count: 2 }), table.put("", "old", 1)]);
  expect((await table.get(store, "", "old")).value).toEqual({ count: 1 });
  expect(await Array.fromAsync(table.all(store), ({ value }) => value.count)).toEqual([2, 1]);
});

test("a format version without SQL of its own is skipped by a migration", () => {
  expect([0, 1, 2, 10].map((from) => migrationsAfter(from, { 1: "a", 3: "b", 10: "c" }).join(""))).toEqual([
    "abc",
    "bc",
    "bc",
    "",
  ]);
});

test("a backup of any known format is accepted, and a newer one refused", async () => {
  const start = (version) => new FrameReader([Buffer.from(`latchd backup ${version}\n`)]).readFirstLine();
  for (let version = 1; version <= formatVersion; version++) expect(await start(version)).toBeUndefined();
  for (const version of [formatVersion + 1, formatVersion * 10, 1234])
    expect(await start(version).catch(({ message }) => message)).toContain("newer latchd");
});
