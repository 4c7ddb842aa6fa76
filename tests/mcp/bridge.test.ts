import { afterAll, expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport as SecondGenerationTransport } from "@modelcontextprotocol/client/stdio";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { authorityCertificatePath } from "../../src/access/tls/authority.ts";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { isDirectoryLocked } from "../../src/store/directory-lock.ts";
import { connectOver, toolCaller } from "../support/mcp-client.ts";
import {
  cleanEnv,
  freePort,
  latchd,
  runLatchd,
  spawnLatchd,
  startLatchd,
  temporaryDirectory,
  until,
} from "../support/server.ts";
import { handshake, request, toolCall } from "./wire.ts";

const server = await startLatchd({ args: ["--mcp-listen", `127.0.0.1:${freePort()}`] });
afterAll(() => server.stop());
const shared = ["--data-dir", server.dataDir];
const initialized = { jsonrpc: "2.0", method: "notifications/initialized" };

function launch(flags, cwd = temporaryDirectory()) {
  return { command: latchd[0], args: [...latchd.slice(1), "mcp", ...flags], env: cleanEnv, cwd, stderr: "ignore" };
}

const bridge = (flags, cwd) => connectOver(new StdioClientTransport(launch(flags, cwd)));
const waitersOn = async (key, on = server) => (await on.call("lock_status", { key })).waiter_count;
const linesOf = (...messages) => messages.map((message) => `${JSON.stringify(message)}\n`).join("");

/** A repository named `shop`, and a second worktree of it, laid out as git does. */
function repository() {
  const top = temporaryDirectory();
  const [main, worktree] = [join(top, "shop"), join(top, "hotfix")];
  const own = join(main, ".git", "worktrees", "hotfix");
  for (const directory of [own, join(main, "src"), worktree]) mkdirSync(directory, { recursive: true });
  writeFileSync(join(own, "commondir"), "../..\n");
  writeFileSync(join(worktree, ".git"), `gitdir: ${own}\n`);
  return { main, worktree };
}

test("paths are claimed in the repository's terms, from any directory or worktree", async () => {
  const { main, worktree } = repository();
  await using inSource = await bridge(shared, join(main, "src"));
  await using inWorktree = await bridge([...shared, "--directory", worktree]);
  await using outside = await bridge(shared);
  const claim = await inSource.call("lock_acquire", { paths: ["api", join(main, "docs/*.md")], reason: "renaming" });
  expect(claim).toMatchObject({ project: "shop", paths: ["src/api", "docs"] });

  const refusal = await inWorktree.attempt("lockd.lock.acquire", { paths: '["src/api/users.ts"]' });
  expect(refusal.error.holders).toMatchObject([{ reason: "renaming" }]);
  for (const mcp of [inSource, outside]) {
    const check = await mcp.call("call", {
      name: "lock_check",
      arguments: { paths: [join(worktree, "src/api/a.ts")] },
    });
    expect(check.conflicts).toMatchObject([{ path: "src/api/a.ts" }]);
  }
  expect((await inSource.call("lock_status", { path: "api" })).holder_count).toBe(1);
  expect((await inSource.call("lock_acquire", { paths: ["src/api"], project: "blog" })).paths).toEqual(["src/api"]);
  expect((await inSource.call("lock_acquire", { key: "plain", paths: [] })).project).toBeUndefined();
  expect((await inSource.attempt("lock_acquire", { paths: ["../../etc"] })).error).toMatchObject({
    error_code: "invalid_argument",
    detail: expect.stringContaining("leaves the project's root"),
  });
});

test("it passes on the tool set, the namespace and a cancellation", async () => {
  await using mcp = await bridge([...shared, "--tools", "lockd", "--namespace", "ci"]);
  expect(mcp.tools.length).toBe(50);
  const { namespace } = await mcp.call("lockd.lock.acquire", { key: "k" });
  expect(namespace).toBe("ci");
  const waiters = async () => (await server.call("lock_status", { key: "k", namespace })).waiter_count;
  const ending = new AbortController();
  const waiting = mcp
    .call("lockd.lock.acquire", { key: "k", block_seconds: 40 }, { signal: ending.signal })
    .catch(() => {});
  await until(waiters);
  ending.abort();
  await waiting;
  await until(async () => (await waiters()) === 0);
});

test("it serves revision 2026-07-28", async () => {
  const client = new Client(
    { name: "latchd-tests", version: "1" },
    { versionNegotiation: { mode: { pin: "2026-07-28" } } },
  );
  await client.connect(new SecondGenerationTransport(launch(shared, repository().main)));
  await using _closing = { [Symbol.asyncDispose]: () => client.close() };
  const { call, attempt } = toolCaller((params) => client.callTool(params));
  expect((await client.listTools()).tools.length).toBeGreaterThan(10);
  expect((await call("lockd_lock_acquire", { paths: ["modern"] })).project).toBe("shop");
  expect((await attempt("lock_acquire", { paths: [".."] })).error.error_code).toBe("invalid_argument");
  expect(await call("nöthing").catch((error) => error.code)).toBe(-32602);
});

test("it reaches the secure listener", async () => {
  const flags = [...shared, "--server", server.mcp, "--ca-file", authorityCertificatePath(server.dataDir)];
  await using mcp = await bridge([...flags, "--as-owner"]);
  expect((await mcp.call("hint")).principal).toBe("owner");
  expect(await runLatchd(["mcp", ...flags])).toMatchObject({ code: 77, stdout: "" });
});

