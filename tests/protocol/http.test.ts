import { afterAll, describe, expect, test } from "bun:test";
import { connectLines } from "../support/line-client.ts";
import { startLatchd, until } from "../support/server.ts";
import { httpClientOf, rawHttp, waitersOf } from "./http-client.ts";

const page = "https://app.example";
const [server, withCors] = await Promise.all([
  startLatchd({ args: ["--http-session-idle-timeout", "600", "--read-timeout", "9223372036"] }),
  startLatchd({
    args: [
      `--http-cors-allowed-origins= ${page},,`,
      "--allowed-hosts=locks.example",
      "--http-max-connections-per-ip=2",
    ],
  }),
]);
afterAll(() => Promise.all([server.stop("SIGKILL"), withCors.stop("SIGKILL")]));
const http = httpClientOf(server);
const session = await http.session();
const badRequest = { code: 400, error: "bad_request", detail: expect.any(String) };

test("replies are compact JSON with one line feed, and a 204 has nothing", async () => {
  const response = await http.raw("POST", "/v1/sessions", { body: "ignored" });
  expect(response.headers.toJSON()).toMatchObject({
    "content-type": "application/json",
    "x-content-type-options": "nosniff",
  });
  const text = await response.text();
  expect(text).toMatch(/^\{"session_id":"[0-9a-f]{32}","idle_timeout_s":600\}\n$/);
  const ended = await http.raw("DELETE", `/v1/sessions/${JSON.parse(text).session_id}`);
  expect([ended.status, await ended.text()]).toEqual([204, ""]);
});

describe("paths", () => {
  test.each([
    ["a%2Fb", "a/b"],
    ["a%252Fb", "a%2Fb"],
    ["a+b", "a+b"],
    ["caf%C3%A9", "caf\xc3\xa9"],
    ["%ff%00", "\xff\0"],
    ["release", "release"],
  ])("%s names the same key as on TCP", async (segment, bytes) => {
    const { token } = await session.post(`locks/${segment}`);
    using caller = await connectLines(server.port);
    caller.write(Buffer.from(`n\n${bytes}\n${token}\n`, "latin1"));
    expect(await caller.reply()).toBe("ok 33");
    expect(await session.post(`locks/${segment}/release`, { token })).toEqual({ code: 204 });
  });

  test("a key is the same lock for operations", async () => {
    await session.post("locks/d%C3%A9ploy");
    expect(await server.attempt("lock_acquire", { key: "déploy", block_seconds: -1 })).toMatchObject({
      error: "waiting",
    });
  });

  test.each(["a%20b", "a%0Ab", "a%0D", "a%09", "a%2", "%zz", "x".repeat(257)])("%.12s is no key", async (segment) => {
    expect(await http.call("POST", `/v1/locks/${segment}`)).toEqual({
      ...badRequest,
      detail: expect.stringMatching(/^key/),
    });
    expect(await http.call("POST", `/v1/signals/${segment}`, { body: { payload: "x" } })).toEqual(badRequest);
  });

  test.each(["/v1/locks/a/b", "/v1/locks/a/", "/v1/locks/", "/v1/stats/", "/v1/readindex"])(
    "%s is not found",
    async (path) => {
      expect(await http.call("POST", path)).toEqual({ code: 404, error: "not_found" });
    },
  );

  test.each([
    ["GET", "/v1/locks/a", "POST"],
    ["OPTIONS", "/v1/sessions", "POST"],
    ["POST", "/v1/sessions/x", "DELETE"],
    ["POST", "/v1/stats", "GET, HEAD"],
    ["DELETE", "/health", "GET, HEAD"],
  ])("%s %s is told the methods allowed", async (method, path, allow) => {
    const response = await http.raw(method, path);
    expect([response.status, response.headers.get("allow")]).toEqual([405, allow]);
  });

  test("are found behind a host of any length", async () => {
    const { text } = await rawHttp(server, "POST /v1/signals/a", ["Host: db"], '{"payload":"x"}');
    expect(text).toEndWith('{"delivered":0}\n');
  });

  test("HEAD on a stream leaves no subscription", async () => {
    expect((await http.raw("HEAD", "/v1/signals?pattern=head")).status).toBe(200);
    expect(await http.publish("head", "x")).toEqual({ code: 200, delivered: 0 });
  });
});

