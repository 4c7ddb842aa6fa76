import { afterAll, expect, test } from "bun:test";
import { connectMcp } from "../support/mcp-client.ts";
import { startLatchd } from "../support/server.ts";

const server = await startLatchd();
const [core, lockd] = [await connectMcp(server), await connectMcp(server, { tools: "lockd" })];
afterAll(async () => {
  await Promise.all([core.close(), lockd.close()]);
  await server.stop();
});

test("a model is told what it holds, that a holder may leave early, and that a release succeeded", async () => {
  const { lease_id, summary } = await core.call("lock_acquire", { paths: ["a.ts", "b.ts"] });
  expect(summary).toStartWith('You hold all of "a.ts", "b.ts" under one lease');
  const { error: refusal } = await core.attempt("lock_acquire", { paths: ["a.ts"] });
  expect(refusal.summary).toContain("may leave at any moment");
  expect(refusal.retry_after_seconds).toBeGreaterThan(500);
  const released = await core.call("lock_release", { lease_id });
  expect(released).toMatchObject({ held: true, committed: false, summary: expect.stringMatching(/^Released/) });
  expect((await core.call("lock_release", { lease_id })).summary).toContain("had already ended");
});

test("a model is told how soon a message lapses, and what an empty dequeue hides", async () => {
  const take = async () => (await core.call("queue_dequeue", { queue: "work" })).summary;
  expect(await take()).toStartWith("The queue is empty");
  await core.call("queue_enqueue", { queue: "work", payload_text: "job" });
  expect(await take()).toContain("for only 30s");
  expect(await take()).toContain("not finished: 1 being worked on");
});

test("programs get the members alone", async () => {
  expect(await server.call("lock_acquire", { key: "rest" })).not.toHaveProperty("summary");
  expect(await lockd.call("lockd.lock.acquire", { key: "lockd" })).not.toHaveProperty("summary");
});
