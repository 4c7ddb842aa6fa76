// The two promises, against the last release itself. It runs from the repository's history, with today's packages.
import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import { Client } from "../../src/client/index.ts";
import { operations } from "../../src/operations/table.ts";
import { env, leaderOf, ownerToken, untilReady } from "../cluster/servers.ts";
import { commandLine } from "../support/cli.ts";
import { startPostgres } from "../support/postgres.ts";
import { root, startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { loadDump, onPostgres, unpack } from "./recordings.ts";

setDefaultTimeout(180_000);

const commit = "4076d77";
const source = temporaryDirectory();
const archive = await $`git -C ${root} archive ${commit} src package.json tsconfig.json openapi.json`.quiet().nothrow();
if (archive.exitCode !== 0)
  throw new Error(`these tests need the last release, commit ${commit}; run them in a clone with its whole history`);
await new Bun.Archive(archive.stdout).extract(source);
symlinkSync(join(root, "node_modules"), join(source, "node_modules"));
const old = { program: [process.execPath, join(source, "src", "main.ts")] };
const oldOperations = (await import(join(source, "src/operations/table.ts"))).operations;
const oldClient = await import(join(source, "src/client/index.ts"));

const postgres = await startPostgres();
afterAll(() => postgres.stop());

describe("the last release refuses today's data, and leaves it as it was", () => {
  const refusal = { code: 1, stderr: expect.stringContaining("newer latchd") };

  test("in a data directory", async () => {
    const { directory } = await unpack(2);
    const contents = () => ["latchd.db", "latchd.db-wal"].map((name) => readFileSync(join(directory, name)));
    const before = contents();
    expect(await commandLine({ dataDir: directory }).run(["serve"], old)).toMatchObject(refusal);
    expect(contents()).toEqual(before);
  });

  test("in PostgreSQL", async () => {
    const recording = await unpack(2, "-postgres");
    const url = await loadDump(recording, postgres);
    const contents = () => postgres.query("SELECT * FROM latchd_records, latchd_leader ORDER BY seq", url);
    const before = await contents();
    const { args, env } = onPostgres(recording, url);
    expect(await commandLine().run(["serve", ...args], { ...old, env })).toMatchObject(refusal);
    expect(await contents()).toEqual(before);
  });

  test("in a backup", async () => {
    expect(await commandLine().run(["restore", (await unpack(2)).backup], old)).toMatchObject(refusal);
  });
});

async function useCommands(server, options) {
  const user = commandLine(server);
  const text = (line, ...more) => user.text([...line.split(" "), ...more], options);
  expect(await text("run k -- echo ran")).toBe("ran\n");
  const lease = (await text("lock acquire k")).trim();
  await text("lock renew", lease);
  expect(await text("status")).toContain("k");
  await text("lock release", lease);
  await text("lock acquire stuck");
  await text("lock break stuck");
  await text("put doc", '{"a":1}');
  expect(JSON.parse(await text("get doc"))).toEqual({ a: 1 });
  expect(await text("query /a=1")).toContain("doc");
  await text("delete doc");
  await text("queue send q first");
  expect(await text("queue list")).toContain("q");
  expect(await text("queue receive q")).toContain("first");
  await text("queue send q second");
  const worker = user.spawn(["queue", "work", "q", "--", "cat"], options);
  await until(() => worker.output.stdout.includes("second"), "the worker", 60_000);
  worker.child.kill();
  await worker.finished;
  await text("agent create scout");
  expect(await text("agent list")).toContain("scout");
  await text("health");
  return user;
}

async function useClient(client) {
  const lease = await client.lock("k");
  await client.call("state_update", { key: "k", lease_id: lease.id, payload_text: "1" });
  expect(await lease.release()).toMatchObject({ held: true, committed: true });
  expect(await client.call("get", { key: "k" })).toMatchObject({ payload_text: "1" });
  await client.call("queue_enqueue", { queue: "mail", payload_text: "hello" });
  const message = await client.receive("mail");
  expect(await message.text()).toBe("hello");
  await message.ack();
}

test("its commands and client work against today's server", async () => {
  await using server = await startLatchd();
  await useClient(new oldClient.Client({ server: server.http }));
  const user = await useCommands(server, old);
  await user.text(["run", "--path", "src", "--", "true"], old);
  await user.text(["check", "src"], old);
  await user.text(["stop"], old);
});

test("its backup of today's server is restored whole by today's command, and not at all by its own", async () => {
  await using server = await startLatchd();
  const payload_text = JSON.stringify("x".repeat(200_000));
  await server.call("state_put", { key: "large", payload_text });
  await server.call("queue_configure", { queue: "q", concurrency: 3 });
  const user = commandLine(server);
  const copy = join(user.home, "copy");
  await user.text(["backup", copy], old);

  for (const target of [[], ["--store", await postgres.createDatabase()]]) {
    const restorer = commandLine();
    const refusal = await restorer.run(["restore", copy, ...target], old);
    expect(refusal).toMatchObject({ code: 64, stdout: "", stderr: expect.stringContaining("a blob id is") });
    // This would be refused if the failure had left any data.
    await restorer.text(["restore", copy, ...target]);
    await using restored = await startLatchd(
      target.length > 0 ? { args: target, env } : { dataDir: restorer.dataDir, env },
    );
    await untilReady(restored);
    const call = (name, input) => restored.call(name, input, { token: ownerToken });
    expect(await call("get", { key: "large" })).toMatchObject({ payload_text });
    expect(await call("queue_stats", { queue: "q" })).toMatchObject({ policy: { concurrency: 3 } });
  }

  await user.text(["backup", copy]);
  expect((await commandLine().run(["restore", copy], old)).stderr).toContain("newer latchd");
});

test("today's commands and client do the same work against its server", async () => {
  await using server = await startLatchd(old);
  await useClient(new Client({ server: server.http }));
  const user = await useCommands(server, {});
  await user.text(["backup", "copy"]);
  await commandLine().text(["restore", join(user.home, "copy")], old);
  await user.text(["stop"]);
});

test("today has each of its operations, arguments, results and exports", async () => {
  for (const { name, input, output } of oldOperations) {
    const today = operations.find((operation) => operation.name === name);
    expect(today.input.properties).toContainKeys(Object.keys(input.properties));
    expect(today.output.properties).toContainKeys(Object.keys(output.properties));
    expect((today.input.required ?? []).filter((member) => !input.required?.includes(member))).toEqual([]);
  }
  expect(await import("../../src/client/index.ts")).toContainKeys(Object.keys(oldClient));
});

test("its server is called too old for every new operation and argument", async () => {
  await using server = await startLatchd({ ...old, env });
  const client = new Client({ server: server.http, token: ownerToken });
  for (const { name, input } of operations) {
    const known = oldOperations.find((operation) => operation.name === name)?.input.properties;
    const added = Object.keys(input.properties).filter((member) => !known?.[member]);
    for (const given of known ? added.map((member) => ({ [member]: 1 })) : [{}]) {
      const answer = await client.callByName(name, given).catch(({ message }) => message);
      expect([name, given, answer]).toEqual([name, given, expect.stringContaining("too old")]);
    }
  }
});

test("no new command or option is ignored by its server in silence", async () => {
  await using server = await startLatchd(old);
  const user = commandLine(server);
  const ofLocks = ["--priority 5", "--supersede", "--preempt", "--supersede --tag t", "--value v", "--once-per 1h"];
  const lines = [
    ...ofLocks.map((option) => `run k ${option} -- true`),
    ...["run k --rate 1/s -- true", "run --pool p -- true", "lock acquire k --priority 5"],
    ...["lock break k --reason why", "lock break k --owner me", "lock break k --member m"],
    ...["lock pause k --reason why", "lock resume k", "lock cancel k --owner o", "run --path src -- true"],
    ...["log", "log --follow", "watch k", "leader k", "who", "tell s hello", "session start"],
  ];
  const answers = [];
  for (const line of lines) {
    const { code, stderr } = await user.run(line.split(" "), { timeout: 30_000 });
    if (code === 0 || !stderr.includes("too old")) answers.push(`${line}: ${code} ${stderr}`);
  }
  expect(answers).toEqual([]);
  expect((await user.run(["agent", "create", "a", "--grant", "mcp=manage"])).stderr).toContain("must be one of");
});

test("a cluster is upgraded as the manual says, and no old server leads after a new one has started", async () => {
  const options = { args: ["--store", await postgres.createDatabase()], env };
  const owner = { token: ownerToken };
  await using oldLeader = await startLatchd({ ...options, ...old });
  await leaderOf([oldLeader]);
  await using forgotten = await startLatchd({ ...options, ...old });
  const { lease_id } = await oldLeader.call("lock_acquire", { key: "k", ttl_seconds: 600 }, owner);
  const { ticket } = await oldLeader.attempt("lock_acquire", { key: "k", block_seconds: 1 }, owner);

  await using standby = await startLatchd(options);
  await untilReady(standby);
  await standby.call("state_update", { key: "k", lease_id, payload_text: '"staged"' }, owner);
  await standby.call("queue_enqueue", { queue: "q", payload_text: "kept" }, owner);
  // So that the old standby is the first to try to take over.
  standby.child.kill("SIGSTOP");
  await oldLeader.stop();
  expect(await forgotten.finished).toMatchObject({ code: 1, stderr: expect.stringContaining("newer latchd") });
  standby.child.kill("SIGCONT");
  await leaderOf([standby]);
  await untilReady(standby);

  const call = (name, input) => standby.call(name, input, owner);
  const newcomer = standby.attempt("lock_acquire", { key: "k", block_seconds: 5 }, owner);
  const resumed = call("lock_acquire", { key: "k", ticket, block_seconds: 60 });
  await until(async () => (await call("lock_status", { key: "k" })).waiter_count === 2);
  expect(await call("lock_release", { lease_id })).toMatchObject({ committed: true });
  expect(await resumed).toHaveProperty("lease_id");
  expect(await newcomer).toMatchObject({ error: "waiting" });
  expect(await call("get", { key: "k" })).toMatchObject({ payload_text: '"staged"' });
  expect(await call("queue_dequeue", { queue: "q" })).toMatchObject({ payload_text: "kept" });
});
