// `latchd hook` as real processes. The rules of the claims are in edit-claims.test.ts.
import { expect, test } from "bun:test";
import { join } from "node:path";
import { commandLine } from "../support/cli.ts";
import { until } from "../support/server.ts";
import { agentSite, refusalOf } from "./scripted-agent.ts";

const pathsOf = ({ holds }) => holds.flatMap(({ paths, keys }) => paths ?? keys).sort();

test("the hook, the shell, git's hooks and the bridge are one session, which ends with its editor", async () => {
  await using site = await agentSite();
  const [agent, other] = [site.start(), site.start("claude-code", { env: { LATCHD_OWNER: "other" } })];
  for (const name of ["a.txt", "b.txt"]) expect(await agent.hook("write", join(site.root, name))).toBeUndefined();
  const message = (id, method, params) => JSON.stringify({ jsonrpc: "2.0", id, method, params });
  const lines = [
    message(1, "initialize", {
      protocolVersion: "2025-06-18",
      capabilities: {},
      clientInfo: { name: "x", version: "1" },
    }),
    message(2, "tools/call", { name: "lock_acquire", arguments: { paths: ["b.txt"] } }),
  ];
  expect((await agent.run("latchd mcp --session", `${lines.join("\n")}\n`)).output).toContain("fencing_token");
  await agent.run("echo a > a.txt; echo b > b.txt; git add a.txt");
  expect(await site.person.run("git commit -qm mine")).toMatchObject({
    code: 1,
    output: expect.stringContaining("held by claude-code-main"),
  });
  expect(refusalOf(await other.hook("shell", "git stash -u"))).toContain('"claude-code-main" in "a.txt", "b.txt"');
  expect(await agent.run("git commit -qm second")).toEqual({ code: 0, output: "" });
  expect(await other.hook("shell", "git checkout -- a.txt")).toBeUndefined();
  const [session] = await site.who();
  expect([session.name, session.status, pathsOf(session)]).toEqual(["claude-code-main", "working", ["b.txt", "b.txt"]]);
  agent.shell.kill("SIGKILL");
  await until(async () => (await site.who()).length === 1, "the session to end");
}, 60_000);

test("with no server an edit goes ahead with a warning, or is refused if strict; no prompt or content is sent", async () => {
  const bodies = [];
  using broken = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      bodies.push(await request.text());
      return Response.json({ error: "internal", detail: "broken" }, { status: 400 });
    },
  });
  await using site = await agentSite({ LATCHD_SERVER: `http://127.0.0.1:${broken.port}` });
  const [lenient, strict] = [site.start(), site.start("claude-code", { strict: true })];
  const warned = await lenient.hook("write", "a.txt");
  expect([refusalOf(warned), warned.systemMessage]).toEqual([undefined, expect.stringContaining("goes ahead")]);
  expect(refusalOf(await strict.hook("write", "a.txt"))).toContain("latchd doctor");
  expect(await strict.hook("prompt")).toBeUndefined();
  expect(bodies).toHaveLength(3);
  expect(bodies.join()).not.toContain("PRIVATE");
}, 60_000);

test("a payload that cannot be read fails no tool, and an unknown editor is named", async () => {
  await using cli = commandLine();
  expect(await cli.run(["hook", "gemini"], { input: "{" })).toMatchObject({
    code: 0,
    stdout: "",
    stderr: expect.stringContaining("not a JSON object"),
  });
  expect(await cli.run(["hook", "emacs"])).toMatchObject({
    code: 64,
    stderr: expect.stringContaining('no hook for "emacs"'),
  });
});

test("a plain bridge names the holder after its client and opens no session; a bound one closes the session that it opened", async () => {
  await using cli = commandLine();
  const clientInfo = { name: "some-editor", version: "1" };
  const acquire = (key, flags) => {
    const messages = [
      { id: 1, method: "initialize", params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo } },
      { id: 2, method: "tools/call", params: { name: "lock_acquire", arguments: { key } } },
    ];
    const input = messages.map((message) => `${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`).join("");
    return cli.text(["mcp", ...flags], { input });
  };
  await acquire("plain", []);
  expect(await acquire("bound", ["--session"])).toContain('"owner":"some-editor-');
  expect((await cli.json(["status"])).locks).toMatchObject([{ key: "plain", holders: [{ owner: "some-editor" }] }]);
}, 60_000);

test("a write over another's edit is refused exactly once", async () => {
  await using site = await agentSite();
  const [agent, other] = [site.start(), site.start()];
  await agent.hook("prompt");
  await other.hook("write", "a.txt");
  await other.hook("stop");
  expect(refusalOf(await agent.hook("write", "a.txt"))).toContain("Read it again");
  expect(refusalOf((await agent.hook("write", "a.txt")) ?? {})).toBeUndefined();
}, 60_000);
