import { expect, spyOn, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { silentLog } from "../../src/lib/log.ts";
import { GarbageCollector } from "../../src/store/collector.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { put } from "./store-suite.ts";

async function setUp(...blobIds) {
  const store = new MemoryStore();
  const clock = new SimulatedClock();
  for (const id of blobIds) await store.blobs.write(id, []);
  const collector = new GarbageCollector({ store, clock, log: silentLog });
  async function afterPass() {
    await collector.collect();
    return [...store.contents.keys()];
  }
  return { store, clock, collector, afterPass };
}

test("an unused blob goes on the second pass, and a referenced one stays", async () => {
  const { store, afterPass } = await setUp("aa", "bb");
  await store.commit([put("t", "", "k", { blobs: ["bb"] })]);
  expect(await afterPass()).toEqual(["aa", "bb"]);
  expect(await afterPass()).toEqual(["bb"]);
});

test("pins are counted, and letting go twice counts once", async () => {
  const { collector, afterPass } = await setUp("aa");
  const [first, second] = [collector.pin("aa"), collector.pin("aa")];
  first();
  first();
  await afterPass();
  expect(await afterPass()).toEqual(["aa"]);
  second();
  expect(await afterPass()).toEqual(["aa"]);
  expect(await afterPass()).toEqual([]);
});

test("a pin that comes in the middle of a pass is honoured", async () => {
  const { store, collector, afterPass } = await setUp("aa", "bb");
  await afterPass();
  const { remove } = store.blobs;
  store.blobs.remove = (id) => collector.pin("bb") && remove(id);
  expect(await afterPass()).toEqual(["bb"]);
});

test("leftovers go at the start, later ones by the clock, and none after a stop", async () => {
  const { store, clock, collector } = await setUp("aa", "bb");
  async function leftAfter(passes) {
    for (let pass = 0; pass < passes; pass++) {
      clock.advance(limits.collectionIntervalMs);
      await yieldToEventLoop();
    }
    return [...store.contents.keys()];
  }
  const unpin = collector.pin("bb");
  collector.start();
  await yieldToEventLoop();
  expect(await leftAfter(0)).toEqual(["bb"]);
  unpin();
  expect(await leftAfter(2)).toEqual([]);
  await collector.stop();
  await store.blobs.write("cc", []);
  expect(await leftAfter(3)).toEqual(["cc"]);
});

test("expired rows all go in one pass, even when blobs cannot be listed", async () => {
  const { store, clock, collector } = await setUp();
  spyOn(store.blobs, "unreferenced").mockRejectedValue(new Error("away"));
  const expiring = (key, inMs) => put("t", "", key, { expiresAtMs: clock.wallMs() + inMs });
  await store.commit([expiring("live", 1), ...Array.from({ length: 1200 }, (_, n) => expiring(`${n}`, -1))]);
  await collector.collect();
  expect(await store.list({ table: "t", limit: 9 })).toMatchObject([{ key: "live" }]);
});
