import { expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { RecordCache } from "../../src/engine/leases/record-cache.ts";
import { keyRecords } from "../../src/store/records.ts";
import { MemoryStore } from "../support/memory-store.ts";

function openCache() {
  const store = new MemoryStore();
  const cache = new RecordCache(store);
  const get = store.get.bind(store);
  const state = { reads: 0, delay: undefined };
  store.get = async (id) => {
    state.reads++;
    const [row] = await Promise.all([get(id), state.delay]);
    return row;
  };
  const commit = (...changes) => {
    store.apply(changes);
    cache.noteStored(changes);
  };
  const versionOf = async (key, namespace = "n") => (await cache.read(namespace, key)).version;
  return { state, commit, versionOf };
}

const put = (key, version, more) => keyRecords.put("n", key, { version, updatedAtMs: 0, ...more });
const manyAttachments = { attachments: Array(100).fill({ name: "attachment" }) };

test("a key is read from the store once, and then follows each commit", async () => {
  const { state, commit, versionOf } = openCache();
  expect([await versionOf("k"), await versionOf("k")]).toEqual([0, 0]);
  commit(put("k", 1), put("k", 2), put("other", 7));
  expect([await versionOf("k"), await versionOf("other")]).toEqual([2, 7]);
  commit(keyRecords.remove("n", "k"));
  expect([await versionOf("k"), state.reads]).toEqual([0, 2]);
  expect(await versionOf("other", "elsewhere")).toBe(0);
  commit(keyRecords.clear("n"));
  expect(await versionOf("other")).toBe(0);
});

test.each([
  ["a put", put("k", 2), 2],
  ["a put too large to keep", put("k", 2, manyAttachments), 2],
  ["a removal", keyRecords.remove("n", "k"), 0],
  ["the namespace's removal", keyRecords.clear("n"), 0],
])("a read that %s overtakes is not kept", async (_what, change, version) => {
  const { state, commit, versionOf } = openCache();
  commit(put("k", 1));
  const slow = Promise.withResolvers();
  state.delay = slow.promise;
  const overtaken = versionOf("k");
  commit(change);
  slow.resolve();
  expect([await overtaken, await versionOf("k")]).toEqual([1, version]);
});

test("the cache is emptied when it is full", async () => {
  const { state, commit, versionOf } = openCache();
  commit(put("k0", 1));
  for (let number = 0; number <= limits.cachedRecords; number++) await versionOf(`k${number}`);
  state.reads = 0;
  expect([await versionOf("k0"), await versionOf("k0"), state.reads]).toEqual([1, 1, 1]);
});
