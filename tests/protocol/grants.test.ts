import { describe, expect, test } from "bun:test";
import { fenceOf } from "../support/line-client.ts";
import { leaseLine, settle, simulateServer } from "./simulated-server.ts";

const granted = [expect.stringMatching(leaseLine)];

describe.each(["true", "false"])("with --auto-release-on-disconnect=%s", (isOn) => {
  const args = [`--auto-release-on-disconnect=${isOn}`];

  test("a lease that coincides with a disconnect goes to the next waiter", async () => {
    await using server = await simulateServer(args);
    const [holder, leaver, next] = [server.connect(), server.connect(), server.connect()];
    const token = holder.lock("k");
    leaver.ask("l", "k", "10");
    next.ask("l", "k", "10");
    holder.ask("r", "k", token);
    leaver.handler.end();
    await settle();
    expect(next.lines()).toEqual(granted);
  });

  test("a closed connection's waiters and tickets go, and nothing is granted to them", async () => {
    await using server = await simulateServer(args);
    const [holder, leaver] = [server.connect(), server.connect()];
    const token = holder.lock("k");
    holder.lock("pool", "0 1", "sl");
    expect([leaver.ask("e", "k"), leaver.ask("se", "pool", "1")]).toEqual(["queued", "queued"]);
    leaver.ask("l", "k", "10");
    leaver.handler.close();
    expect(holder.stats().locks.map(({ waiters }) => waiters)).toEqual([0, 0]);
    holder.ask("r", "k", token);
    expect(holder.ask("l", "k", "0")).toMatch(leaseLine);
    expect(leaver.lines()).toEqual([]);
  });

  test("the setting decides what becomes of its locks, slots and uncollected leases", async () => {
    await using server = await simulateServer(args);
    const [other, leaver] = [server.connect(), server.connect()];
    const token = other.lock("uncollected");
    leaver.ask("e", "uncollected");
    other.ask("r", "uncollected", token);
    leaver.lock("k");
    leaver.lock("pool", "0 2", "sl");
    leaver.handler.close();
    const held = () => [...other.stats().locks, ...other.stats().semaphores].length;
    expect(held()).toBe(isOn === "true" ? 0 : 3);
    other.lock("keeps-it-open", "0 60");
    await server.advance(33_000);
    expect(held()).toBe(1);
  });
});

test("a connection that has only semaphore slots leaves none behind", async () => {
  await using server = await simulateServer();
  const [leaver, waiter] = [server.connect(), server.connect()];
  leaver.lock("pool", "0 2", "sl");
  leaver.lock("pool", "0 2", "sl");
  waiter.ask("sl", "pool", "10 2");
  leaver.handler.close();
  await settle();
  expect(waiter.lines()).toEqual(granted);
  expect(waiter.stats().semaphores).toEqual([{ key: "pool", limit: 2, holders: 1, waiters: 0 }]);
});

describe("a ticket's lease", () => {
  async function grantTicket() {
    const server = await simulateServer();
    const [holder, waiter] = [server.connect(), server.connect()];
    const token = holder.lock("k");
    waiter.ask("e", "k", "5");
    holder.ask("r", "k", token);
    return Object.assign(server, { waiter });
  }

  test("that ended before it was collected is never returned", async () => {
    await using unswept = await grantTicket();
    unswept.clock.freeze(5000);
    expect(unswept.waiter.ask("w", "k", "1")).toBe("error_lease_expired");
    await using swept = await grantTicket();
    await swept.advance(5000);
    expect(swept.waiter.ask("w", "k", "1")).toBe("error_not_enqueued");
  });

  test.each(["freeze", "advance"])("that ended uncollected lets the connection enqueue again (%s)", async (how) => {
    await using server = await grantTicket();
    server.clock[how](5000);
    expect(server.waiter.ask("e", "k")).toMatch(/^acquired /);
  });

  test("runs afresh from the wait that collects it", async () => {
    await using server = await grantTicket();
    await server.advance(4000);
    expect(server.waiter.ask("w", "k", "0")).toMatch(/^ok \w+ 5$/);
    expect(server.waiter.stats().locks[0].lease_expires_in_s).toBe(5);
  });

  test("keeps the TTL of its enqueue through a renewal", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    const token = caller.lock("k", "5", "e");
    caller.ask("n", "k", `${token} 100`);
    expect(caller.ask("w", "k", "0")).toBe(`ok ${token} 5`);
  });
});

