import { expect, setDefaultTimeout, test } from "bun:test";
import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { recallSettings, rememberSettings } from "../../src/server/remembered-settings.ts";
import { startMember, untilReady } from "../cluster/servers.ts";
import { commandLine } from "../support/cli.ts";
import { connectLines } from "../support/line-client.ts";
import { startPostgres } from "../support/postgres.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { isAlive, said } from "./children.ts";

setDefaultTimeout(60_000);

function servedWith(words, environment = {}) {
  const directory = temporaryDirectory();
  rememberSettings(directory, readSettings(words, environment));
  return directory;
}

test.concurrent("a server started on demand keeps the default namespace, whatever the caller's variables say", async () => {
  await using cli = commandLine();
  await cli.text(["serve", "--detach", "--default-namespace", "ci"]);
  await cli.text(["lock", "acquire", "prod", "--ttl", "10m"]);
  await cli.text(["stop"]);
  const env = { LATCHD_DEFAULT_NAMESPACE: "other" };
  const { code, stdout, stderr } = await cli.run(["run", "--wait", "0", "prod", "--", "echo", "ran"], { env });
  expect([code, stdout, stderr]).toEqual([75, "", expect.stringContaining("LATCHD_DEFAULT_NAMESPACE is ignored")]);
});

test("settings are recalled, and a variable changes only those that do not bear on locks", () => {
  const words = ["--default-lease-ttl=90", "--durable-locks=true", "--auto-release-on-disconnect=false"];
  const directory = servedWith([...words, "--max-deliveries=3", "--port=7000", "--debug"]);
  expect(recallSettings(directory, {}).argv).toEqual([...words, "--max-deliveries=3"]);
  expect(recallSettings(directory, { LATCHD_MAX_DELIVERIES: "9", LOCKD_MCP_DEFAULT_NAMESPACE: "x" })).toEqual({
    argv: [...words, "--default-namespace=mcp"],
    overruled: ["LOCKD_MCP_DEFAULT_NAMESPACE"],
  });
  expect(() => recallSettings(directory, { LATCHD_STORE: "postgres://db/x" })).toThrow("LATCHD_STORE is set");
});

// With the defaults, a server started on demand would delete events that the last one was told to keep.
test("the retention of the event log is recalled", () => {
  const words = ["--event-retention=2592000", "--event-max-bytes=999999999", "--audit-retention=31536000"];
  words.push("--audit-max-bytes=99999999");
  expect(recallSettings(servedWith(words), {}).argv).toEqual(words);
});

test.each([
  ["--auth-token", "hunter2"],
  ["--mcp-listen", "127.0.0.1:1"],
  ["--owner-listen", "/run/hunter2"],
  ["--host", "::1"],
  ["--allowed-hosts", "a.example"],
])("after %s none is started on demand, and the value is not recorded", (flag, value) => {
  const directory = servedWith([flag, value]);
  expect(() => recallSettings(directory, {})).toThrow(`last served with ${flag},`);
  for (const name of ["served-with", "settings.json"])
    expect(readFileSync(join(directory, name), "utf8")).not.toContain(value);
});

test("a listener that a variable sets again is no bar", () => {
  const environment = { LATCHD_HOST: "::1" };
  expect(recallSettings(servedWith([], environment), environment).argv).toEqual([]);
});

test.each(["", "[]", '{"max-locks":"many"}', '{"store":"x"}'])("settings.json of %p starts no server", (text) => {
  const directory = servedWith([]);
  writeFileSync(join(directory, "settings.json"), text);
  expect(() => recallSettings(directory, {})).toThrow("start the server with latchd serve");
});

const remove = (name) => (directory) => rmSync(join(directory, name), { recursive: true });

test.concurrent.each([
  ["the directory is deleted", remove(".")],
  ["latchd.lock is deleted", remove("latchd.lock")],
  ["the log is deleted", remove("latchd.db-wal")],
  ["the database is emptied", (directory) => truncateSync(join(directory, "latchd.db"))],
  [
    "the database is replaced",
    (directory) => {
      cpSync(join(directory, "latchd.db"), join(directory, "copy"));
      renameSync(join(directory, "copy"), join(directory, "latchd.db"));
    },
  ],
])("when %s the server acknowledges no write, and stops", async (_, mishap) => {
  await using server = await startLatchd();
  await server.call("state_put", { key: "k", payload_text: "1" });
  mishap(server.dataDir);
  const reply = await server.attempt("state_put", { key: "k", payload_text: "2" }).catch(() => ({ status: 503 }));
  expect(reply.status).toBe(503);
  const { code, stderr } = await server.finished;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/latchd: latchd\.\S+ was .* while the server ran/)]);
});

