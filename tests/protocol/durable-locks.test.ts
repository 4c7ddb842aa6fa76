import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { connectLines, fenceOf } from "../support/line-client.ts";
import { startLatchd, until } from "../support/server.ts";
import { httpClientOf } from "./http-client.ts";
import { leaseLine, settle, simulateServer } from "./simulated-server.ts";

const args = ["--durable-locks"];
const storedKeys = ({ store }) =>
  [...store.rows.values()]
    .filter(({ table }) => table === "grants")
    .map(({ value }) => JSON.parse(value).target.names[0]);

async function answer(caller, ...request) {
  caller.write(`${request.join("\n")}\n`);
  await settle();
  return caller.lines().at(-1);
}

async function lock(caller, key, argument = "0") {
  return (await answer(caller, "l", key, argument)).split(" ")[1];
}

describe("across a restart", () => {
  test.concurrent.each(["SIGKILL", "SIGTERM"])(
    "after %s, leases are held and answer to their tokens",
    async (signal) => {
      const first = await startLatchd({ args });
      using caller = await connectLines(first.port);
      const [token, slot, released] = [
        await caller.lock("kept", "0 600"),
        await caller.lock("pool", "0 2 600", "sl"),
        await caller.lock("released"),
      ];
      await caller.ask("r", "released", released);
      const session = await httpClientOf(first).session();
      const viaHttp = await session.post("locks/%FF%00", { lease_ttl_s: 600 });
      const stopped = first.stop(signal);
      if (signal === "SIGTERM") await until(() => first.output.stderr.includes("draining"));
      else await stopped;
      caller.close();
      await stopped;

      await using second = await startLatchd({ args, dataDir: first.dataDir });
      using again = await connectLines(second.port);
      expect(await again.ask("l", "kept", "0")).toBe("timeout");
      expect(await again.ask("n", "kept", `${token} 50`)).toBe("ok 50");
      expect(await again.ask("sl", "pool", "0 3")).toBe("error_limit_mismatch");
      expect(await again.ask("sr", "pool", slot)).toBe("ok");
      expect(fenceOf(await again.lock("released", "0"))).toBeGreaterThan(fenceOf(viaHttp.token));
      const newSession = await httpClientOf(second).session();
      expect(await newSession.post("locks/%FF%00/release", { token: viaHttp.token })).toEqual({ code: 204 });
    },
  );

  test.concurrent("without the flag keys are free at once, and fences still rise", async () => {
    const first = await startLatchd();
    using caller = await connectLines(first.port);
    const token = await caller.lock("k", "0 600");
    await first.stop("SIGKILL");
    await using second = await startLatchd({ dataDir: first.dataDir });
    using again = await connectLines(second.port);
    expect(fenceOf(await again.lock("k", "0"))).toBeGreaterThan(fenceOf(token));
  });
});

test("replies wait for their commit, in order, and what is sent meanwhile is not behind a blocked request", async () => {
  await using server = await simulateServer(args);
  const caller = server.connect();
  const commit = server.holdCommits();
  caller.write(`l\na\n0\nl\na\n0\n${"ping\n_\n\n".repeat(2000)}l\nb\n0\nstats\n_\n\n`);
  caller.handler.end();
  await server.advance(30_000);
  expect([caller.lines(), caller.closing]).toEqual([[], null]);
  await commit();
  while (!caller.closing) await settle();
  const lines = caller.lines();
  expect(lines.slice(0, 3)).toEqual([expect.stringMatching(leaseLine), "timeout", "ok"]);
  expect(lines.slice(2001)).toEqual(["ok", expect.stringMatching(leaseLine), expect.stringContaining('"key":"b"')]);
});

test("a renewal and a release are each stored before their reply, and both succeed in one pipeline", async () => {
  await using server = await simulateServer(args);
  const caller = server.connect();
  const token = await lock(caller, "k");
  const commit = server.holdCommits();
  caller.write(`n\nk\n${token} 90\nr\nk\n${token}\n`);
  await settle();
  expect([caller.lines(), storedKeys(server)]).toEqual([[], ["k"]]);
  await commit();
  expect([caller.lines(), storedKeys(server)]).toEqual([["ok 90", "ok"], []]);
});

test("a lease that cannot be stored is refused, and passes on", async () => {
  await using server = await simulateServer(args);
  const [caller, next] = [server.connect(), server.connect()];
  const commit = server.holdCommits();
  caller.ask("l", "k", "0");
  next.ask("l", "k", "10");
  await commit(new LatchdError("unavailable", "away"));
  await server.advance(1000);
  expect([caller.lines(), next.lines()]).toEqual([["error"], [expect.stringMatching(leaseLine)]]);
});

test("a lease that ends during its commit is not reported as granted", async () => {
  await using server = await simulateServer(args);
  const caller = server.connect();
  const commit = server.holdCommits();
  caller.ask("l", "k", "0 1");
  await server.advance(1000);
  await commit();
  expect([caller.lines(), storedKeys(server)]).toEqual([["error_lease_expired"], []]);
});

