import { afterAll, describe, expect, test } from "bun:test";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { authorityCertificatePath, ownCertificate } from "../../src/access/tls/authority.ts";
import { keyPem } from "../../src/access/tls/bundle.ts";
import { silentLog } from "../../src/lib/log.ts";
import { connectLines } from "../support/line-client.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { httpClientOf, waitersOf } from "./http-client.ts";

const ping = "ping\n_\n\n";
const directory = temporaryDirectory();
const { certificate, key } = await ownCertificate(["127.0.0.1"], { directory, wallMs: Date.now(), log: silentLog });
writeFileSync(join(directory, "cert"), certificate.toString());
writeFileSync(join(directory, "key"), keyPem(key));
const tls = { ca: readFileSync(authorityCertificatePath(directory), "utf8") };
const tlsArgs = ["--tls-cert", join(directory, "cert"), "--tls-key", join(directory, "key")];

const [plain, secured] = await Promise.all([startLatchd(), startLatchd({ args: tlsArgs })]);
afterAll(() => Promise.all([plain.stop("SIGKILL"), secured.stop("SIGKILL")]));

describe.each([
  ["plain TCP", plain, undefined],
  ["TLS", secured, tls],
])("over %s", (_name, server, tls) => {
  const dial = () => connectLines(server.port, { tls });
  const http = httpClientOf(server, { tls });
  const waitersReach = (key, count) => until(async () => waitersOf(await http.stats(), key) === count);

  test("a caller that has finished sending gets its replies, up to a request that would block", async () => {
    using caller = await dial();
    caller.socket.end(`${ping.repeat(3000)}l\nhalf\n0\nl\nhalf\n60\n${ping}`);
    await caller.closed;
    expect(caller.unread.replies.length).toBe(3001);
    await until(async () => (await http.stats()).connections === 0);
  });

  test("a caller that disconnects while blocked leaves the line, even with requests behind it", async () => {
    using holder = await dial();
    await holder.lock("gate");
    const waiter = await dial();
    waiter.write(`l\ngate\n600\n${ping.repeat(10)}`);
    await waitersReach("gate", 1);
    waiter.close();
    await waitersReach("gate", 0);
  });

  test("the last reply reaches a caller that is still sending", async () => {
    using caller = await dial();
    caller.write("x".repeat(2_000_000));
    expect([await caller.reply(), await caller.reply()]).toEqual(["error", null]);
  });

  test("a long pipeline is answered in full to a reader that starts late", async () => {
    using caller = await dial();
    caller.socket.pause();
    caller.write(`listen\nlate\n\n${"stats\n_\n\n".repeat(30_000)}${ping}`);
    await until(async () => (await http.stats()).signal_channels.length > 0);
    caller.socket.resume();
    await until(() => caller.unread.replies.length === 30_002);
    expect(`${caller.unread.replies.at(-1)}`).toBe("ok");
  });

  test("a subscriber that stops reading is really closed, and the others hear everything", async () => {
    using slow = await dial();
    using quick = await dial();
    using publisher = await dial();
    for (const listener of [slow, quick]) await listener.ask("listen", "flood");
    slow.socket.pause();
    const payload = "x".repeat(60_000);
    for (let reply = "ok 2"; reply === "ok 2"; ) {
      reply = await publisher.ask("signal", "flood", payload);
      expect((await quick.push()).length).toBe("sig flood ".length + payload.length);
    }
    expect(await publisher.ask("signal", "flood", "after")).toBe("ok 1");
    slow.socket.resume();
    await slow.closed;
  });
});

test("a TLS port serves no plain caller", async () => {
  using caller = await connectLines(secured.port);
  expect(await caller.ask("ping")).not.toBe("ok");
  expect(secured.http).toStartWith("https://");
});

test.concurrent("a caller that never finishes a TLS handshake, or a request body, is not waited for", async () => {
  await using server = await startLatchd({ args: [...tlsArgs, "--read-timeout", "1", "--write-timeout", "1"] });
  using silent = await connectLines(server.port);
  const http = httpClientOf(server, { tls });
  const body = new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from("{")) });
  expect(await http.call("POST", "/v1/signals/a", { body })).toMatchObject({ code: 400, error: "bad_request" });
  await silent.closed;
  await until(async () => (await http.stats()).connections === 0);
});

