import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { $ } from "bun";
import { commandLine } from "../support/cli.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { idle, isAlive, said, stubborn, stubbornPid, waitersFor } from "./children.ts";

setDefaultTimeout(60_000);

const server = await startLatchd({ args: ["--inline-max-bytes", "100000"] });
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
const failure = (code, cause) => ({ code, stderr: expect.stringContaining(cause) });

function saved(name, content) {
  writeFileSync(join(cli.home, name), content);
  return name;
}

test.concurrent("lock acquire, renew and release", async () => {
  const lease = (await cli.text(["lock", "acquire", "a", "b", "--ttl", "1h30m"])).trim();
  expect((await server.call("lock_status", { key: "b" })).locks[0].holders[0].remaining_seconds).toBeGreaterThan(5300);
  expect(await cli.text(["lock", "renew", lease, "--ttl", "90s"])).toBe("renewed for 1m30s\n");
  expect(await cli.text(["lock", "release", lease])).toBe("released\n");
  expect(await cli.run(["lock", "release", lease])).toMatchObject(failure(70, "no longer held"));
  expect((await cli.run(["lock", "renew", lease])).code).toBe(70);
  expect(await cli.run(["lock", "break", "a"])).toMatchObject(failure(1, 'nobody holds "a"'));
});

test.concurrent("status shows holders, the line and queues, in plain text", async () => {
  const inShop = { namespace: "shop", key: "deploy", ttl_seconds: 120 };
  await server.call("lock_acquire", { ...inShop, owner: "ci-417", reason: "release\n4.2" });
  await server.call("queue_enqueue", { namespace: "shop", queue: "orders" });
  const watch = cli.spawn(["status", "-n", "shop", "--watch", "--json"]);
  await said(watch, /"waiter_count":0/);
  const waiter = cli.spawn(["lock", "acquire", "-n", "shop", "deploy", "--owner", "ci-418"]);
  await said(watch, /"waiter_count":1/);
  const text = await cli.text(["status", "-n", "shop"]);
  expect(text).toContain(`${server.http}: 1 lock in use, 1 holder, 1 waiting`);
  expect(text).toMatch(/deploy +held +ci-417 +\w+ +\w+ +release\\u000a4.2\n +1st in line +ci-418/);
  expect(text).toMatch(/QUEUE +READY.*\norders +1/);
  expect(text).not.toContain("\u001b");
  expect(await cli.text(["status", "--all"])).toMatch(/shop +deploy/);
  for (const { child } of [watch, waiter]) child.kill();
});

test.concurrent("a claim made over MCP fails check, and says who and why", async () => {
  const top = temporaryDirectory();
  mkdirSync(join(top, "src", "api"), { recursive: true });
  for (const name of ["src/api/users.ts", "src/free.ts", "src/odd\nname"]) writeFileSync(join(top, name), "");
  await $`git init -q && git add src/free.ts ${"src/odd\nname"}`.cwd(top).quiet();
  await using agent = await connectMcp(`${server.http}/mcp`);
  const claim = { paths: ["src/api"], project: basename(top), owner: "refactorer", reason: "renaming users" };
  const { lease_id } = await agent.call("lock_acquire", claim);
  const check = (argv, env) => cli.run(["check", ...argv], { cwd: join(top, "src"), env });

  expect(await check(["api/users.ts", "free.ts"])).toMatchObject({
    code: 75,
    stdout: expect.stringMatching(
      /^src\/api\/users.ts: "src\/api" is held by refactorer for \w+ \(renaming users\)\n$/,
    ),
  });
  const passing = await Promise.all([
    check(["--staged"]),
    check(["api", "--lease", lease_id]),
    check(["api"], { LATCHD_LEASE: lease_id }),
    check(["api", "--owner", "refactorer"]),
    check(["api", "--project", "another"]),
  ]);
  expect(passing).toEqual(Array(5).fill({ code: 0, stdout: "", stderr: "" }));
  await $`git add .`.cwd(top);
  const staged = await check(["--staged", "--json"]);
  expect([staged.code, JSON.parse(staged.stdout).conflicts]).toMatchObject([75, [{ path: "src/api/users.ts" }]]);
  expect(await check(["../.."])).toMatchObject(failure(64, "leaves the project's root"));
});

