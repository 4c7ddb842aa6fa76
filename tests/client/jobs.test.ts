import { afterAll, expect, test } from "bun:test";
import { once } from "node:events";
import { resolve } from "node:path";
import { Client } from "../../src/client/index.ts";
import { startLatchd, until } from "../support/server.ts";

const server = await startLatchd();
afterAll(() => server.stop());
const client = new Client({ server: server.http, token: "" });
const stateOf = async (queue, id) => (await client.job(queue, id)).state;

test("many jobs, small and large, are each worked once, in order and within the concurrency", async () => {
  const values = Array.from({ length: 2500 }, (_, number) => (number === 1200 ? "x".repeat(3_000_000) : number));
  const ids = await client.sendMany("many", values);
  const seen = [];
  let [running, most] = [0, 0];
  const handler = async ({ id, value }) => {
    seen.push(id);
    most = Math.max(most, ++running);
    await null;
    running--;
    return value.length ?? { twice: value * 2 };
  };
  await client.work("many", handler, { concurrency: 8, waitSeconds: 0 });
  expect(seen.toSorted()).toEqual(ids);
  expect(most).toBe(8);
  expect(await client.job("many", ids[21])).toMatchObject({ state: "done", attempts: 1, value: { twice: 42 } });
  expect((await client.job("many", ids[1200])).value).toBe(3_000_000);
});

test("a handler that throws is retried, and only the attempt that succeeds sends its successor", async () => {
  const id = await client.send("flaky", null);
  const errors = [];
  const handler = async ({ attempts, txnId }) => {
    await client.send("successors", attempts, { txnId });
    if (attempts < 3) throw new Error("not yet");
  };
  await client.work("flaky", handler, { waitSeconds: 0, onError: ({ message }) => errors.push(message) });
  expect(errors).toEqual(["not yet", "not yet"]);
  expect(await client.job("flaky", id)).toMatchObject({ state: "done", last_failure: { reason: "not yet" } });
  const successors = [];
  await client.work("successors", ({ value }) => successors.push(value), { waitSeconds: 0 });
  expect(successors).toEqual([3]);
});

test("a slow job is renewed, is not hoarded, and hears its cancellation or the end of the grace", async () => {
  const [first, second, third] = await client.sendMany("slow", [1, 2, 3], { visibilitySeconds: 2 });
  const stop = new AbortController();
  const reasons = [];
  const handler = async ({ signal, progress }) => {
    const stopped = once(signal, "abort");
    await progress("begun");
    await stopped;
    reasons.push(signal.reason.message);
  };
  const working = client.work("slow", handler, { signal: stop.signal, graceSeconds: 0 });
  await Bun.sleep(2200);
  expect(await client.job("slow", first)).toMatchObject({ state: "running", attempts: 1, progress: "begun" });
  await client.call("queue_cancel", { queue: "slow", message_id: first });
  expect((await client.job("slow", first, { waitSeconds: 20 })).state).toBe("cancelled");
  await until(async () => (await client.job("slow", second)).progress, "the second job");
  stop.abort();
  await working;
  expect(reasons).toEqual(["the job was cancelled", "the worker is shutting down"]);
  expect(await client.job("slow", second)).toMatchObject({ state: "ready", failure_attempts: 0 });
  expect(await client.job("slow", third)).toMatchObject({ state: "ready", attempts: 0 });
});

test("on Node, TERM lets the job in hand finish, and the program ends", async () => {
  const [first, second] = await client.sendMany("node", [1, 2]);
  const program = `
    import { Client } from ${JSON.stringify(resolve("scripts/npm/generated/client/index.js"))};
    await new Client({ server: process.argv[1], token: "" }).work("node", async () => {
      process.kill(process.pid, "SIGTERM");
      await new Promise((resolve) => setTimeout(resolve, 200));
    });
    console.log("over");`;
  const child = Bun.spawn(["node", "--input-type=module", "-e", program, server.http], { stderr: "inherit" });
  expect(await child.stdout.text()).toBe("over\n");
  expect([await stateOf("node", first), await stateOf("node", second)]).toEqual(["done", "ready"]);
});

test("a value that is not JSON is refused before any is sent", async () => {
  await expect(client.sendMany("none", [1, 2n])).rejects.toThrow("value 1 cannot be sent as JSON");
  expect((await server.call("queue_stats", { queue: "none" })).depth).toBe(0);
});
