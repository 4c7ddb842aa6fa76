// A process that holds a data directory and writes to it, for tests that limit or kill it. It prints what it sees.
import { silentLog } from "../../src/lib/log.ts";
import { lockDirectory } from "../../src/store/directory-lock.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";

const [directory, task] = process.argv.slice(2);
lockDirectory(directory);
Bun.gc(true);
const store = await openSqliteStore({ directory, log: silentLog });
const put = (key, bytes) => ({ kind: "put", table: "t", scope: "", key, value: "1", body: new Uint8Array(bytes) });
const outcomeOf = (promise) =>
  promise.then(
    () => "stored",
    (error) => `${error.code}: ${error.message}`,
  );

if (task === "pairs") {
  for (let n = 1; ; n++) {
    await store.commit([put(`${n}a`, 3000), put(`${n}b`, 3000)]);
    console.log(n);
  }
}

const outcomes = [
  await outcomeOf(store.commit([put("before", 10)])),
  await outcomeOf(store.blobs.write("aa", [new Uint8Array(3_000_000)])),
  // The first fails at its commit; the second outgrows the cache, and fails before.
  await outcomeOf(store.commit([put("part", 10), put("large", 1_200_000)])),
  await outcomeOf(store.commit([put("part", 10), put("huge", 20_000_000)])),
  await outcomeOf(store.commit([put("after", 10)])),
];
console.log(JSON.stringify(outcomes));
process.exit(0);