test.concurrent("check passes where no server ever ran, and starts none", async () => {
  await using fresh = commandLine();
  expect(await fresh.json(["check", "src"])).toEqual({ free: true, conflicts: [] });
  expect(existsSync(fresh.dataDir)).toBe(false);
});

test.concurrent("put, get and delete keep a document as it was written, under conditions", async () => {
  const document = '{"b":1.10,"a":12345678901234567890}';
  const { new_state_etag } = await cli.json(["put", "../doc", document]);
  expect(await cli.text(["get", "../doc"])).toBe(`${document}\n`);
  expect(await cli.text(["get", "../doc", "--json"])).toEndWith(
    `"etag":"${new_state_etag}","version":1,"document":${document}}\n`,
  );
  const refused = [["--if-version", "0"], ["--if-etag", "other"], ["--if-not-exists"]];
  expect(
    await Promise.all(refused.map(async (flags) => (await cli.run(["put", "../doc", "2", ...flags])).code)),
  ).toEqual([1, 1, 1]);
  expect(await cli.json(["delete", "../doc", "--if-version", "1"])).toMatchObject({ removed: true, committed: true });
  expect(await cli.run(["get", "../doc"])).toMatchObject({ ...failure(1, "has no document"), stdout: "" });
});

const sample = (padding) => `{\r\n  "name": "Zoë ☃",\r\n${" ".repeat(padding)}"n": 1.50\r\n}\r\n`;
const forms = {
  "a byte-order mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
};

test.concurrent.each(Object.keys(forms))(
  "a file saved with CRLF and %s is put as the clean one, small or large",
  async (form) => {
    for (const padding of [2, 200_000]) {
      const key = `${form} ${padding}`;
      await cli.text(["put", key, saved(key, forms[form](sample(padding)))]);
      expect((await server.call("get", { key })).payload_text).toBe('{"name":"Zoë ☃","n":1.50}');
    }
  },
);

test.concurrent.each([
  ["nothing", [], "", "standard input is empty"],
  ["blanks", [], " \n", "line 2"],
  ["a lone byte-order mark", [], "\ufeff", "line 1"],
  ["broken JSON", ['{"a":}'], "", "line 1, column 6"],
  ["large broken JSON", [], `[${"1,".repeat(100_000)}`, "line 1"],
  ["a code page", [], Buffer.from('"Zo\xeb"', "latin1"), "UTF-8"],
  ["a missing file", ["absent.json"], "", "there is no such file"],
  ["a directory", ["."], "", "it is a directory"],
])("put refuses %s, and keeps what was there", async (key, argv, input, cause) => {
  await server.call("state_put", { key, payload_text: "1" });
  expect(await cli.run(["put", key, ...argv], { input })).toMatchObject(failure(64, cause));
  expect((await server.call("get", { key })).payload_text).toBe("1");
  expect((await server.call("lock_status", { key })).total).toBe(0);
});

test.concurrent("put on a locked key says who holds it, can wait, and can stage under the lease", async () => {
  const { lease_id } = await server.call("lock_acquire", { key: "locked", owner: "editor", ttl_seconds: 120 });
  expect(await cli.run(["put", "locked", "1"])).toMatchObject(failure(75, "held by editor"));
  expect(await cli.json(["put", "locked", "2", "--lease", lease_id])).toMatchObject({ committed: false });
  expect(await cli.text(["get", "locked", "--lease", lease_id])).toBe("2\n");
  const waiting = cli.json(["put", "locked", "3", "--wait", "1m"]);
  await waitersFor(server, "locked", 1);
  expect(await cli.text(["lock", "release", lease_id])).toContain("committed");
  expect(await waiting).toMatchObject({ new_version: 2, committed: true });
});

test.concurrent("a command whose run has lost the key writes nothing to it", async () => {
  const env = { LATCHD_KEY: "gone", LATCHD_LEASE: "0".repeat(32) };
  expect((await cli.run(["put", "gone", "1"], { env })).code).toBe(70);
  expect((await server.call("get", { key: "gone" })).found).toBe(false);
});

