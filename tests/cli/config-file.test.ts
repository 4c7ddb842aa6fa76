import { expect, setDefaultTimeout, test } from "bun:test";
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { withoutSecret } from "../../src/config/config-file.ts";
import { flags } from "../../src/config/flags.ts";
import { unknownVariableWarnings } from "../../src/config/variables.ts";
import { checkDeclarations } from "../../src/server/declarations.ts";
import { readConfiguration } from "../../src/server/read-settings.ts";
import { recallSettings, rememberSettings } from "../../src/server/remembered-settings.ts";
import { commandLine } from "../support/cli.ts";
import { root, startLatchd, temporaryDirectory } from "../support/server.ts";

setDefaultTimeout(60_000);

function save(content, directory = temporaryDirectory()) {
  mkdirSync(directory, { recursive: true });
  writeFileSync(join(directory, "latchd.toml"), content, { mode: 0o600 });
  return directory;
}

const read = (directory, argv = [], env = {}, warn = undefined) =>
  readConfiguration(["--data-dir", directory, ...argv], env, warn).settings;

test("the file ranks below flags and variables, and above defaults", () => {
  const directory = save("max-locks = 1\nmax-waiters = 2\nmax-deliveries = 3\n");
  const settings = read(directory, ["--max-locks=10"], { LATCHD_MAX_LOCKS: "5", DFLOCKD_MAX_WAITERS: "20" });
  expect(settings).toMatchObject({ maxLocks: 10, maxWaiters: 20, maxDeliveries: 3, gcIntervalSeconds: 5 });
  expect(read(directory, ["--ephemeral"]).maxDeliveries).toBe(100);
});

test("every flag can be written in it", () => {
  const lines = Object.values(flags)
    .filter(({ name }) => name !== "config")
    .map(({ name, fallback }) => `${name} = ${/^(\d+|true|false)$/.test(fallback) ? fallback : `"${fallback}"`}`);
  const { sources } = readConfiguration(["--config", join(save(lines.join("\n")), "latchd.toml")], {});
  expect([...sources.values()].filter((source) => source === "file")).toHaveLength(lines.length);
});

test("it reads the same however it was saved, and its paths start at its directory", () => {
  const text = '# café\nallowed-hosts = [\n  "a.example",\n  "b.example",\n]\nauth-token-file = "secret"\n';
  const utf16 = () => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
  for (const content of [text, `\ufeff${text}`, text.replaceAll("\n", "\r"), utf16(), utf16().swap16()]) {
    const directory = save(content);
    writeFileSync(join(directory, "secret"), "sesame\n");
    expect(read(directory)).toMatchObject({ allowedHosts: ["a.example", "b.example"], authToken: "sesame" });
  }
});

test.each([
  ["require-auht = true", 'unknown setting "require-auht"; did you mean require-auth?'],
  ["HTTP_PORT = 1", 'unknown setting "HTTP_PORT"; did you mean http-port?'],
  ["[server]\nport = 1", 'unknown setting "server"; settings stand at the top'],
  ['owner-token = "hunter2"', 'unknown setting "owner-token"; only the variable LATCHD_OWNER_TOKEN'],
  ["port = 70000", 'port is "70000"; give a port'],
  ["auth-token = 0x10", "auth-token has the wrong type; give text in quotes"],
  ["auth-token = hunter2", "Strings must be quoted; write"],
  ["debug = false", "Cannot redefine key 'debug'"],
  ['host = "a', "Unterminated string"],
  ['data-dir = "/elsewhere"', "a data directory's own file cannot name another"],
])("%j is refused with its line", (line, message) => {
  const directory = save(`debug = true\nissuer = """\nport = 1\nrequire-auht = 1"""\n\n${line}\nmax-locks = 5\n`);
  expect(() => read(directory)).toThrow(`${join(directory, "latchd.toml")}:6: ${message}`);
  expect(() => read(directory)).not.toThrow("hunter2");
});

test("a file that was named must exist, and one whose secret others can read gets a warning", () => {
  const directory = save('auth-token = "hunter2"');
  expect(() => read(directory, ["--config", join(directory, "none")])).toThrow("--config: there is no file");
  const warnings = [];
  for (const mode of [0o640, 0o644]) {
    chmodSync(join(directory, "latchd.toml"), mode);
    read(directory, [], {}, (warning) => warnings.push(warning));
  }
  expect(warnings).toEqual([expect.stringContaining("every user may read")]);
});

test.each([
  "postgres://me:hunter2@db/x",
  "postgres://me:a@b/hunter2@db/x",
  "postgres://db/x?password=hunter2",
  "postgres://db:5432/x?password=a@hunter2",
  "host=db password=hunter2",
])("the password of %s is hidden", (url) => expect(withoutSecret(flags.store, url)).not.toContain("hunter2"));

test("unknown variables get a warning, and none that the source names does", () => {
  expect(unknownVariableWarnings({ LATCHD_REQUIRE_AUHT: "true", LATCHD_SERVICE_HOST: "x", PATH: "" })).toEqual([
    "LATCHD_REQUIRE_AUHT is not a variable of latchd, and has no effect; did you mean LATCHD_REQUIRE_AUTH?",
  ]);
  const names = [...new Bun.Glob("src/**/*.ts").scanSync({ cwd: root, absolute: true })].flatMap(
    (path) => readFileSync(path, "utf8").match(/\bLATCHD_[A-Z_]*[A-Z]\b/g) ?? [],
  );
  expect(unknownVariableWarnings(Object.fromEntries(names.map((name) => [name, "1"])))).toEqual([]);
});

