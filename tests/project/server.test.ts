import { expect, setDefaultTimeout, test } from "bun:test";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import { connectLines, fenceOf } from "../support/line-client.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { runLatchd, spawnLatchd, startLatchd, temporaryDirectory, until } from "../support/server.ts";

setDefaultTimeout(30_000);

test("TCP, curl and the official MCP client queue for one key, and get it in order with rising fences", async () => {
  await using server = await startLatchd();
  await using mcp = await connectMcp(server);
  using tcp = await connectLines(server.port);
  const curl = (name, input) => $`curl -s ${server.http}/v1/ops/${name} -d ${JSON.stringify(input)}`.json();
  const wait = { key: "deploy", block_seconds: 20 };
  const grants = [];
  const callers = {
    async tcp() {
      const token = await tcp.lock("deploy", "20");
      grants.push(["tcp", fenceOf(token)]);
      await tcp.ask("r", "deploy", token);
    },
    async curl() {
      const { lease_id, fencing_token } = await curl("lock_acquire", wait);
      grants.push(["curl", fencing_token]);
      await curl("lock_release", { lease_id });
    },
    async mcp() {
      const { lease_id, fencing_token } = await mcp.call("lock_acquire", wait);
      grants.push(["mcp", fencing_token]);
      await mcp.call("lock_release", { lease_id });
    },
  };

  for (const order of [
    ["tcp", "curl", "mcp"],
    ["mcp", "tcp", "curl"],
    ["curl", "mcp", "tcp"],
  ]) {
    const { lease_id, fencing_token: fence } = await server.call("lock_acquire", { key: "deploy" });
    const acquisitions = [];
    for (const name of order) {
      acquisitions.push(callers[name]());
      await until(
        async () =>
          (await server.call("lock_status", { key: "deploy" })).locks[0].waiters?.length === acquisitions.length,
      );
    }
    await server.call("lock_release", { lease_id });
    await Promise.all(acquisitions);
    expect(grants.splice(0)).toEqual(order.map((name, index) => [name, fence + 1 + index]));
  }
});

test.each(["SIGKILL", "SIGTERM"])(
  "a durable lease outlives %s, a connection's does not, and fences rise",
  async (signal) => {
    await using before = await startLatchd();
    const lease = await before.call("lock_acquire", { key: "durable", ttl_seconds: 600 });
    using connection = await connectLines(before.port);
    const fence = fenceOf(await connection.lock("fleeting", "0 600"));
    const stopped = before.stop(signal);
    connection.close();
    await stopped;

    await using after = await startLatchd({ dataDir: before.dataDir });
    expect(await after.attempt("lock_acquire", { key: "durable" })).toMatchObject({ error: "waiting" });
    expect((await after.call("lock_acquire", { key: "fleeting" })).fencing_token).toBeGreaterThan(fence);
    expect(await after.call("lock_release", { lease_id: lease.lease_id })).toMatchObject({ held: true });
  },
);

async function refusal(...args) {
  const { code, stdout, stderr } = await runLatchd(["serve", "--port", "auto", "--http-port", "auto", ...args]);
  expect({ code, stdout, lines: stderr.trim().split("\n").length }).toEqual({ code: 1, stdout: "", lines: 1 });
  return stderr;
}

test("a second server on the same directory or port names the cause, and disturbs nothing", async () => {
  await using first = await startLatchd();
  const { lease_id } = await first.call("lock_acquire", { key: "k" });
  const announced = readFileSync(join(first.dataDir, "server.json"), "utf8");
  expect(await refusal("--data-dir", first.dataDir)).toContain(`pid ${first.pid}`);
  expect(await refusal("--ephemeral", "--port", `${first.port}`)).toMatch(/in use.*--port/);
  expect(await refusal("--ephemeral", "--http-port", new URL(first.http).port)).toMatch(/in use.*--http-port/);
  expect(readFileSync(join(first.dataDir, "server.json"), "utf8")).toBe(announced);
  expect(await first.call("lock_release", { lease_id })).toMatchObject({ held: true });
});

test("a directory that cannot be written, and a bad flag, each get one line with the remedy", async () => {
  const file = join(temporaryDirectory(), "file");
  writeFileSync(file, "");
  expect(await refusal("--data-dir", join(file, "data"))).toMatch(/cannot write.*--data-dir/);
  expect(await refusal("--ephemeral", "--max-lock", "5")).toContain("did you mean --max-locks?");
});

test("an ephemeral server leaves nothing behind, and no log holds a secret", async () => {
  const scratch = join(temporaryDirectory(), "tmp");
  mkdirSync(scratch);
  const { child, output, finished } = spawnLatchd(
    ["--ephemeral", "--port", "auto", "--http-port", "auto", "--debug", "--log-format", "json"],
    { env: { TMPDIR: scratch } },
  );
  const ready = JSON.parse(await until(() => /^.*"ready".*(?=\n)/m.exec(output.stderr)?.[0]));
  const ownerToken = readFileSync(join(ready.data, "owner.token"), "utf8").trim();
  const init = { method: "POST", headers: { authorization: `Bearer ${ownerToken}` } };
  const call = async (path, body) => (await fetch(ready.http + path, { ...init, body })).json();
  const { lease_id } = await call("/v1/ops/lock_acquire", '{"key":"k"}');
  const { token } = await call("/api/v1/agents", '{"id":"scout"}');
  child.kill("SIGTERM");
  const { code, stderr } = await finished;
  expect(code).toBe(0);
  for (const line of stderr.trim().split("\n")) expect(JSON.parse(line)).toHaveProperty("message");
  for (const secret of [ownerToken, lease_id, token]) expect(stderr).not.toContain(secret);
  expect(readdirSync(scratch).filter((name) => name.startsWith("latchd"))).toEqual([]);
});