test("a lapsed lease that was not yet taken away can be released, but not renewed", async () => {
  await using server = await simulateServer();
  const caller = server.connect();
  const [one, other] = [caller.lock("one", "0 1"), caller.lock("other", "0 1")];
  server.clock.freeze(1000);
  expect([caller.ask("r", "one", one), caller.ask("n", "other", other)]).toEqual(["ok", "error"]);
});

test("200 waiters get a lock in order, with rising fences, while no time passes", async () => {
  await using server = await simulateServer();
  const [first, ...waiters] = Array.from({ length: 201 }, () => server.connect());
  let [holder, token] = [first, first.lock("k")];
  for (const waiter of waiters) waiter.ask("l", "k", "10");
  for (const waiter of waiters) {
    holder.ask("r", "k", token);
    const next = waiter.lines()[0].split(" ")[1];
    expect(fenceOf(next)).toBeGreaterThan(fenceOf(token));
    [holder, token] = [waiter, next];
  }
});

test("a disconnect looks at nobody else's waiters", async () => {
  await using server = await simulateServer();
  const [holder, leaver] = [server.connect(), server.connect()];
  holder.lock("k");
  for (let count = 0; count < 100; count++) server.connect().ask("e", "k");
  const others = [...server.locks.resources.find("mcp", "lock", "k").waiters()[0]];
  leaver.ask("l", "k", "10");
  const seen = new Set();
  for (const claim of others) {
    for (const name of ["claimant", "state", "order"]) {
      const value = claim[name];
      Object.defineProperty(claim, name, { get: () => seen.add(claim) && value, set() {} });
    }
  }
  leaver.handler.close();
  expect(seen.size).toBeLessThanOrEqual(1);
  expect(holder.stats().locks[0].waiters).toBe(100);
});

test("a connection with thousands of locks gives them all up, a share in each tick", async () => {
  await using server = await simulateServer();
  const [leaver, other] = [server.connect(), server.connect()];
  for (let count = 0; count < 2500; count++) leaver.lock(`k${count}`);
  other.ask("l", "k0", "10");
  leaver.handler.close();
  await Promise.resolve();
  expect(other.lines()).toEqual([]);
  await settle();
  expect(other.lines()).toEqual(granted);
  expect(await server.http.metrics()).toContain("dflockd_locks_held 1\n");
});

test("a huge timeout neither ends at once nor at 2^31 milliseconds", async () => {
  await using server = await simulateServer(["--gc-interval", "9223372036", "--read-timeout", "9223372036"]);
  const [holder, waiter] = [server.connect(), server.connect()];
  holder.lock("k", "0 9223372036");
  waiter.ask("l", "k", "4294968");
  server.clock.freeze(4_294_967_000);
  await server.advance(999);
  expect(waiter.lines()).toEqual([]);
  await server.advance(1);
  expect(waiter.lines()).toEqual(["timeout"]);
});

