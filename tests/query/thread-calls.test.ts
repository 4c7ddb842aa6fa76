import { expect, test } from "bun:test";
import { LazyThread } from "../../src/store/threads.ts";
import { refusalOf, textOf } from "./support.ts";

const job = { kind: "compact", document: Buffer.from("[ 1 ]") };

test("a thread that ends whenever it is idle answers every call", async () => {
  const thread = new LazyThread("json", 0);
  for (let pauseMs = 0; pauseMs < 6; pauseMs++) {
    expect((await Promise.all([thread.call(job), thread.call(job)])).map(textOf)).toEqual(["[1]", "[1]"]);
    await Bun.sleep(pauseMs);
  }
  await thread.close();
}, 60_000);

test("a call made just before closing is answered, and a later one starts no thread", async () => {
  const thread = new LazyThread("json", 60_000);
  const [reply] = await Promise.all([thread.call(job), thread.close()]);
  expect(textOf(reply)).toBe("[1]");
  expect((await refusalOf(() => thread.call(job))).message).toContain("closed");
}, 60_000);
