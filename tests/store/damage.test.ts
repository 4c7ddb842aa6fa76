import { expect, test } from "bun:test";
import { cpSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { silentLog } from "../../src/lib/log.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { temporaryDirectory } from "../support/server.ts";

const open = (directory) => openSqliteStore({ directory, log: silentLog });
const row = { table: "t", scope: "", key: "k" };
const body = Buffer.alloc(30_000, "x");

/** A store with one row, as a stop leaves it and as a crash does. */
async function storedRow() {
  const [stopped, crashed] = [temporaryDirectory(), temporaryDirectory()];
  const store = await open(stopped);
  await store.commit([{ kind: "put", ...row, value: "1", body }]);
  Bun.spawnSync(["cp", "-R", `${stopped}/.`, crashed]);
  await store.close();
  return { stopped, crashed };
}
const originals = await storedRow();

function copyOf(state) {
  const directory = temporaryDirectory();
  cpSync(originals[state], directory, { recursive: true });
  return directory;
}

const cutBy = (bytes) => (path) => truncateSync(path, Math.max(0, statSync(path).size - bytes));

function zeroSecondHalf(path) {
  const { size } = statSync(path);
  truncateSync(path, size / 2);
  truncateSync(path, size);
}

test.each([
  ["stopped", "latchd.db", "emptied", cutBy(1e9)],
  ["stopped", "latchd.db", "cut by 100 bytes", cutBy(100)],
  ["stopped", "latchd.db", "cut by a page", cutBy(4096)],
  ["stopped", "latchd.db", "zeroed in its second half", zeroSecondHalf],
  ["stopped", "latchd.db", "deleted", rmSync],
  ["crashed", "latchd.db", "emptied", cutBy(1e9)],
  ["crashed", "latchd.db-wal", "emptied", cutBy(1e9)],
  ["crashed", "latchd.db-wal", "cut by 100 bytes", cutBy(100)],
  ["crashed", "latchd.db-wal", "deleted", rmSync],
])("a %s store whose %s was %s is refused, every time", async (state, name, _, damage) => {
  const directory = copyOf(state);
  damage(join(directory, name));
  for (let tries = 0; tries < 2; tries++)
    await expect(open(directory)).rejects.toThrow(new RegExp(`${name} is damaged.*latchd restore`));
});

test.each([
  ["a crash", () => {}],
  ["a crash that lost the log's index", (path) => rmSync(`${path}-shm`)],
  ["a crash in mid-commit", (path) => writeFileSync(`${path}-wal`, Buffer.alloc(5000, 1), { flag: "a" })],
  ["a crash in mid-checkpoint", (path) => writeFileSync(path, Buffer.alloc(100), { flag: "a" })],
])("what %s leaves is no damage", async (_, leave) => {
  const directory = copyOf("crashed");
  leave(join(directory, "latchd.db"));
  const store = await open(directory);
  expect(Buffer.from((await store.get(row)).body)).toEqual(body);
  await store.close();
});

test("an empty database from a first start that crashed is no damage", async () => {
  const directory = temporaryDirectory();
  writeFileSync(join(directory, "latchd.db"), "");
  const store = await open(directory);
  expect(await store.get(row)).toBeUndefined();
  await store.close();
});