test("a pipe gets a reply to each request, and nothing else", async () => {
  const calls = linesOf(request("initialize", handshake), initialized, toolCall("lock_acquire", { key: "piped" }, 2));
  const stdin = Buffer.from(
    `\ufeff${calls.replaceAll("\n", "\r\n")}\n{oops\n7\n${linesOf([request("ping", {}, 3)], { id: 4, method: "ping" })}`,
  );
  const { code, stdout } = await runLatchd(["mcp", ...shared], { stdin });
  const replies = stdout.trimEnd().split("\n").flatMap(JSON.parse);
  expect(code).toBe(0);
  expect(replies.map(({ id, error }) => `${id} ${error?.code ?? "ok"}`).sort()).toEqual([
    "1 ok",
    "2 ok",
    "3 ok",
    "4 -32600",
    "null -32600",
    "null -32700",
  ]);
});

test("a payload given without quotes keeps its numbers and its order, however the call is wrapped", async () => {
  const document = '{"2":1.10,"1":12345678901234567890}';
  const input = (key) => `{ "key": "${key}", "payload_text": ${document} }`;
  const call = (name, given) =>
    `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"${name}","arguments":${given}}}`;
  const wrappings = [
    (key) => call("state_put", input(key)),
    (key) => `[${call("state_put", input(key))}]`,
    (key) => call("state_put", JSON.stringify(input(key))),
    (key) => call("call", `{"name":"state_put","arguments":${JSON.stringify(input(key))}}`),
  ];
  const keys = ["command"];
  await runLatchd(["call", "state_put", input("command"), ...shared]);
  for (const [at, wrap] of wrappings.entries()) {
    await runLatchd(["mcp", ...shared], { stdin: Buffer.from(`${wrap(`bridged-${at}`)}\n`) });
    await fetch(`${server.http}/mcp`, { method: "POST", body: wrap(`direct-${at}`) });
    keys.push(`bridged-${at}`, `direct-${at}`);
  }
  for (const key of keys) expect([key, (await server.call("get", { key })).payload_text]).toEqual([key, document]);
});

test("when its input ends, it leaves the wait queue and exits", async () => {
  await server.call("lock_acquire", { key: "left" });
  const { child, finished } = spawnLatchd(["mcp", ...shared], { stdin: "pipe" });
  child.stdin.write(linesOf(toolCall("lock_acquire", { key: "left", block_seconds: -2 })));
  await until(() => waitersOn("left"));
  child.stdin.end();
  expect(await finished).toMatchObject({ code: 0, stdout: "" });
  await until(async () => (await waitersOn("left")) === 0);
});

test("Claude Code hears of work in a log message, since it drops a server that reports progress unasked", async () => {
  const { child, output, finished } = spawnLatchd(["mcp", ...shared], { stdin: "pipe" });
  const clientInfo = { name: "claude-code", version: "2" };
  const subscription = toolCall("queue_subscribe", { queue: "logged" }, 2);
  child.stdin.write(linesOf(request("initialize", { ...handshake, clientInfo }), initialized, subscription));
  const { message_id } = await server.call("queue_enqueue", { queue: "logged", payload_text: "work" });
  const line = await until(() => output.stdout.split("\n").find((text) => text.includes(message_id)));
  expect(JSON.parse(line)).toMatchObject({ method: "notifications/message", params: { data: { queue: "logged" } } });
  child.stdin.end();
  expect((await finished).stdout).not.toContain("notifications/progress");
});

test.each(["SIGKILL", "SIGTERM"])("a wait and a subscription outlive %s and a change of port", async (signal) => {
  const first = await startLatchd();
  await using mcp = await bridge(["--data-dir", first.dataDir]);
  await mcp.call("queue_subscribe", { queue: "jobs" });
  const { lease_id } = await mcp.call("lock_acquire", { key: "k" });
  const waiting = mcp.call("lock_acquire", { key: "k", block_seconds: 40 });
  await until(() => waitersOn("k", first));
  await first.stop(signal);
  await using second = await startLatchd({ dataDir: first.dataDir });
  await until(() => waitersOn("k", second));
  expect((await mcp.call("lock_release", { lease_id })).held).toBe(true);
  expect((await waiting).key).toBe("k");
  const { message_id } = await second.call("queue_enqueue", { queue: "jobs", payload_text: "work" });
  await until(() => mcp.notifications.some(({ event }) => event.head_message_id === message_id));
});

test("two bridges start one server, and a call starts it again", async () => {
  const dataDir = temporaryDirectory();
  const kill = async () => {
    if (isDirectoryLocked(dataDir)) process.kill(readServerFile(dataDir).pid, "SIGKILL");
    await until(() => !isDirectoryLocked(dataDir));
  };
  await using _server = { [Symbol.asyncDispose]: kill };
  const both = await Promise.all([bridge(["--data-dir", dataDir]), bridge(["--data-dir", dataDir])]);
  await using one = both[0];
  await using other = both[1];
  await one.call("lock_acquire", { key: "k" });
  expect((await other.attempt("lock_acquire", { key: "k" })).error.error_code).toBe("waiting");
  await kill();
  expect((await other.attempt("lock_acquire", { key: "k" })).error.error_code).toBe("waiting");
});

test("a named server that is down is an error, and starts nothing", async () => {
  const dataDir = temporaryDirectory();
  const result = await runLatchd(["mcp", "--server", `127.0.0.1:${freePort()}`, "--data-dir", dataDir]);
  expect(result).toMatchObject({ code: 69, stdout: "", stderr: expect.stringContaining("cannot reach") });
  expect(readServerFile(dataDir)).toBeUndefined();
});
