import { expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { clientLimits } from "../../src/protocol/client-limits.ts";
import { startLatchd } from "../support/server.ts";

test("a call that a healthy server never answers is sent again, if that is safe and its wait is over", async () => {
  const seen = [];
  await using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch({ url, signal }) {
      const name = url.split("/").at(-1);
      const isSwallowed = name !== "health" && !seen.includes(name);
      if (name !== "health") seen.push(name);
      if (isSwallowed) await new Promise((resolve) => signal.addEventListener("abort", resolve));
      return Response.json({ found: false });
    },
  });
  const { overdueAnswerMs } = clientLimits;
  clientLimits.overdueAnswerMs = 100;
  const ending = new AbortController();
  try {
    const client = new Client({ server: server.url.origin, token: "" });
    const open = {
      queue_purge: {},
      lease_watch: { lease_id: "l", block_seconds: 30 },
      lock_acquire: { key: "k", block_seconds: -2 },
      queue_watch: {},
    };
    for (const [name, input] of Object.entries(open))
      client.call(name, input, { signal: ending.signal }).catch(() => {});
    expect(await client.call("get", { key: "k" })).toEqual({ found: false });
    expect(seen.sort()).toEqual([...Object.keys(open), "get", "get"].sort());
  } finally {
    ending.abort();
    clientLimits.overdueAnswerMs = overdueAnswerMs;
  }
});

test("put and send stream what a server with a low inline limit refuses", async () => {
  await using server = await startLatchd({ args: ["--inline-max-bytes", "100"] });
  const client = new Client({ server: server.http, token: "" });
  const value = "x".repeat(200);
  await client.put("k", value);
  await client.send("q", value);
  await using message = await client.receive("q");
  expect([await client.get("k"), await message.json()]).toEqual([value, value]);
});
