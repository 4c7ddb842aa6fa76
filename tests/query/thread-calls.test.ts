import { expect, spyOn, test } from "bun:test";
import { LazyThread } from "../../src/store/threads.ts";
import { refusalOf, textOf } from "./support.ts";

const task = { kind: "compact", document: Buffer.from("[ 1 ]") };

test("a thread that ends whenever it is idle answers every call", async () => {
  const thread = new LazyThread("json", 0);
  for (let pauseMs = 0; pauseMs < 6; pauseMs++) {
    expect((await Promise.all([thread.call(task), thread.call(task)])).map(textOf)).toEqual(["[1]", "[1]"]);
    await Bun.sleep(pauseMs);
  }
  await thread.close();
}, 60_000);

test("a call made just before closing is answered, and a later one starts no thread", async () => {
  const thread = new LazyThread("json", 60_000);
  const [reply] = await Promise.all([thread.call(task), thread.close()]);
  expect(textOf(reply)).toBe("[1]");
  expect((await refusalOf(() => thread.call(task))).message).toContain("closed");
}, 60_000);

test("a thread that dies fails its call, and the next call starts another", async () => {
  const thread = new LazyThread("json", 60_000);
  const post = spyOn(Worker.prototype, "postMessage").mockImplementation(function () {
    this.terminate();
  });
  const lost = refusalOf(() => thread.call(task));
  post.mockRestore();
  expect((await lost).message).toContain("the json thread failed");
  expect(textOf(await thread.call(task))).toBe("[1]");
  await thread.close();
}, 60_000);
