import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { join } from "node:path";
import { sha256Hex } from "../../src/lib/digest.ts";
import { connectLines } from "../support/line-client.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { startPostgres } from "../support/postgres.ts";
import { runLatchd, temporaryDirectory, until } from "../support/server.ts";
import { asOwner, env, leaderOf, ownerToken, standingOf, startMember, untilReady } from "./servers.ts";

setDefaultTimeout(60_000);

const postgres = await startPostgres();
const url = await postgres.createDatabase();
const leader = await startMember(url);
const standby = await startMember(url);
afterAll(async () => {
  await Promise.all([leader, standby].map((server) => server.stop("SIGKILL")));
  await postgres.stop();
});

const waitersOf = async (key) => (await leader.call("lock_status", { key })).locks[0]?.waiters?.length ?? 0;

describe("a standby", () => {
  test("says what it is", async () => {
    expect(await standingOf(leader)).toEqual({ role: "leader", epoch: 1 });
    expect(await standingOf(standby)).toEqual({ role: "standby", epoch: 1 });
    for (const path of ["/health", "/ready"])
      expect(await (await fetch(standby.http + path)).json()).toEqual({ status: "ok" });
  });

  test("passes on the head of a reply to HEAD, and states no wrong length", async () => {
    await leader.call("state_put", { namespace: "n", key: "head", payload_text: "[1]" });
    for (const path of ["/v1/backup", "/v1/stats", "/v1/state/n/head"]) {
      const { status, headers } = await fetch(standby.http + path, { method: "HEAD", headers: asOwner });
      expect([status, headers.has("content-type")]).toEqual([200, true]);
      expect(headers.get("content-length")).not.toBe("0");
    }
  });

  test("puts TCP, REST and MCP callers in the leader's one line", async () => {
    const first = await leader.call("lock_acquire", { key: "line" });
    using connection = await connectLines(standby.port);
    await using mcp = await connectMcp(standby);
    const overTcp = connection.lock("line", "30");
    await until(async () => (await waitersOf("line")) === 1);
    const overRest = standby.call("lock_acquire", { key: "line", block_seconds: 30 });
    await until(async () => (await waitersOf("line")) === 2);
    const overMcp = mcp.call("lock_acquire", { key: "line", block_seconds: 30 });
    await until(async () => (await waitersOf("line")) === 3);

    await standby.call("lock_release", { lease_id: first.lease_id });
    await overTcp;
    connection.close();
    await mcp.call("lock_release", { lease_id: (await overRest).lease_id });
    expect((await overMcp).fencing_token).toBe(first.fencing_token + 3);
  });

  test("takes a caller who hangs up out of the line", async () => {
    await leader.call("lock_acquire", { key: "left" });
    const hangUp = new AbortController();
    const waiting = standby.attempt("lock_acquire", { key: "left", block_seconds: 30 }, { signal: hangUp.signal });
    await until(async () => (await waitersOf("left")) === 1);
    hangUp.abort();
    await expect(waiting).rejects.toThrow();
    await until(async () => (await waitersOf("left")) === 0);
  });

  test("answers a half-closed socket, and a pipeline longer than the link's window", async () => {
    using connection = await connectLines(standby.port);
    connection.socket.end("ping\n_\n\n".repeat(100_000));
    await connection.closed;
    expect(connection.unread.replies.length).toBe(100_000);
  });

  test("streams signals", async () => {
    const events = (await fetch(`${standby.http}/v1/signals?pattern=news`)).body.getReader();
    using sender = await connectLines(leader.port);
    await until(async () => (await sender.ask("signal", "news", "hello")) === "ok 1");
    let text = "";
    while (!text.includes("hello")) text += Buffer.from((await events.read()).value);
    await events.cancel();
    await until(async () => (await sender.ask("signal", "news", "anyone?")) === "ok 0");
  });

  test("carries transfers both ways, by URLs that name itself", async () => {
    const content = crypto.getRandomValues(Buffer.alloc(6_000_000));
    const { lease_id } = await standby.call("lock_acquire", { key: "report" });
    const file = { key: "report", name: "data.bin" };
    const { stream_id, upload_url } = await standby.call("attachments_write_stream_begin", { ...file, lease_id });
    expect(upload_url).toStartWith(standby.http);
    expect((await fetch(upload_url, { method: "PUT", body: content })).status).toBe(204);
    await standby.call("attachments_write_stream_commit", { stream_id, expected_sha256: sha256Hex(content) });
    await standby.call("lock_release", { lease_id });
    const download = await fetch((await standby.call("attachments_stream", file)).download_url);
    expect(download.headers.get("x-lockd-attachment-name")).toBe("data.bin");
    expect(sha256Hex(await download.bytes())).toBe(sha256Hex(content));
  });

  test("stops itself, not the leader, when told to stop", async () => {
    await using another = await startMember(url);
    expect(await another.attempt("server_stop")).toMatchObject({ status: 403 });
    await another.call("server_stop", {}, { token: ownerToken });
    expect((await another.finished).code).toBe(0);
    expect(await standingOf(leader)).toEqual({ role: "leader", epoch: 1 });
  });
});