test.concurrent("query goes through every page", async () => {
  const keys = Array.from({ length: 1010 }, (_unused, n) => `k${String(n).padStart(4, "0")}`);
  const put = (key, n) => server.call("state_put", { namespace: "many", key, payload_text: `{"n":${n}}` });
  for (let start = 0; start < keys.length; start += 101)
    await Promise.all(keys.slice(start, start + 101).map((key, index) => put(key, start + index)));
  const env = { LATCHD_NAMESPACE: "many" };
  expect(await cli.json(["query"], { env })).toEqual({ keys });
  expect(await cli.text(["query", "/n>=3", "--limit", "2"], { env })).toBe("k0003\nk0004\n");
  expect(JSON.parse(await cli.text(["query", "/n=7", "--documents"], { env }))).toMatchObject({
    key: "k0007",
    doc: { n: 7 },
  });
  expect((await cli.run(["query", "in{"], { env })).code).toBe(64);
});

test.concurrent("attach stores, lists, fetches and deletes files byte for byte", async () => {
  const bytes = randomBytes(3_000_000);
  expect(await cli.json(["attach", "build", saved("app.zip", bytes)])).toMatchObject({
    attachment: { name: "app.zip", size: bytes.length, content_type: "application/zip" },
    committed: true,
  });
  await cli.text(["attach", "put", "build", "-", "--name", "../empty"], { input: "" });
  expect(await cli.json(["attach", "build", "-", "--name", "app.zip", "--keep"], { input: "x" })).toMatchObject({
    noop: true,
  });
  expect(await cli.text(["attach", "list", "build"])).toMatch(/\.\.\/empty +0 B.*\napp.zip +2.9 MiB/);
  await cli.text(["attach", "get", "build", "app.zip", "-o", "copy.zip"]);
  expect(readFileSync(join(cli.home, "copy.zip")).equals(bytes)).toBe(true);
  expect(await cli.text(["attach", "get", "build", "../empty"])).toBe("");
  expect(await cli.run(["attach", "get", "build", "app.zip", "-o", "no/where"])).toMatchObject(
    failure(1, "cannot write no/where"),
  );
  await cli.text(["attach", "delete", "build", "app.zip"]);
  expect((await cli.run(["attach", "get", "build", "app.zip", "-o", "copy.zip"])).code).toBe(1);
  expect(readFileSync(join(cli.home, "copy.zip")).length).toBe(bytes.length);
});

test.concurrent("queue send and receive carry bytes in order", async () => {
  const large = randomBytes(300_000);
  const id = (await cli.text(["queue", "send", "mail", "hello", "--request-id", "once"])).trim();
  expect(await cli.json(["queue", "send", "mail", "hello", "--request-id", "once"])).toMatchObject({ message_id: id });
  await cli.text(["queue", "send", "mail"], { input: large });
  await cli.text(["queue", "send", "mail", "{}"]);
  expect(await cli.text(["queue", "receive", "mail"])).toBe("hello");
  const { payload_base64 } = await cli.json(["queue", "receive", "mail"]);
  expect(payload_base64 === large.toString("base64")).toBe(true);
  expect(await cli.json(["queue", "receive", "mail", "--no-ack"])).toMatchObject({ content_type: "application/json" });
  expect((await cli.json(["queue", "list"])).queues).toContainEqual(
    expect.objectContaining({ queue: "mail", ready: 0, in_flight: 1 }),
  );
  expect(await cli.run(["queue", "receive", "mail"])).toMatchObject(failure(1, "no message ready"));
});

const depthsOf = async (name) => (await server.call("queue_list")).queues.find(({ queue }) => queue === name);

test.concurrent("queue work acks on 0 and nacks otherwise, and dead letters can be put back", async () => {
  for (const payload_text of ["good", "bad"])
    await server.call("queue_enqueue", { queue: "jobs", payload_text, max_attempts: 2 });
  const script = 'word=$(cat); echo $LATCHD_QUEUE $word $LATCHD_ATTEMPT; [ "$word" = good ]';
  expect(await cli.text(["queue", "work", "jobs", "--wait", "0", "--", "sh", "-c", script])).toBe(
    "jobs good 1\njobs bad 1\njobs bad 2\n",
  );
  expect(await cli.text(["queue", "dead", "jobs"])).toMatch(/2 +exit status 1 +bad\n$/);
  expect(await cli.run(["queue", "dead", "jobs", "--requeue"])).toMatchObject(failure(64, "--all"));
  expect(await cli.text(["queue", "dead", "jobs", "--requeue", "--all"])).toBe("requeued 1\n");
  expect((await cli.run(["queue", "work", "jobs", "--", "no-such-program"])).code).toBe(127);
  expect(await server.call("queue_dequeue", { queue: "jobs" })).not.toHaveProperty("failure_attempts");
});

