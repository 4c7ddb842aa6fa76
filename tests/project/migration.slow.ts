// A crash while data of format 1 is being migrated loses nothing.
import { Database } from "bun:sqlite";
import { expect, setDefaultTimeout, test } from "bun:test";
import { cpSync, rmSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { SQL } from "bun";
import { selectVersion } from "../../src/store/postgres/schema.ts";
import { formatVersion } from "../../src/store/registry.ts";
import { openWriter } from "../../src/store/sqlite/schema.ts";
import { commandLine } from "../support/cli.ts";
import { startPostgres } from "../support/postgres.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { expectWhole, loadDump, onPostgres, unpack } from "./recordings.ts";

setDefaultTimeout(120_000);

test.each([
  [0.5, 1],
  [1, formatVersion],
])("on SQLite, when %d of the migration's write has reached the disk", async (share, version) => {
  const recording = await unpack(1);
  const crashed = temporaryDirectory();
  {
    using _migrated = openWriter(join(recording.directory, "latchd.db"));
    cpSync(recording.directory, crashed, { recursive: true });
  }
  const path = join(crashed, "latchd.db");
  rmSync(`${path}-shm`);
  truncateSync(`${path}-wal`, Math.floor(statSync(`${path}-wal`).size * share));
  {
    using database = new Database(path, { readonly: true });
    expect(database.query("PRAGMA user_version").values()).toEqual([[version]]);
  }
  await expectWhole(recording, { dataDir: crashed });
});

test("on SQLite, when the server is killed as soon as it has loaded the old rows", async () => {
  const recording = await unpack(1);
  const options = { dataDir: recording.directory };
  await (await startLatchd({ ...options, args: ["--durable-locks"] })).stop("SIGKILL");
  await expectWhole(recording, options);
});

test("on PostgreSQL, when the server is killed inside the migration's transaction", async () => {
  const postgres = await startPostgres();
  try {
    const recording = await unpack(1, "-postgres");
    const url = await loadDump(recording, postgres);
    const options = onPostgres(recording, url);
    await using blocker = new SQL(url, { max: 1 });
    await blocker.unsafe(`BEGIN; ${selectVersion} FOR UPDATE`);
    const { child } = commandLine().spawn(["serve", ...options.args], { env: options.env });
    const blocked = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'UPDATE latchd_meta%'";
    await until(async () => (await postgres.query(blocked)).length > 0, "the migration's last statement");
    child.kill("SIGKILL");
    await child.exited;
    await blocker.unsafe("ROLLBACK");
    expect(await postgres.query(selectVersion, url)).toEqual([{ value: "1" }]);
    await expectWhole(recording, options);
  } finally {
    await postgres.stop();
  }
});
