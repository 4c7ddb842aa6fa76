import { Database } from "bun:sqlite";
import { describe, expect, setDefaultTimeout, spyOn, test } from "bun:test";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import * as files from "node:fs/promises";
import { join } from "node:path";
import { limits } from "../../src/config/limits.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { silentLog } from "../../src/lib/log.ts";
import { lockDirectory } from "../../src/store/directory-lock.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { scratchDirectories } from "./directories.ts";
import { contentOf, failureOf, put, remove, storeSuite } from "./store-suite.ts";

setDefaultTimeout(30_000);
const newDirectory = scratchDirectories();
const writer = [process.execPath, join(import.meta.dir, "writer-process.ts")];

async function open(directory) {
  const store = await openSqliteStore({ directory, log: silentLog });
  return { ...store, [Symbol.asyncDispose]: store.close };
}

const keysIn = async (store) => (await store.list({ table: "t", limit: 1e6 })).map(({ key }) => key);

function runSql(path, text) {
  using database = new Database(path);
  database.run(text);
}

describe("the store in memory", () => storeSuite(() => new MemoryStore()));
describe("the SQLite store", () => storeSuite(() => open(newDirectory())));

test("its files are private", async () => {
  const directory = newDirectory();
  await using store = await open(directory);
  await store.blobs.write("aa", []);
  for (const name of ["latchd.db", "latchd.db-wal", "latchd.db-shm", "blobs", "blobs/aa"]) {
    expect([name, statSync(join(directory, name)).mode & 0o077]).toEqual([name, 0]);
  }
});

test("rows that lose their bodies give their pages back", async () => {
  const directory = newDirectory();
  await using store = await open(directory);
  const putAll = (body) => store.commit(Array.from({ length: 900 }, (_, at) => ({ ...put("t", "", `k${at}`), body })));
  await putAll(new Uint8Array(1000));
  await putAll(undefined);
  using reader = new Database(join(directory, "latchd.db"), { readonly: true });
  expect(reader.query("PRAGMA freelist_count").values()[0][0]).toBeGreaterThan(200);
  expect(await store.list({ table: "t", limit: 1000, bodies: true })).toHaveLength(900);
  expect((await store.get({ table: "t", scope: "", key: "k7" })).body).toBeUndefined();
});

test("a seq is never used twice, by a rewrite or after the newest row is removed", async () => {
  const directory = newDirectory();
  await using store = await open(directory);
  await store.commit([put("t", "", "a"), put("t", "", "b"), remove("t", "", "b")]);
  await store.commit([put("t", "", "a"), put("t", "", "a")]);
  await store.commit([put("t", "", "c")]);
  using reader = new Database(join(directory, "latchd.db"), { readonly: true });
  expect(reader.query("SELECT key, coalesce(rewritten_seq, seq) FROM records").values()).toEqual([
    ["a", 4],
    ["c", 5],
  ]);
});

test.each([
  ["newer", (path) => runSql(path, "PRAGMA application_id = 0x6c746368; PRAGMA user_version = 99"), "upgrade latchd"],
  ["foreign", (path) => runSql(path, "CREATE TABLE photos (name)"), "not a latchd database"],
  ["garbled", (path) => writeFileSync(path, "some text ".repeat(100)), "not a database"],
])("a %s database is refused and left untouched", async (_, make, cause) => {
  const directory = newDirectory();
  const path = join(directory, "latchd.db");
  make(path);
  const before = readFileSync(path);
  const error = await failureOf(open(directory));
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toContain(cause);
  expect(readFileSync(path)).toEqual(before);
  expect(readdirSync(directory)).toEqual(["latchd.db"]);
});

test("a blob id is never a path, and never overwrites", async () => {
  await using store = await open(newDirectory());
  expect((await failureOf(store.blobs.write("../x", []))).code).toBe("invalid_argument");
  expect((await failureOf(contentOf(store.blobs.read("../latchd.db")))).code).toBe("invalid_argument");
  expect((await failureOf(store.blobs.remove("../latchd.db"))).code).toBe("invalid_argument");
  await store.blobs.write("aa", [Uint8Array.of(1)]);
  expect((await failureOf(store.blobs.write("aa", [Uint8Array.of(2)]))).code).toBe("already_exists");
  expect([...(await contentOf(store.blobs.read("aa")))]).toEqual([1]);
});

test("blobs that a crash left behind are found at the next start", async () => {
  const directory = newDirectory();
  {
    await using store = await open(directory);
    await store.blobs.write("aa", []);
    await store.commit([put("t", "", "a", { blobs: ["aa"] })]);
  }
  for (const name of ["bb", "notes.txt"]) writeFileSync(join(directory, "blobs", name), "half");
  await using store = await open(directory);
  expect(await store.blobs.unreferenced()).toEqual(["bb"]);
});

test("a write that does not fit is storage_full, changes nothing, and smaller ones go on", async () => {
  const directory = newDirectory();
  const child = Bun.spawn(["bash", "-c", 'ulimit -f 1000; exec "$@"', "bash", ...writer, directory, "overflow"]);
  const full = expect.stringMatching(/^storage_full: .*Free space/);
  expect(await child.stdout.json()).toEqual(["stored", full, full, full, "stored"]);
  await child.exited;
  await using store = await open(directory);
  expect(await keysIn(store)).toEqual(["after", "before"]);
  expect(readdirSync(join(directory, "blobs"))).toEqual([]);
});

test("an upload leaves the end of the disk to leases", async () => {
  await using store = await open(newDirectory());
  using _ = spyOn(files, "statfs").mockResolvedValue({ blocks: 1e9, bsize: 1, bavail: limits.reservedDiskBytes + 100 });
  await store.blobs.write("aa", [new Uint8Array(100)]);
  expect((await failureOf(store.blobs.write("bb", [new Uint8Array(101)]))).code).toBe("storage_full");
});

test("a commit whose thread dies has an unknown outcome", async () => {
  await using store = await open(newDirectory());
  using _ = spyOn(Worker.prototype, "postMessage").mockImplementation(function () {
    this.terminate();
  });
  expect((await failureOf(store.commit([put("t", "", "a")]))).code).toBe("outcome_unknown");
  expect((await failureOf(store.commit([]))).code).toBe("outcome_unknown");
});

test("a closed store is unavailable", async () => {
  const store = await open(newDirectory());
  await store.close();
  expect((await failureOf(store.commit([]))).code).toBe("unavailable");
});

test("kill -9 frees the directory, and keeps every acknowledged commit whole", async () => {
  const directory = newDirectory();
  await using child = Bun.spawn([...writer, directory, "pairs"]);
  let output = "";
  for await (const chunk of child.stdout) {
    output += Buffer.from(chunk);
    if (output.length < 200 || child.killed) continue;
    expect(lockDirectory(directory)).toBeUndefined();
    child.kill("SIGKILL");
    await child.exited;
  }
  const lock = lockDirectory(directory);
  expect(lockDirectory(directory)).toBeUndefined();
  lock.release();

  await using store = await open(directory);
  const keys = await keysIn(store);
  expect(keys.length / 2).toBeGreaterThanOrEqual(Number(output.trim().split("\n").at(-1)));
  expect(keys).toEqual(
    Array.from({ length: keys.length / 2 }, (_, n) => [`${n + 1}a`, `${n + 1}b`])
      .flat()
      .sort(),
  );
});