test("what the file gave is not remembered, but a flag that outranked it is", () => {
  const directory = save('max-waiters = 7\ndefault-namespace = "ci"\n');
  rememberSettings(directory, read(directory, ["--default-namespace=mcp"]));
  expect(recallSettings(directory, { LATCHD_MAX_WAITERS: "1" })).toMatchObject({
    argv: ["--default-namespace=mcp"],
    overruled: ["LATCHD_MAX_WAITERS", `default-namespace at ${join(directory, "latchd.toml")}:2`],
  });
});

test("a server is started on demand only while the file still guards it", () => {
  const [directory, elsewhere] = [temporaryDirectory(), save("require-auth = true")];
  const config = `--config=${join(elsewhere, "latchd.toml")}`;
  rememberSettings(directory, read(directory, [config]));
  expect(recallSettings(directory, { LATCHD_REQUIRE_AUTH: "false", LATCHD_CONFIG: "/other" })).toMatchObject({
    argv: [config],
    overruled: ["LATCHD_REQUIRE_AUTH", "LATCHD_CONFIG"],
  });
  save("", elsewhere);
  expect(() => recallSettings(directory, {})).toThrow("last served with latchd.toml:require-auth");
});

test("--check shows each source and no secret; a server started on demand follows the file as it is edited", async () => {
  await using cli = commandLine();
  save('# Ours\nauth-token = "hunter2"\n', cli.dataDir);
  const env = { LATCHD_REQUIRE_AUHT: "true", LATCHD_OWNER_TOKEN: "hunter2", LATCHD_DEFAULT_NAMESPACE: "x" };
  const { code, stdout, stderr } = await cli.run(["serve", "--check", "--json", "--debug"], { env });
  expect([code, stdout.includes("hunter2"), stderr]).toEqual([0, false, expect.stringContaining("REQUIRE_AUTH?")]);
  expect(JSON.parse(stdout).settings).toEqual(
    expect.arrayContaining([
      { name: "auth-token", value: "(hidden)", source: `${join(cli.dataDir, "latchd.toml")}:2` },
      { name: "debug", value: true, source: "--debug" },
      { name: "default-namespace", value: "x", source: "LATCHD_DEFAULT_NAMESPACE" },
      { name: "max-waiters", value: 0, source: "default" },
    ]),
  );
  for (const namespace of ["one", "two"]) {
    save(`default-namespace = "${namespace}"`, cli.dataDir);
    await cli.json(["put", "k", "1"], { env: { LATCHD_DEFAULT_NAMESPACE: "x" } });
    expect((await cli.json(["get", "k"])).namespace).toBe(namespace);
    await cli.killServer();
  }
});

test.each([
  ["concurency = 1", 'unknown key "concurency" in [queues.b]; did you mean concurrency?'],
  ["rate.per-second = 1", 'unknown key "per-second" in [queues.b]; did you mean per-seconds?'],
  ["debug = true", 'unknown key "debug" in [queues.b]; it takes'],
  ["backoff = { initial-seconds = 9, max-seconds = 1 }", "backoff: max_seconds must be at least initial_seconds"],
  ["max-attempts = -1", "max_attempts: must be >= 0"],
])("the declaration %j is refused with its line", async (line, message) => {
  const directory = save(`[queues.a]\nconcurrency = 1\n\n[[queues.b]]\n[[queues.b]]\nnamespace = "ci"\n${line}\n`);
  await expect(checkDeclarations(read(directory).declarations)).rejects.toThrow(`latchd.toml:7: ${message}`);
});

test("a declaration is the queue's stored policy: each start restores it, and keeps a pause", async () => {
  const dataDir = save('[queues."mail.out"]\nconcurrency = 4\nrate = { limit = 100, per-seconds = 60 }\n');
  const [queue, policy] = ["mail.out", { concurrency: 4, rate: { limit: 100, per_seconds: 60 } }];
  await using first = await startLatchd({ dataDir });
  expect((await first.call("queue_pause", { queue })).policy).toEqual(policy);
  await first.call("queue_configure", { queue, concurrency: 1, max_attempts: 2 });
  await first.stop("SIGKILL");
  await using second = await startLatchd({ dataDir });
  const stats = await second.call("queue_stats", { queue });
  expect([stats.paused, stats.policy]).toEqual([true, policy]);
});

test("a declared schedule is set at the start", async () => {
  const lines = [
    'queue = "reports"',
    'cron = "0 3 * * *"',
    'tz = "Europe/Berlin"',
    `payload-text = '{"kind":"daily"}'`,
  ];
  await using server = await startLatchd({ dataDir: save(`[schedules.nightly]\n${lines.join("\n")}\n`) });
  expect((await server.call("queue_schedule_list", {})).schedules).toMatchObject([
    { queue: "reports", name: "nightly", cron: "0 3 * * *", tz: "Europe/Berlin" },
  ]);
});