test("a session must be named, well formed in a path, and known, before the body is looked at", async () => {
  const gone = { code: 410, error: "session_gone" };
  expect(await http.call("POST", "/v1/locks/k", { body: {} })).toEqual(badRequest);
  expect(await http.sessionNamed("unknown").post("locks/k", "junk")).toEqual(gone);
  expect(await http.sessionNamed("A".repeat(32)).ping()).toEqual(badRequest);
  expect(await http.sessionNamed("a".repeat(32)).end()).toEqual(gone);
});

describe("bodies", () => {
  test.each([
    ["locks/k", ""],
    ["locks/k", "[]"],
    ["locks/k", "{} {}"],
    ["locks/k", '{"limit":1}'],
    ["locks/k", '{"acquire_timeout_s":"1"}'],
    ["locks/k", '{"acquire_timeout_s":1.5}'],
    ["locks/k", '{"acquire_timeout_s":9223372037}'],
    ["locks/k", '{"lease_ttl_s":-1}'],
    ["locks/k/wait", '{"acquire_timeout_s":1}'],
    ["locks/k/release", "{}"],
    ["locks/k/release", '{"token":7}'],
    ["locks/k/release", '{"token":"a\\nping"}'],
    ["locks/k/renew", `{"token":"${"t".repeat(255)}","lease_ttl_s":5}`],
    ["semaphores/k", "{}"],
    ["semaphores/k/enqueue", ""],
    ["semaphores/k/enqueue", '{"limit":0}'],
    ["signals/k", '{"payload":"a\\nping"}'],
    ["signals/k", '{"payload":"a\\r"}'],
    ["signals/k", '{"payload":{}}'],
  ])("%s refuses %.40s", async (path, body) => {
    expect(await session.post(path, body)).toEqual(badRequest);
  });

  test("null, missing members and any case are taken, and an enqueue needs no body", async () => {
    expect(await session.post("locks/one", "null")).toMatchObject({ status: "ok", lease_ttl_s: 33 });
    const reply = await session.post("locks/two", { Lease_TTL_s: 7, acquire_timeout_s: null });
    expect(reply).toEqual({ code: 200, status: "ok", token: expect.any(String), lease_ttl_s: 7 });
    expect(await session.post("locks/two/enqueue", "")).toEqual({ code: 200, status: "queued" });
  });

  test("may have 1 MiB and no more", async () => {
    expect(await session.post("locks/large", "{}".padEnd(2 ** 20))).toMatchObject({ status: "ok" });
    expect(await session.post("locks/large", "{}".padEnd(2 ** 20 + 1))).toEqual(badRequest);
  });

  test("a made-up token is not held", async () => {
    for (const detail of ["release", "renew"])
      expect(await session.post(`locks/k/${detail}`, { token: "x" })).toEqual({ code: 404, error: "not_held", detail });
  });
});

test("a caller that hangs up leaves the line at once", async () => {
  await session.post("locks/busy");
  const hangUp = new AbortController();
  const waiter = await http.session();
  const reply = waiter.post("locks/busy", { acquire_timeout_s: 600 }, { signal: hangUp.signal }).catch(() => "hung up");
  await until(async () => waitersOf(await http.stats(), "busy") === 1);
  hangUp.abort();
  await until(async () => waitersOf(await http.stats(), "busy") === 0);
  expect([await reply, await waiter.ping()]).toEqual(["hung up", { code: 204 }]);
});

