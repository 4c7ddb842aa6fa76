import { describe, expect, spyOn, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { RateLimit } from "../../src/lib/rate-limit.ts";
import { DflockdSession } from "../../src/transports/http/dflockd/session.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { leaseLine, settle, simulateServer } from "./simulated-server.ts";

const gone = { code: 410, error: "session_gone" };
const longPoll = { acquire_timeout_s: 500 };

/** A server with the lock `k` taken over TCP, and a session. */
async function contend(args) {
  const server = await simulateServer(args);
  const holder = server.connect();
  const token = holder.lock("k", "0 1000");
  const release = () => holder.ask("r", "k", token);
  return Object.assign(server, { holder, release, session: await server.http.session() });
}

/** A body whose end is sent by `finish`. */
function slowBody() {
  const { promise, resolve } = Promise.withResolvers();
  const body = new ReadableStream({
    async start(controller) {
      controller.enqueue(Buffer.from("{"));
      await promise;
      controller.enqueue(Buffer.from("}"));
      controller.close();
    },
  });
  return { body, finish: resolve };
}

describe("a session", () => {
  test("ends after twice the idle timeout without a request, and its locks with it", async () => {
    await using server = await simulateServer();
    const session = await server.http.session();
    await session.post("locks/k", { lease_ttl_s: 600 });
    await server.advance(39_999);
    expect(await session.ping()).toEqual({ code: 204 });
    await server.advance(39_999);
    expect((await server.http.stats()).locks).toHaveLength(1);
    await server.advance(1);
    expect([await session.ping(), (await server.http.stats()).locks]).toEqual([gone, []]);
  });

  test("with an idle timeout of 0 has the read timeout instead", async () => {
    await using server = await simulateServer(["--http-session-idle-timeout", "0"]);
    const session = await server.http.session();
    await server.advance(22_999);
    expect(await session.ping()).toEqual({ code: 204 });
    await server.advance(23_000);
    expect(await session.ping()).toEqual(gone);
  });

  test("lasts through a long poll, and its idle time counts from the end of that", async () => {
    await using server = await contend();
    const reply = server.session.post("locks/k", longPoll);
    await server.advance(500_000);
    expect(await reply).toEqual({ code: 200, status: "timeout" });
    await server.advance(39_999);
    expect(await server.session.ping()).toEqual({ code: 204 });
  });

  test("that a request has just found is still there when its body has arrived", async () => {
    await using server = await simulateServer();
    const session = await server.http.session();
    const { body, finish } = slowBody();
    await server.advance(39_999);
    const reply = session.post("locks/k", body);
    await server.advance(1000);
    finish();
    expect(await reply).toMatchObject({ code: 200, status: "ok" });
  });

  test("is kept neither busy nor alive by a body that is sent slowly", async () => {
    await using server = await simulateServer();
    const session = await server.http.session();
    const { body, finish } = slowBody();
    const reply = session.post("locks/slow", body);
    await settle();
    expect(await session.post("locks/quick")).toMatchObject({ status: "ok" });
    await server.advance(40_000);
    finish();
    expect([await reply, (await server.http.stats()).locks]).toEqual([gone, []]);
  });

  test("runs its requests one at a time, and answers a ping meanwhile", async () => {
    await using server = await contend();
    const first = server.session.post("locks/k", longPoll);
    await settle();
    const second = server.session.post("locks/free");
    await settle();
    expect(await server.session.ping()).toEqual({ code: 204 });
    expect(server.holder.stats().locks).toHaveLength(1);
    server.release();
    expect((await first).token < (await second).token).toBeTrue();
  });

  test.each(["true", "false"])(
    "that is deleted ends its requests and gets no lease (auto-release %s)",
    async (isOn) => {
      await using server = await contend([`--auto-release-on-disconnect=${isOn}`]);
      const replies = [server.session.post("locks/k", longPoll), server.session.post("locks/k", longPoll)];
      await settle();
      // The key is freed in the very step that ends the session, however long the request takes to get there.
      const { end } = DflockdSession.prototype;
      using _spy = spyOn(DflockdSession.prototype, "end").mockImplementationOnce(function () {
        server.release();
        return end.call(this);
      });
      const ended = server.session.end();
      expect([await ended, ...(await Promise.all(replies))]).toEqual([{ code: 204 }, gone, gone]);
      expect([await server.session.end(), server.holder.stats().locks]).toEqual([gone, []]);
    },
  );
});

describe("a caller who hangs up", () => {
  test.each([
    ["waits", false],
    ["has just been granted", true],
  ])("while it %s leaves nothing, and keeps its session and other locks", async (_name, isGranted) => {
    await using server = await contend();
    await server.session.post("locks/other");
    await server.session.post("locks/k/enqueue");
    const hangUp = new AbortController();
    const reply = server.session.post("locks/k/wait", { timeout_s: 500 }, { signal: hangUp.signal });
    await settle();
    if (isGranted) server.release();
    hangUp.abort();
    await reply;
    server.release();
    expect(server.holder.stats().locks.map(({ key }) => key)).toEqual(["other"]);
    expect(await server.session.post("locks/k/wait")).toEqual({ code: 409, error: "not_enqueued" });
  });

  test("before its request runs gives back the place that it then gets", async () => {
    await using server = await contend();
    server.holder.lock("second", "0 1000");
    const first = server.session.post("locks/k", longPoll);
    await settle();
    const hangUp = new AbortController();
    const replies = ["second/enqueue", "second", "free"].map((path) =>
      server.session.post(`locks/${path}`, path === "second" ? longPoll : {}, { signal: hangUp.signal }),
    );
    await settle();
    hangUp.abort();
    server.release();
    await Promise.all([first, ...replies]);
    expect(server.holder.stats().locks).toMatchObject([{ key: "k" }, { key: "second", waiters: 0 }]);
  });
});

describe("the caps on sessions", () => {
  test("count streams too, the total first, and nothing that has ended", async () => {
    await using server = await simulateServer(["--http-max-sessions", "3", "--http-max-sessions-per-ip", "2"]);
    const [here, there] = [server.http, server.httpFrom("192.0.2.2")];
    const open = (client) => client.call("POST", "/v1/sessions");
    const [session, stream] = [await here.session(), await here.listen("a")];
    expect(await open(here)).toEqual({ code: 503, error: "max_sessions_per_ip" });
    await there.session();
    expect(await open(here)).toEqual({ code: 503, error: "max_sessions" });
    expect(await there.call("GET", "/v1/signals?pattern=a")).toEqual({ code: 503, error: "max_sessions" });
    expect(await there.call("GET", "/v1/signals?pattern=a*")).toMatchObject({ code: 400 });
    await session.end();
    stream.close();
    await Promise.all([here.session(), here.session()]);
    await server.advance(40_000);
    await Promise.all([here.session(), here.session(), there.session()]);
  });

  test("are not touched by a stream with an invalid pattern or group", async () => {
    await using server = await simulateServer();
    for (const query of ["", "pattern=", "pattern=a+b", "pattern=a.>.b", "pattern=a&group=x%0Ay", "pattern=%zz"])
      expect(await server.http.call("GET", `/v1/signals?${query}`)).toMatchObject({ code: 400, error: "bad_request" });
    expect(server.connect().lock("k") && (await server.http.stats()).locks[0].owner_conn_id).toBe(1);
  });

  test("when unset let a flood push out only sessions that were never used", async () => {
    const { httpSessions } = limits;
    using _restore = { [Symbol.dispose]: () => Object.assign(limits, { httpSessions }) };
    limits.httpSessions = 10;
    await using server = await simulateServer();
    const [used, unused] = [await server.http.session(), await server.http.session()];
    await used.ping();
    for (let count = 0; count < 30; count++) await server.http.session();
    const { connections } = await server.http.stats();
    expect([await used.ping(), await unused.ping(), connections]).toEqual([{ code: 204 }, gone, 10]);
  });
});

describe("a signal stream", () => {
  test("is pinged while it is quiet, and never expires", async () => {
    await using server = await simulateServer();
    const stream = await server.http.listen("a");
    expect(await stream.frame()).toBe(":ok");
    for (let count = 0; count < 5; count++) {
      const frame = stream.frame();
      await server.advance(15_000);
      expect(await frame).toBe(":ping");
    }
  });

  test("drops what is beyond 64 unread frames, and stays open", async () => {
    await using server = await simulateServer();
    const stream = await server.http.listen("a");
    await stream.frame();
    const caller = server.connect();
    for (let count = 0; count < 100; count++) expect(caller.ask("signal", "a", count)).toBe("ok 1");
    for (let count = 0; count < 64; count++) expect((await stream.next()).payload).toBe(`${count}`);
    caller.ask("signal", "a", "later");
    expect((await stream.next()).payload).toBe("later");
  });

  test("ends 30 seconds after its reader stopped", async () => {
    await using server = await simulateServer();
    const stream = await server.http.listen("a");
    await stream.frame();
    await server.http.publish("a", "unread");
    await server.advance(29_999);
    expect((await server.http.stats()).connections).toBe(1);
    await server.advance(1);
    expect([(await server.http.stats()).connections, server.cutOffs]).toEqual([0, 1]);
  });
});

test("a drain ends waits, sessions and streams, hands no lock on, and opens nothing new", async () => {
  await using server = await simulateServer();
  const [session, poller, stream] = [
    await server.http.session(),
    await server.http.session(),
    await server.http.listen("a"),
  ];
  const [blocked, ticketed, idle] = [server.connect(), server.connect(), server.connect()];
  await session.post("locks/k");
  expect(idle.ask("l", "own", "0")).toMatch(leaseLine);
  ticketed.ask("e", "k");
  blocked.write("l\nk\n60\nping\n_\n\n");
  const poll = poller.post("locks/k", longPoll);
  await settle();
  const racing = server.http.call("POST", "/v1/sessions");
  server.runtime.drain();
  await racing;

  expect([await poll, await session.ping(), await stream.next()]).toEqual([gone, gone, null]);
  expect([blocked.lines(), blocked.closing]).toEqual([["error", "error_draining"], "end"]);
  expect(await server.http.stats()).toMatchObject({ connections: 2, locks: [{ key: "own" }] });
  expect([idle.ask("nonsense"), idle.closing]).toEqual(["error", null]);
  expect([idle.ask("ping"), idle.closing]).toEqual(["error_draining", "end"]);
  const draining = { code: 503, error: "draining" };
  expect(await server.http.call("POST", "/v1/sessions")).toEqual(draining);
  expect(await server.http.call("GET", "/v1/signals?pattern=a")).toEqual(draining);
  expect(await server.http.call("GET", "/ready")).toEqual({ code: 503, status: "draining" });
  expect(await server.http.call("GET", "/health")).toEqual({ code: 200, status: "ok" });
  expect(await server.http.metrics()).toContain("\ndflockd_ready 0\n");
});

describe("the rate limit", () => {
  const codesOf = async (client, count, path = "/v1/stats") => {
    const codes = [];
    while (codes.length < count) codes.push((await client.raw("GET", path)).status);
    return codes;
  };

  test("allows each address a burst, then the rate, and charges nothing for a refusal", async () => {
    await using server = await simulateServer(["--http-rate-limit-per-ip", "2", "--http-rate-limit-burst", "3"]);
    expect(await codesOf(server.http, 2, "/nowhere")).toEqual([404, 404]);
    expect(await codesOf(server.http, 3)).toEqual([200, 429, 429]);
    expect(await server.http.call("GET", "/metrics")).toEqual({ code: 429, error: "rate_limited" });
    expect(await codesOf(server.httpFrom("192.0.2.2"), 1)).toEqual([200]);
    expect([...(await codesOf(server.http, 1, "/health")), ...(await codesOf(server.http, 1, "/ready"))]).toEqual([
      200, 200,
    ]);
    await server.advance(500);
    expect(await codesOf(server.http, 2)).toEqual([200, 429]);
    await server.advance(60_000);
    expect(await codesOf(server.http, 4)).toEqual([200, 200, 200, 429]);
  });

  test("comes before the secret, and its burst is the rate unless given", async () => {
    await using server = await simulateServer(["--http-rate-limit-per-ip", "1", "--auth-token", "secret"]);
    expect(await codesOf(server.http, 2)).toEqual([401, 429]);
  });

  test("remembers a bounded number of addresses, and not those long idle", () => {
    const clock = new SimulatedClock();
    const rateLimit = new RateLimit(clock, 1, 1, limits.rateLimitAddresses);
    for (let count = 0; count < 1.5 * limits.rateLimitAddresses + 10; count++) rateLimit.take(`${count}`);
    expect(rateLimit.size).toBeLessThanOrEqual(limits.rateLimitAddresses);
    for (const address of ["a", "b"]) {
      clock.advance(600_000);
      rateLimit.take(address);
    }
    expect(rateLimit.size).toBe(2);
  });
});