test("a lease that is collected late is stored before its token is given", async () => {
  await using server = await simulateServer(args);
  const [holder, waiter] = [server.connect(), server.connect()];
  const token = await lock(holder, "k");
  waiter.ask("e", "k");
  await answer(holder, "r", "k", token);
  expect(storedKeys(server)).toEqual([]);
  expect(await answer(waiter, "w", "k", "0")).toMatch(leaseLine);
  expect(storedKeys(server)).toEqual(["k"]);
});

test.each([
  ["a broken link", (_server, caller) => caller.handler.sever()],
  ["a disconnect during a drain", (server, caller) => [server.runtime.drain(), caller.handler.close()]],
  ["the end of its leadership", (server) => server.runtime.close()],
  [
    "a reader that has stopped",
    (server, caller) => [Object.assign(caller, { room: 0 }).ask("ping"), server.clock.advance(5000)],
  ],
])("%s releases no lease", async (_name, happen) => {
  await using server = await simulateServer(args);
  const caller = server.connect();
  await lock(caller, "k");
  await (await server.http.session()).post("locks/session");
  await happen(server, caller);
  await settle();
  expect(server.runtime.context.connections.size - server.runtime.context.connections.overHttp).toBe(0);
  expect(storedKeys(server)).toEqual(["k", "session"]);
  expect(server.locks.resources.find("mcp", "lock", "k").holderCount).toBe(1);
});

test("a broken link gives back the leases whose tokens the caller never saw", async () => {
  await using server = await simulateServer(args);
  const [holder, caller] = [server.connect(), server.connect()];
  const token = await lock(holder, "uncollected");
  caller.ask("e", "uncollected");
  await answer(holder, "r", "uncollected", token);
  await answer(caller, "e", "known", "");
  const commit = server.holdCommits();
  caller.write("w\nknown\n0\nl\nunsent\n0\n");
  caller.handler.sever();
  await commit();
  expect(holder.stats().locks.map(({ key }) => key)).toEqual(["known"]);
  expect(storedKeys(server)).toEqual(["known"]);
});

test("a caller that leaves of its own accord releases", async () => {
  await using server = await simulateServer(args);
  const caller = server.connect();
  await lock(caller, "k");
  caller.handler.close();
  await settle();
  expect(storedKeys(server)).toEqual([]);
});

test("a lease that was renewed elsewhere outlasts the connection or the session that took it", async () => {
  await using server = await simulateServer(args);
  const [first, second] = [server.connect(), server.connect()];
  const [moved] = [await lock(first, "moved", "0 600"), await lock(first, "left", "0 600")];
  const { token } = await (await server.http.session()).post("locks/session", { lease_ttl_s: 600 });
  expect(await answer(second, "n", "session", `${token} 600`)).toBe("ok 600");
  const commit = server.holdCommits();
  second.ask("n", "moved", `${moved} 600`);
  first.handler.close();
  await commit();
  expect(second.lines()).toEqual(["ok 600"]);
  second.handler.close();
  await server.advance(500_000);
  expect(storedKeys(server)).toEqual(["moved", "session"]);
  await server.advance(100_000);
  expect(storedKeys(server)).toEqual([]);
});

test("a server that may no longer grant neither grants, hands over nor renews", async () => {
  await using server = await simulateServer(args);
  const [holder, waiter] = [server.connect(), server.connect()];
  const session = await server.http.session();
  const token = await lock(holder, "k");
  waiter.ask("l", "k", "60");
  const commit = server.holdCommits();
  holder.ask("n", "k", token);
  server.isLeading = false;
  await commit();
  expect(holder.lines()).toEqual(["error"]);
  expect(await answer(holder, "l", "other", "0")).toBe("error");
  expect(await session.post("locks/k/renew", { token })).toEqual({ code: 503, error: "unavailable" });
  await answer(holder, "r", "k", token);
  expect(waiter.lines()).toEqual(["error"]);
});

test("a session's caller who hangs up during the commit leaves no lease", async () => {
  await using server = await simulateServer(args);
  const session = await server.http.session();
  const hangUp = new AbortController();
  const commit = server.holdCommits();
  const reply = session.post("locks/k", {}, { signal: hangUp.signal });
  await settle();
  hangUp.abort();
  await commit();
  await reply;
  expect([(await server.http.stats()).locks, storedKeys(server)]).toEqual([[], []]);
});

test("without the flag, a pipelined `w` gives no token for a lease that a full disk has taken back", async () => {
  await using server = await simulateServer();
  const body = { key: "k", ttl_seconds: 1 };
  expect(await server.http.call("POST", "/v1/ops/lock_acquire", { body })).toMatchObject({ code: 200 });
  server.store.commit = () => Promise.reject(new LatchdError("storage_full", "the disk is full"));
  // The lease expires, and its end cannot be stored.
  await server.advance(1000);
  const caller = server.connect();
  caller.write("e\nk\n\nw\nk\n0\n");
  await settle();
  expect(caller.lines()).toEqual(["error", "error"]);
  expect(caller.stats().locks).toEqual([]);
});