describe("a signal stream", () => {
  test("begins at once, and carries any payload as JSON", async () => {
    using stream = await http.listen("odd.*");
    expect(stream.response.headers.toJSON()).toMatchObject({
      "content-type": "text/event-stream",
      "cache-control": "no-cache",
      connection: "keep-alive",
      "x-accel-buffering": "no",
    });
    expect(await stream.frame()).toBe(":ok");
    using caller = await connectLines(server.port);
    caller.write(Buffer.from('signal\nodd.\xff\n \0\x1b\r"\\\xfe \n', "latin1"));
    expect(await stream.frame()).toBe(
      'event: sig\ndata: {"channel":"odd.\ufffd","payload":" \\u0000\\u001b\\r\\"\\\\\ufffd "}',
    );
  });

  test("loses nothing of a burst that its socket can take", async () => {
    using stream = await http.listen("burst");
    using caller = await connectLines(server.port);
    const payloads = Array.from({ length: 2000 }, (_, index) => `${index}`);
    caller.write(payloads.map((payload) => `signal\nburst\n${payload}\n`).join(""));
    for (const payload of payloads) expect((await stream.next()).payload).toBe(payload);
  });

  test("takes the first of a repeated parameter, and is gone when its client is", async () => {
    const hangUp = new AbortController();
    await http.raw("GET", "/v1/signals?group=+a+b+&pattern=first&pattern=second", { signal: hangUp.signal });
    expect((await http.stats()).signal_channels).toContainEqual({ pattern: "first", group: "a b", listeners: 1 });
    hangUp.abort();
    await until(async () => (await http.stats()).signal_channels.length === 0);
  });
});