describe("forwarding raises no rights", () => {
  test("a standby that needs a credential needs it of forwarded callers", async () => {
    await using strict = await startMember(url, ["--require-auth"]);
    expect(await strict.attempt("lock_status")).toMatchObject({ status: 401 });
    expect((await fetch(`${strict.http}/v1/cluster`)).status).toBe(401);
    expect(await strict.attempt("lock_status", {}, { token: ownerToken })).toMatchObject({ status: 200 });
    using connection = await connectLines(strict.port);
    expect(await connection.ask("ping")).toBe("error_auth");
  });

  test("an open standby is no way around a leader that needs one, and its owner listener stays the owner's", async () => {
    const own = await postgres.createDatabase();
    const unix = join(temporaryDirectory(), "owner.sock");
    await using _strict = await startMember(own, ["--require-auth"]);
    await using open = await startMember(own, ["--owner-listen", unix]);
    expect(await open.attempt("lock_status")).toMatchObject({ status: 401 });
    const created = await fetch("http://localhost/api/v1/agents", { unix, method: "POST", body: '{"id":"scout"}' });
    const { token } = await created.json();
    expect(await open.attempt("lock_status", {}, { token })).toMatchObject({ status: 200 });
    expect(await open.attempt("lock_break", { key: "k" }, { token })).toMatchObject({ status: 403 });
    const standing = await fetch(`${open.http}/v1/cluster`, { headers: { authorization: `Bearer ${token}` } });
    expect(await standing.json()).toEqual({ role: "standby", epoch: 1 });
  });

  test("each server's own --allowed-hosts decide", async () => {
    await using named = await startMember(url, ["--allowed-hosts", "two.example"]);
    const ask = (server) => fetch(`${server.http}/v1/stats`, { headers: { host: "two.example" } });
    expect((await ask(named)).status).toBe(200);
    expect((await ask(standby)).status).toBe(403);
  });

  test("the leader sees each caller's own address", async () => {
    const own = await postgres.createDatabase();
    await using limited = await startMember(own, ["--http-rate-limit-per-ip", "1", "--http-rate-limit-burst", "3"]);
    await using front = await startMember(own, ["--http-host", "::1"]);
    const statuses = await Promise.all(Array.from({ length: 20 }, () => front.attempt("lock_status")));
    expect(statuses.map(({ status }) => status)).toContain(429);
    expect(await limited.attempt("lock_status")).toMatchObject({ status: 200 });
  });

  test("a link from someone without the secret key is closed unanswered", async () => {
    using stranger = await connectLines(leader.port);
    stranger.write(Buffer.concat([Buffer.from("\0latchd1"), Buffer.alloc(32, 7), Buffer.alloc(4 + 16)]));
    await stranger.closed;
    expect((await fetch(`${leader.http}/v1/cluster`, { headers: asOwner })).status).toBe(200);
  });
});

test("a request that comes between two leaders is held for the next", async () => {
  const own = await postgres.createDatabase();
  await using first = await startMember(own);
  await using second = await startMember(own);
  await untilReady(second);
  await first.stop();
  expect(await second.attempt("lock_acquire", { key: "k" })).toMatchObject({ status: 200 });
  expect((await leaderOf([second])).epoch).toBe(2);
});

describe("a start is refused, with the cause and without the password,", () => {
  const refusal = async (store, environment, ...args) => {
    const flags = ["--ephemeral", "--port", "auto", "--http-port", "auto", "--store", store, ...args];
    const { code, stderr } = await runLatchd(["serve", ...flags], { env: environment });
    expect(code).toBe(1);
    expect(stderr.trim().split("\n")).toHaveLength(1);
    expect(stderr).not.toContain(postgres.password);
    return stderr;
  };

  test("for a wrong password", async () =>
    expect(await refusal(url.replace(postgres.password, `${postgres.password}x`), env)).toContain("password"));

  test("for a wrong URL", async () => expect(await refusal(url.replace("postgres:", "mysql:"), env)).toContain("URL"));

  test("for another secret key, or none", async () => {
    expect(await refusal(url, { ...env, LATCHD_SECRET_KEY: "11".repeat(32) })).toContain("LATCHD_SECRET_KEY is not");
    expect(await refusal(url, { LATCHD_OWNER_TOKEN: ownerToken })).toContain("needs LATCHD_SECRET_KEY");
  });

  test("for an address that is none", async () =>
    expect(await refusal(url, env, "--advertise", "a b")).toContain("--advertise"));
});
