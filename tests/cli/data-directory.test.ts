import { expect, setDefaultTimeout, test } from "bun:test";
import { cpSync, existsSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readServerFile } from "../../src/base/server-file.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { recallSettings, rememberSettings } from "../../src/server/remembered-settings.ts";
import { commandLine } from "../support/cli.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { isAlive } from "./jobs.ts";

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
  expect(recallSettings(directory, {}).words).toEqual([...words, "--max-deliveries=3"]);
  expect(recallSettings(directory, { LATCHD_MAX_DELIVERIES: "9", LOCKD_MCP_DEFAULT_NAMESPACE: "x" })).toEqual({
    words: [...words, "--default-namespace=mcp"],
    overruled: ["LOCKD_MCP_DEFAULT_NAMESPACE"],
  });
  expect(() => recallSettings(directory, { LATCHD_STORE: "postgres://db/x" })).toThrow("LATCHD_STORE is set");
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
  expect(recallSettings(servedWith([], environment), environment).words).toEqual([]);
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