test.concurrent("queue work extends while the command runs, and a TERM hands the message back unblamed", async () => {
  const worker = cli.spawn(["queue", "work", "slow", "--visibility", "3s", "--", "sh", "-c", `cat; ${idle}`]);
  await until(async () => (await server.call("queue_stats", { queue: "slow" })).waiting_consumers === 1);
  await server.call("queue_enqueue", { queue: "slow", payload_text: "task", max_attempts: 1 });
  await said(worker, /task/);
  expect((await server.call("queue_dequeue", { queue: "slow", block_seconds: 4 })).found).toBe(false);
  worker.child.kill("SIGTERM");
  expect((await worker.finished).code).toBe(143);
  expect(await depthsOf("slow")).toMatchObject({ ready: 1, dead_letters: 0 });
});

test.concurrent("a killed worker's command is over before its message is delivered again", async () => {
  await server.call("queue_enqueue", { queue: "orphans", visibility_seconds: 4 });
  const worker = cli.spawn(["queue", "work", "orphans", "--", ...stubborn]);
  const pid = await stubbornPid(worker);
  worker.child.kill("SIGKILL");
  expect((await server.call("queue_dequeue", { queue: "orphans", block_seconds: 40 })).attempts).toBe(2);
  expect(isAlive(pid)).toBe(false);
});

test.concurrent("signal listen hears what signal send sends", async () => {
  const listener = cli.spawn(["signal", "listen", "deploys.>", "--count", "2"]);
  await said(listener, /listening/, "stderr");
  expect(await cli.text(["signal", "send", "deploys.web", "done \u001b[2J"])).toBe("delivered to 1 listener\n");
  expect(await cli.json(["signal", "send", "builds.web", "ignored"])).toEqual({ delivered: 0 });
  await cli.text(["signal", "send", "deploys.a/b", "é"]);
  expect(await listener.finished).toMatchObject({ code: 0, stdout: "deploys.web done \\u001b[2J\ndeploys.a/b é\n" });
  expect(await cli.run(["signal", "listen", "quiet", "--count", "1", "--wait", "1s"])).toMatchObject(
    failure(1, "0 of 1"),
  );
  expect((await cli.run(["signal", "send", "a.*", "x"])).code).toBe(64);
});

test.concurrent("call takes pairs, JSON and files, and either spelling", async () => {
  expect(await cli.json(["call", "lockd.lock.acquire", "key=called", "ttl_seconds=77"])).toMatchObject({
    ttl_seconds: 77,
  });
  const file = saved("call.json", forms["UTF-16LE"]('{"key":"spelt","payload_text":{"n":1.10}}'));
  await cli.text(["call", "state_put", "--file", file]);
  expect(await cli.json(["call", "get", "-"], { input: '{"key":"spelt"}' })).toMatchObject({
    payload_text: '{"n":1.10}',
  });
  const refused = await cli.run(["call", "get", '{"kee":1}', "--json"]);
  expect([refused.code, JSON.parse(refused.stdout).error]).toEqual([64, "invalid_argument"]);
  expect(await cli.text(["call"])).toContain("\nlock_acquire\n");
});

test.concurrent.each(["put", "delete"])("%s waits in line under the label in LATCHD_OWNER", async (verb) => {
  const key = `labelled-${verb}`;
  const { lease_id } = await server.call("lock_acquire", { key });
  const change = cli.spawn([verb, key, "--wait", "30s"], { input: "1", env: { LATCHD_OWNER: "ci-417" } });
  await waitersFor(server, key, 1);
  expect((await server.call("lock_status", { key })).locks[0].waiters).toMatchObject([{ owner: "ci-417" }]);
  await server.call("lock_release", { lease_id });
  expect((await change.finished).code).toBe(0);
});