test.concurrent.each([".", "latchd.lock"])("with %p deleted, no server starts beside a paused one", async (name) => {
  await using server = await startLatchd();
  await using cli = commandLine(server);
  server.child.kill("SIGSTOP");
  remove(name)(server.dataDir);
  expect(await cli.run(["serve", "--detach"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("still stopping"),
  });
  const stop = cli.spawn(["stop"]);
  await until(() => stop.output.stderr.includes("waiting for the latchd"));
  server.child.kill("SIGCONT");
  expect(await stop.finished).toMatchObject({ code: 0, stdout: "stopped\n" });
  await cli.text(["run", "--wait", "0", "k", "--", "true"]);
});

test.concurrent("with server.json gone, commands and latchd stop still find the server", async () => {
  await using cli = commandLine();
  const { pid } = await cli.json(["--detach"]);
  remove("server.json")(cli.dataDir);
  await cli.text(["put", "k", "1"]);
  expect(readServerFile(cli.dataDir).pid).toBe(pid);
  remove("server.json")(cli.dataDir);
  expect(await cli.text(["stop"])).toBe("stopped\n");
  await until(() => !isAlive(pid));
  expect(existsSync(join(cli.dataDir, "server.json"))).toBe(false);
});

test.concurrent("a command names a damaged database, and the backup restores as it says", async () => {
  await using cli = commandLine();
  await cli.text(["put", "k", "1"]);
  await cli.text(["backup", "saved"]);
  await cli.text(["stop"]);
  truncateSync(join(cli.dataDir, "latchd.db"));
  expect(await cli.run(["run", "k", "--", "echo", "ran"])).toMatchObject({
    code: 69,
    stdout: "",
    stderr: expect.stringMatching(/latchd\.db is damaged: it has 0 bytes.*latchd restore/),
  });
  await using restored = commandLine();
  await restored.text(["restore", join(cli.home, "saved")]);
  await restored.text(["serve", "--detach"]);
  expect((await restored.text(["get", "k"])).trim()).toBe("1");
});

test.concurrent.each([
  [".", ["run", "--ttl", "5m", "k"]],
  ["latchd.lock", ["run", "--ttl", "5m", "k"]],
  [".", ["queue", "work", "q"]],
])("with %p deleted under %p, the command has ended before the next one starts", async (name, holder) => {
  await using cli = commandLine();
  await cli.text(["call", "queue_enqueue", "queue=q", "payload_text=m"]);
  const slowToEnd = "trap 'sleep 0.5; echo first ends >> order; exit' TERM; echo working; sleep 60 & wait";
  const first = cli.spawn([...holder, "--", "sh", "-c", slowToEnd]);
  await said(first, /working/);
  remove(name)(cli.dataDir);
  await cli.text(["run", "k", "--", "sh", "-c", "echo second starts >> order"]);
  expect(readFileSync(join(cli.home, "order"), "utf8")).toBe("first ends\nsecond starts\n");
  await said(first, /files were deleted or replaced/, "stderr");
  first.child.kill();
  await first.finished;
});

test.concurrent("a server that lost its files awaits a consumer that has not made its first watch yet", async () => {
  await using server = await startLatchd();
  await server.call("queue_enqueue", { queue: "q", payload_text: "m" });
  const { lease_id } = await server.call("queue_dequeue", { queue: "q", visibility_seconds: 600, listens: true });
  remove(".")(server.dataDir);
  await until(() => server.output.stderr.includes("stopping its holders"), "the server to notice");
  // Long enough for a server that awaits nobody to stop.
  await Bun.sleep(500);
  expect(await server.call("lease_watch", { lease_id })).toEqual({ stop: true, stop_cause: "store_lost" });
  await server.stop("SIGKILL");
});

test.concurrent("a server that lost its files grants and renews nothing while it awaits a holder", async () => {
  await using server = await startLatchd();
  const { lease_id } = await server.call("lock_acquire", { key: "k", ttl_seconds: 600, listens: true });
  using connection = await connectLines(server.port);
  expect(await connection.ask("l", "over-tcp", "1")).toStartWith("ok");
  remove(".")(server.dataDir);
  expect(await server.call("lease_watch", { lease_id, block_seconds: 30 })).toEqual({
    stop: true,
    stop_cause: "store_lost",
  });
  server.child.kill("SIGTERM");
  await connection.closed;
  expect(await server.attempt("lock_keepalive", { lease_id })).toMatchObject({ stop_cause: "store_lost" });
  expect(await server.attempt("lock_acquire", { key: "free" })).not.toHaveProperty("lease_id");
  expect((await server.attempt("get", { key: "k" })).status).toBe(503);
  await server.attempt("lock_release", { lease_id }).catch(() => {});
  await server.finished;
  expect(existsSync(server.dataDir)).toBe(false);
});

test.concurrent("a server on PostgreSQL takes its deleted directory again, and keeps its leases", async () => {
  const postgres = await startPostgres();
  try {
    await using server = await startMember(postgres.url);
    await untilReady(server);
    await server.call("lock_acquire", { key: "k", ttl_seconds: 600 });
    remove(".")(server.dataDir);
    expect((await commandLine(server).run(["run", "--wait", "0", "k", "--", "true"])).code).toBe(75);
    expect(readServerFile(server.dataDir).pid).toBe(server.pid);
  } finally {
    await postgres.stop();
  }
});

test.concurrent.each([100_000, 1_000_000])("a blob of %d bytes that was cut short is not served", async (bytes) => {
  await using server = await startLatchd();
  const url = `${server.http}/v1/state/mcp/k`;
  await fetch(url, { method: "PUT", body: JSON.stringify("x".repeat(bytes)) });
  const blobs = join(server.dataDir, "blobs");
  truncateSync(join(blobs, readdirSync(blobs)[0]), bytes - 100);
  expect((await server.attempt("get", { key: "k" })).detail).toMatch(/damaged.*latchd restore/);
  const download = await fetch(url);
  expect([download.status, await download.text()]).toEqual([500, expect.stringContaining("damaged")]);
});

test.concurrent("a plain stop reports no loss, and a database cut under its server is not served again", async () => {
  const first = await startLatchd();
  await first.call("state_put", { key: "k", payload_text: JSON.stringify("x".repeat(20_000)) });
  expect(await first.stop()).toMatchObject({ code: 0, stderr: expect.not.stringContaining("changed under") });
  await using second = await startLatchd({ dataDir: first.dataDir });
  const path = join(first.dataDir, "latchd.db");
  truncateSync(path, statSync(path).size - 100);
  expect((await second.finished).code).toBe(1);
  await expect(startLatchd({ dataDir: first.dataDir })).rejects.toThrow("it was cut short under a server");
});
