import { expect, setDefaultTimeout, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../../src/lib/errors.ts";
import { silentLog } from "../../src/lib/log.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { FrameWriter, frameKinds } from "../../src/store/backup/frames.ts";
import { restoreBackup, verifyBackup } from "../../src/store/backup/restore-backup.ts";
import { restoreInto } from "../../src/store/backup/restore-into.ts";
import { lockDirectory } from "../../src/store/directory-lock.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { backupOf, dumpOf, fill } from "./backups.ts";
import { scratchDirectories } from "./directories.ts";
import { failureOf, put } from "./store-suite.ts";

setDefaultTimeout(30_000);
const newDirectory = scratchDirectories();
const open = (directory) => openSqliteStore({ directory, log: silentLog });
const source = new MemoryStore();
await fill(source);
const backup = await backupOf(source, 5000);

async function dumpOfDirectory(directory) {
  const store = await open(directory);
  return dumpOf(store).finally(() => store.close());
}

test("a backup restores whole, however its bytes are split", async () => {
  const directory = join(newDirectory(), "new");
  const chunks = Array.from({ length: Math.ceil(backup.length / 997) }, (_, n) =>
    backup.subarray(n * 997, (n + 1) * 997),
  );
  expect(await restoreInto({ directory }, chunks)).toEqual({ takenAtMs: 5000, rows: 643, blobs: 2 });
  expect(await dumpOfDirectory(directory)).toEqual(await dumpOf(source));
});

test("a backup for an older command has the first line that it knows, and restores whole", async () => {
  const directory = newDirectory();
  const forOlder = await backupOf(source, 5000, 1);
  expect(Buffer.from(forOlder).toString("latin1", 0, 17)).toStartWith("latchd backup 1\n");
  expect(await restoreInto({ directory }, [forOlder])).toEqual({ takenAtMs: 5000, rows: 643, blobs: 2 });
  expect(await dumpOfDirectory(directory)).toEqual(await dumpOf(source));
});

test("a later release's backup can be saved, and not restored", async () => {
  const writer = new FrameWriter();
  const later = [
    Buffer.from("latchd backup 1\n"),
    writer.frame(frameKinds.start, Buffer.from('{"takenAtMs":1,"format":99}')),
    ...[frameKinds.blob, frameKinds.blobEnd, frameKinds.end].map((kind) => writer.frame(kind)),
  ];
  expect(await verifyBackup(later, Number.POSITIVE_INFINITY)).toEqual({ takenAtMs: 1, rows: 0, blobs: 0 });
  for (const reading of [() => verifyBackup(later), () => restoreBackup(later, new MemoryStore())])
    expect((await failureOf(reading())).message).toContain("newer latchd");
});

test("a cut or a changed byte is noticed at every position", async () => {
  const store = new MemoryStore();
  await store.blobs.write("aa", [Buffer.from("content")]);
  await store.commit([put("t", "", "k", { blobs: ["aa"], body: Buffer.from("body") })]);
  const small = await backupOf(store);
  expect(await verifyBackup([small])).toMatchObject({ rows: 1, blobs: 1 });
  for (let at = 1; at < small.length; at++) {
    expect((await failureOf(verifyBackup([small.subarray(0, at)]))).message).toContain("truncated");
    expect(await failureOf(verifyBackup([new Uint8Array(small).with(at, small[at] ^ 1)]))).toBeInstanceOf(SetupError);
  }
});

test.each([
  ["empty", []],
  ["truncated", [backup.subarray(0, -100_000)]],
  ["wrong checksum", [new Uint8Array(backup).with(-100_000, backup.at(-100_000) ^ 1)]],
  ["more data follows", [backup, backup]],
  ["newer latchd", [Buffer.from("latchd backup 12\n"), backup]],
  ["not a latchd backup", [Buffer.from("SQLite format 3\0 and so on")]],
  ["gunzip", [Bun.gzipSync(backup)]],
  ["as text", [Buffer.from("latchd backup 1\r\n")]],
])("a bad file is refused with %p, and nothing of it stays", async (cause, chunks) => {
  const directory = newDirectory();
  expect((await failureOf(restoreInto({ directory }, chunks))).message).toContain(cause);
  expect(await dumpOfDirectory(directory)).toEqual([]);
  expect(readdirSync(join(directory, "blobs"))).toEqual([]);
});

test("a store that holds data, or that a server is using, is refused", async () => {
  const directory = newDirectory();
  const store = await open(directory);
  await store.commit([put("keys", "", "mine")]);
  const before = await dumpOf(store);
  await store.close();
  const lock = lockDirectory(directory);
  expect((await failureOf(restoreInto({ directory }, [backup]))).message).toContain("a server is running");
  lock.release();
  expect((await failureOf(restoreInto({ directory }, [backup]))).message).toContain("already holds data");
  expect(await dumpOfDirectory(directory)).toEqual(before);
});

test("what an interrupted restore leaves is opened only by another restore", async () => {
  const directory = newDirectory();
  const store = await open(directory);
  await store.blobs.write("cc", []);
  async function* interrupted() {
    yield backup.subarray(0, -100);
    await store.commit([put("keys", "", "of another backup")]);
    await store.close();
    throw new LatchdError("cancelled", "interrupted");
  }
  await failureOf(restoreBackup(interrupted(), store));
  expect((await failureOf(open(directory))).message).toContain('run "latchd restore" again');
  await restoreInto({ directory }, [backup]);
  expect(await dumpOfDirectory(directory)).toEqual(await dumpOf(source));
  expect(readdirSync(join(directory, "blobs"))).toHaveLength(2);
});

const nowMs = new SimulatedClock().wallMs();

test.each([
  ["the backup's", nowMs * 1000 + 1e8, undefined, 0, nowMs * 1000 + 1e12],
  ["an older backup's, and no higher", nowMs * 1000 - 86_400e6, undefined, 86_400e3, nowMs * 1000 + 1e12],
  ["that of a server which was restored itself", nowMs * 1000 + 1e12, undefined, 2000, nowMs * 1000 + 2e12],
  ["the target's", 3e15, 4e15, 0, 4e15],
  ["the clock, with no ceiling", undefined, undefined, 0, nowMs * 1000 + 1e12],
  ["the backup's, on a clock that is behind", nowMs * 1000 + 2e6, undefined, -2000, nowMs * 1000 + 2e6 + 1e12],
])("the fence ceiling rises above %s", async (_, saved, own, ageMs, expected) => {
  const [from, to] = [saved, own].map((ceiling) => {
    const store = new MemoryStore();
    if (ceiling) store.apply([put("meta", "", "fence_ceiling", { value: `${ceiling}` })]);
    return store;
  });
  await restoreBackup([await backupOf(from, nowMs - ageMs)], to, { clock: new SimulatedClock() });
  expect((await to.get({ table: "meta", scope: "", key: "fence_ceiling" })).value).toBe(`${expected}`);
});

test("a backup that would lack a blob fails, and names the row", async () => {
  const store = new MemoryStore();
  await store.commit([put("t", "default", "report", { blobs: ["aa"] })]);
  expect((await failureOf(backupOf(store))).message).toContain('"default/report" is missing');
});