describe("caps", () => {
  test("--max-locks counts locks and semaphores, and idle keys give way", async () => {
    await using server = await simulateServer(["--max-locks", "2"]);
    const caller = server.connect();
    const token = caller.lock("a");
    caller.lock("b", "0 2", "sl");
    expect([caller.ask("l", "c", "0"), caller.ask("se", "c", "2")]).toEqual(["error_max_locks", "error_max_locks"]);
    expect(caller.ask("sl", "b", "0 2")).toMatch(leaseLine);
    caller.ask("r", "a", token);
    expect(caller.ask("l", "c", "0")).toMatch(leaseLine);
  });

  test("wrong tokens do not keep an idle key, and its room and limit are free once it is collected", async () => {
    await using server = await simulateServer(["--max-locks", "1", "--gc-max-idle", "8", "--gc-interval", "5"]);
    const caller = server.connect();
    caller.ask("sr", "pool", caller.lock("pool", "0 2", "sl"));
    await server.advance(7000);
    expect([caller.ask("sr", "pool", "wrong"), caller.ask("sn", "pool", "wrong")]).toEqual(["error", "error"]);
    expect(caller.stats().idle_semaphores).toEqual([{ key: "pool", idle_s: 7 }]);
    await server.advance(3000);
    expect(caller.stats().idle_semaphores).toEqual([]);
    expect(caller.ask("sl", "pool", "0 3")).toMatch(leaseLine);
  });

  test("--gc-max-idle 0 collects at the next pass", async () => {
    await using server = await simulateServer(["--gc-max-idle", "0"]);
    const caller = server.connect();
    caller.ask("r", "k", caller.lock("k"));
    await server.advance(5000);
    expect(caller.stats().idle_locks).toEqual([]);
  });

  test("--max-waiters refuses whoever would have to queue, even without waiting", async () => {
    await using server = await simulateServer(["--max-waiters", "1"]);
    const caller = server.connect();
    caller.lock("k");
    server.connect().ask("e", "k");
    expect([caller.ask("l", "k", "0"), caller.ask("e", "k")]).toEqual(["error_max_waiters", "error_max_waiters"]);
    const session = await server.http.session();
    expect(await session.post("locks/k")).toEqual({ code: 503, error: "max_waiters" });
  });
});

describe("stats", () => {
  test("has every list when all are empty, and counts the same connections on both transports", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    await server.http.session();
    const lists = { locks: [], semaphores: [], idle_locks: [], idle_semaphores: [], signal_channels: [] };
    expect(caller.stats()).toEqual({ connections: 2, ...lists });
    expect(await server.http.stats()).toEqual({ code: 200, connections: 2, ...lists });
  });

  test("shows a lock and a semaphore of one name, split by their limit", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.lock("x", "0 10");
    caller.lock("x", "0 4", "sl");
    caller.lock("single\xff", "0 1 10", "sl");
    caller.ask("listen", "jobs.*", " g ");
    caller.ask("listen", "jobs.*");
    await server.advance(250);
    const held = { owner_conn_id: 1, lease_expires_in_s: 9.75, waiters: 0 };
    expect(caller.stats()).toMatchObject({
      locks: [
        { key: "x", ...held },
        { key: "single\ufffd", ...held },
      ],
      semaphores: [{ key: "x", limit: 4, holders: 1, waiters: 0 }],
    });
    expect(caller.stats().signal_channels).toStrictEqual([
      { pattern: "jobs.*", group: "g", listeners: 1 },
      { pattern: "jobs.*", listeners: 1 },
    ]);
  });

  test("of many keys is made in pieces as its reader takes them, and no push lands inside it", async () => {
    await using server = await simulateServer();
    const [holder, asker] = [server.connect(), server.connect()];
    for (let count = 0; count < 5000; count++) holder.lock(`key-${count}`);
    asker.ask("listen", "news");
    asker.room = 0;
    asker.write("stats\n_\n\nping\n_\n\n");
    for (let tick = 0; tick < 10; tick++) await settle();
    expect(holder.ask("signal", "news", "meanwhile")).toBe("ok 1");
    asker.makeRoom();
    expect(asker.received.length).toBeLessThan(200_000);
    while (!asker.received.endsWith("ok\n")) await settle();
    const [stats, ...rest] = asker.lines();
    expect(JSON.parse(stats.slice(3)).locks).toHaveLength(5000);
    expect(rest).toEqual(["sig news meanwhile", "ok"]);
    expect((await server.http.stats()).locks).toHaveLength(5000);
  });
});

test("a failure inside one command is an error for that command alone", async () => {
  await using server = await simulateServer();
  const caller = server.connect();
  const session = await server.http.session();
  const { acquireKey } = server.locks;
  server.locks.acquireKey = () => JSON.parse("{secret detail");
  expect(caller.ask("l", "k", "0")).toBe("error");
  expect(await session.post("locks/k")).toEqual({ code: 500, error: "internal" });
  server.signals.publish = server.locks.acquireKey;
  expect(await server.http.publish("a", "b")).toEqual({ code: 500, error: "internal" });
  expect(server.errors).toHaveLength(3);
  server.locks.acquireKey = acquireKey;
  expect(caller.ask("l", "k", "0")).toMatch(leaseLine);
});