test.concurrent("the shared secret opens both listeners, and a refusal takes its time", async () => {
  await using server = await startLatchd({ env: { DFLOCKD_AUTH_TOKEN: " sesame " } });
  using caller = await connectLines(server.port, { secret: "sesame" });
  await caller.lock("k");
  using stranger = await connectLines(server.port);
  expect([await stranger.ask("ping"), await stranger.reply()]).toEqual(["error_auth", null]);

  const as = (authorization) => httpClientOf(server, { headers: { authorization } });
  expect((await as("bEARER  sesame").stats()).locks).toHaveLength(1);
  for (const path of ["/v1/stats", "/metrics", "/nowhere"]) {
    const startedMs = performance.now();
    const response = await as("Bearer guess").raw("GET", path);
    expect(performance.now() - startedMs).toBeGreaterThanOrEqual(95);
    expect([response.status, await response.text()]).toEqual([401, '{"error":"unauthorized"}\n']);
    expect(response.headers.has("www-authenticate")).toBeFalse();
  }
  for (const path of ["/health", "/ready", "/v1/openapi.json"])
    expect((await as("").raw("GET", path)).status).toBe(200);
});

test.concurrent.each(["--max-connections", "--max-connections-per-ip"])("%s holds against a crowd", async (flag) => {
  await using server = await startLatchd({ args: [flag, "5", "--max-locks", "3"] });
  await httpClientOf(server).session();
  const callers = await Promise.all(Array.from({ length: 40 }, () => connectLines(server.port).catch(() => null)));
  const replies = await Promise.all(callers.map((caller, index) => caller?.ask("l", `k${index}`, "0")));
  const words = replies.flatMap((reply) => reply?.split(" ", 1) ?? []);
  expect(words.sort()).toEqual(["error_max_locks", "error_max_locks", "ok", "ok", "ok"]);
  for (const caller of callers) caller?.close();
  await until(async () => {
    using caller = await connectLines(server.port).catch(() => null);
    return (await caller?.ask("ping")) === "ok";
  });
});

test.concurrent("a server that has run out of file descriptors says so, serves those it has, and turns others away", async () => {
  await using server = await startLatchd({ wrapper: ["sh", "-c", 'ulimit -n 128 && exec "$@"', "sh"] });
  const { lease_id } = await server.call("lock_acquire", { key: "job", ttl_seconds: 600 });
  const callers = [];
  while (callers.length < 150) callers.push(await connectLines(server.port));
  expect(await callers[0].ask("ping")).toBe("ok");
  expect(await callers.at(-1).ask("ping")).toBeNull();
  await until(() => server.output.stderr.includes("out of file descriptors"));
  await server.call("state_put", { key: "large", payload_text: JSON.stringify({ text: "x".repeat(200_000) }) });
  await server.call("lock_keepalive", { lease_id });
  for (const caller of callers) caller.close();
  await until(async () => {
    using next = await connectLines(server.port);
    return (await next.ask("ping")) === "ok";
  });
}, 60_000);

const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === "::1"));

test.concurrent("--host binds both listeners, to a bare IPv6 address where the machine has one", async () => {
  const host = hasIpv6 ? "::1" : "localhost";
  await using server = await startLatchd({ args: ["--host", host] });
  using caller = await connectLines(server.port, { host });
  expect([await caller.ask("ping"), (await httpClientOf(server).stats()).connections]).toEqual(["ok", 1]);
});

describe("a drain", () => {
  test.concurrent.each(["SIGTERM", "SIGINT"])(
    "on %s answers everyone, and exits when they have gone",
    async (signal) => {
      await using server = await startLatchd({ args: ["--shutdown-timeout", "0"] });
      const http = httpClientOf(server);
      using holder = await connectLines(server.port);
      using waiter = await connectLines(server.port);
      const token = await holder.lock("k");
      waiter.send("l", "k", "600");
      const poll = (await http.session()).post("locks/k", { acquire_timeout_s: 600 });
      const stream = await http.listen("a");
      await until(async () => waitersOf(await http.stats(), "k") === 2);

      server.child.kill(signal);
      expect([await waiter.reply(), await poll, await stream.next()]).toEqual([
        "error",
        { code: 410, error: "session_gone" },
        null,
      ]);
      expect(await once(connect(server.port, "127.0.0.1"), "connect").catch(({ code }) => code)).toBe("ECONNREFUSED");
      expect([await holder.ask("r", "k", token), await holder.reply()]).toEqual(["error_draining", null]);
      expect(server.child.exitCode).toBeNull();
      waiter.close();
      expect((await server.finished).code).toBe(0);
    },
  );

  test.concurrent("closes whoever remains after --shutdown-timeout", async () => {
    await using server = await startLatchd({ args: ["--shutdown-timeout", "1"] });
    using holder = await connectLines(server.port);
    await holder.lock("k", "0 600");
    expect([(await server.stop()).code, await holder.reply()]).toEqual([0, null]);
  });
});