test("metrics count by route, in order, with no label that a caller chose", async () => {
  await using own = await startLatchd();
  const client = httpClientOf(own);
  const [holder, waiter, stream] = [await client.session(), await client.session(), await client.listen("a")];
  for (const caller of [holder, waiter]) await caller.post("locks/k/enqueue");
  for (const caller of [holder, holder, waiter]) await caller.post("semaphores/s", { limit: 2 });
  await waiter.post("semaphores/s/enqueue", { limit: 2 });
  for (const method of ["PROPFIND", "PURGE", "GET"]) await client.raw(method, `/${method}`);
  await client.raw("GET", "/v1/locks/k");

  const response = await client.raw("GET", "/metrics");
  expect(response.headers.get("content-type")).toBe("text/plain; version=0.0.4; charset=utf-8");
  const text = await response.text();
  expect(text.match(/(?<=^dflockd_http_requests_total).*/gm)).toEqual([
    '{method="POST",path="/v1/locks/{key}/enqueue",status="200"} 2',
    '{method="POST",path="/v1/semaphores/{key}",status="200"} 3',
    '{method="POST",path="/v1/semaphores/{key}/enqueue",status="200"} 1',
    '{method="POST",path="/v1/sessions",status="200"} 2',
    '{method="GET",path="unmatched",status="404"} 1',
    '{method="GET",path="unmatched",status="405"} 1',
    '{method="OTHER",path="unmatched",status="404"} 2',
  ]);
  expect(text.match(/(?<=^dflockd_)\w+(?<!seconds) .*/gm)).toEqual([
    "ready 1",
    "connections 3",
    "http_sessions 3",
    "locks_held 1",
    "lock_waiters 1",
    "semaphore_holders 2",
    "semaphore_waiters 1",
    "signal_listeners 1",
  ]);
  expect([text.match(/^# HELP dflockd_/gm).length, text.match(/^# TYPE dflockd_/gm).length]).toEqual([12, 12]);
  stream.close();
  await until(async () => (await client.metrics()).includes('{method="GET",path="/v1/signals",status="200"} 1\n'));
});

describe("CORS", () => {
  const cors = httpClientOf(withCors);
  const corsHeadersOf = ({ headers }) =>
    Object.fromEntries([...headers].filter(([name]) => /^(access-control|vary)/.test(name)));
  const common = {
    "access-control-allow-methods": "GET, POST, DELETE, OPTIONS",
    "access-control-allow-headers": "Authorization, Content-Type, X-Dflockd-Session",
    "access-control-max-age": "300",
  };
  const forPage = { ...common, "access-control-allow-origin": page, vary: "Origin" };
  const preflight = (origin, more) => ({ headers: { origin, "access-control-request-method": "POST", ...more } });

  test("a listed origin gets the headers on replies, errors and streams, and no origin gets none", async () => {
    for (const path of ["/v1/stats", "/nowhere"])
      expect(corsHeadersOf(await cors.raw("GET", path, { headers: { origin: page } }))).toEqual(forPage);
    using stream = await httpClientOf(withCors, { headers: { origin: page } }).listen("a");
    expect(corsHeadersOf(stream.response)).toEqual(forPage);
    expect(corsHeadersOf(await cors.raw("GET", "/health"))).toEqual({});
  });

  test("a preflight gets 204 on any path, and headers only for a listed origin", async () => {
    const [listed, other] = await Promise.all(
      [page, "https://other.example"].map((origin) => cors.raw("OPTIONS", "/anywhere", preflight(origin))),
    );
    expect([listed.status, corsHeadersOf(listed), other.status, corsHeadersOf(other)]).toEqual([204, forPage, 204, {}]);
  });

  test("a preflight learns of the methods and headers that state and MCP need", async () => {
    const asked = { "access-control-request-method": "PUT", "access-control-request-headers": "if-match, x-odd" };
    expect(corsHeadersOf(await cors.raw("OPTIONS", "/v1/state/a/b", preflight(page, asked)))).toMatchObject({
      "access-control-allow-methods": "GET, POST, DELETE, OPTIONS, PUT",
      "access-control-allow-headers": "Authorization, Content-Type, X-Dflockd-Session, If-Match",
    });
  });

  test("with * any origin is allowed, and a preflight needs no secret", async () => {
    await using open = await startLatchd({ args: ["--http-cors-allowed-origins", "*", "--auth-token", "secret"] });
    const client = httpClientOf(open);
    const forAll = { ...common, "access-control-allow-origin": "*" };
    const refused = await client.raw("GET", "/v1/stats", { headers: { origin: page } });
    const asked = await client.raw("OPTIONS", "/v1/stats", preflight(page));
    expect([refused.status, corsHeadersOf(refused), asked.status, corsHeadersOf(asked)]).toEqual([
      401,
      forAll,
      204,
      forAll,
    ]);
  });
});

describe("web pages are kept off a listener that needs no credential", () => {
  test.each([
    ["Host: localhost:1", 200],
    ["Host: [::1]", 200],
    ["Host: locks.example", 200],
    ["Host: rebound.example", 403],
  ])("by %s", async (host, code) => {
    expect((await rawHttp(withCors, "GET /health", [host])).code).toBe(code);
  });

  test("by their origin, before anything is done", async () => {
    for (const origin of [page, "null"]) {
      const reply = await http.call("POST", "/v1/sessions", { headers: { origin } });
      expect(reply).toMatchObject({ code: 403, error: "forbidden" });
    }
    expect((await http.call("POST", "/v1/sessions", { headers: { origin: server.http } })).code).toBe(200);
  });

  test("and off the TCP port, where the lines of a body would be commands", async () => {
    using caller = await connectLines(server.port);
    caller.write("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nl\nsmuggled\n0\n");
    expect(await caller.reply()).toBeNull();
    expect(JSON.stringify(await http.stats())).not.toContain("smuggled");
  });
});

test("--http-max-connections-per-ip counts requests and streams under way, but not probes", async () => {
  const client = httpClientOf(withCors);
  await until(async () => (await client.stats()).connections === 0);
  using first = await client.listen("a");
  using _second = await client.listen("a");
  expect(await client.stats()).toMatchObject({ code: 429, error: "rate_limited" });
  expect((await client.raw("GET", "/ready")).status).toBe(200);
  first.close();
  await until(async () => (await client.stats()).code === 200);
});
