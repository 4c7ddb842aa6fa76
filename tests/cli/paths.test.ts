import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { $ } from "bun";
import { PathNamer } from "../../src/cli/paths/names.ts";
import { requestFor, requestsFor } from "../../src/cli/paths/request.ts";
import { locateFile } from "../../src/cli/paths/worktrees.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { connectOver } from "../support/mcp-client.ts";
import { cleanEnv, latchd, startLatchd, temporaryDirectory, until } from "../support/server.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop());
const cli = commandLine(server);
const top = realpathSync(temporaryDirectory());
const at = (...parts) => join(top, ...parts);

const settings = [
  "user.name=test",
  "user.email=test@example.com",
  "commit.gpgsign=false",
  "protocol.file.allow=always",
];
const git = (directory, ...argv) =>
  $`git ${settings.flatMap((setting) => ["-c", setting])} ${argv}`.cwd(at(directory)).env(cleanEnv).quiet();

function write(...files) {
  for (const file of files) {
    mkdirSync(dirname(at(file)), { recursive: true });
    writeFileSync(at(file), crypto.randomUUID());
  }
}

async function repository(directory, ...files) {
  write(...["src/a.ts", "src/b.ts", ...files].map((file) => join(directory, file)));
  await git(directory, "init", "-q", "-b", "main");
  await git(directory, "add", ".");
  await git(directory, "commit", "-qm", "first");
}

await Promise.all([
  repository("origin/lib"),
  repository("elsewhere/lib"),
  repository("code/other"),
  repository("app", "{{name}}/setup.py", "{{name}}/README", "docs/index.md", "what?.md"),
]);
await git("app", "submodule", "add", "-q", at("origin/lib"), "vendor/lib");
await git("app", "submodule", "add", "-q", at("elsewhere/lib"), "third/lib");
await git("code/other", "submodule", "add", "-q", `file://${at("origin/lib")}/`, "deps/lib");
await git("app", "commit", "-qm", "submodules");
await git("app", "worktree", "add", "-q", ".worktrees/fix");
await git("app", "worktree", "add", "-q", "--detach", at("side"));
await git("app/.worktrees/fix", "submodule", "update", "-q", "--init", "vendor/lib");
await git("app/vendor/lib", "worktree", "add", "-q", at("lib-side"));
await repository("app/tools/gen");
write("plain/data/a.csv", "plain/data/b.csv");
mkdirSync(at("app/links"));
for (const [link, target] of Object.entries({
  "app/alias.ts": "src/a.ts",
  "app/dangling.ts": "src/new/c.ts",
  "app/data": "../plain/data",
  "app/loop": "loop",
  "app/links/source": "../src",
  "app/links/other": at("code/other"),
  "plain/into": "../app/src",
  shortcut: "app",
}))
  symlinkSync(target, at(link));

let namespaces = 0;
const newNamespace = () => `paths-${++namespaces}`;

/** `"DIRECTORY: PATH..."` as the commands send it. An object is a request as it stands. */
function requestOf(claim, project = undefined) {
  if (typeof claim !== "string") return claim;
  const [directory, paths] = claim.split(": ");
  const namer = new PathNamer(at(directory), project);
  return requestFor(paths.split(" ").map((path) => namer.ofTyped(path)));
}

/** Whether the first claim blocks the second, as `lock_check`, `lock_status` and `lock_acquire` each see it. */
async function verdicts(first, second) {
  const namespace = newNamespace();
  await server.call("lock_acquire", { ...requestOf(first), namespace });
  const { paths, ...scope } = { ...requestOf(second), namespace };
  const { free } = await server.call("lock_check", { paths, ...scope });
  const { holder_count } = await server.call("lock_status", { path: paths[0], ...scope });
  const refusal = await server.call("lock_acquire", { paths, ...scope }).then(() => "", String);
  return [!free, holder_count > 0, /held by|waiting/.test(refusal) || refusal];
}

async function expectMeeting(one, other) {
  expect([await verdicts(one, other), await verdicts(other, one)]).toEqual(Array(2).fill([true, true, true]));
}

async function expectApart(one, other) {
  expect([await verdicts(one, other), await verdicts(other, one)]).toEqual(Array(2).fill([false, false, ""]));
}

describe("two claims meet", () => {
  test.each([
    ["app/.worktrees/fix: src/a.ts", "app: .worktrees/fix/src/a.ts"],
    ["app: src/a.ts", "app: .worktrees/fix/src/a.ts"],
    ["app/src: a.ts", "app: ../side/src/a.ts"],
    ["app: src/a.ts", ".: app/src/a.ts"],
    ["app: src/a.ts", `code/other: ${at("app/src/a.ts")}`],
    ["app: src/a.ts", "app/docs: ..\\SRC\\a.ts"],
    ["app: src/a.ts", "app: alias.ts"],
    ["app: src/a.ts", "app: links/source/a.ts"],
    ["app: src/a.ts", "app: links/source/*.ts"],
    ["app: docs", "app: links/source/../docs/index.md"],
    ["app: src/a.ts", "plain: into/a.ts"],
    ["app: src/a.ts", "shortcut: src/a.ts"],
    ["app: src/new/c.ts", "app: dangling.ts"],
    ["app: src/new/c.ts", ".: shortcut/links/source/new/c.ts"],
    ["app: loop", "side: loop"],
    ["app: links", "app: src/a.ts"],
    ["app: links", "code/other: src/a.ts"],
    ["app: links/other/src/a.ts", "code/other: src/a.ts"],
    ["app: data/a.csv", "plain/data: a.csv"],
    ["app: data/new.csv", ".: plain/data/new.csv"],
    ["plain: data/a.csv", "plain/data: a.csv"],
    ["app: vendor/lib/src/a.ts", "app/vendor/lib: src/a.ts"],
    ["app/vendor/lib: src/a.ts", "app/.worktrees/fix/vendor/lib: src/a.ts"],
    ["app/vendor/lib: src/a.ts", "side: vendor/lib/src/a.ts"],
    ["app: vendor/lib/src/a.ts", "lib-side: src/a.ts"],
    ["app: vendor", "app/vendor/lib: src/a.ts"],
    ["app: vendor/*/src/a.ts", "app/.worktrees/fix/vendor/lib/src: a.ts"],
    ["app/vendor/lib: src/a.ts", "code/other: deps/lib/src/a.ts"],
    ["app: vendor", "code/other/deps/lib: src/a.ts"],
    ["app: vendor", "lib-side: src/a.ts"],
    ["app: .worktrees", "app/.worktrees/fix: src/a.ts"],
    ["app: .worktrees/*/src", "side: src/a.ts"],
    ["app: tools/gen/src/a.ts", "app/tools/gen: src/a.ts"],
    ["app: tools", "app/tools/gen: src/a.ts"],
    ["app: .", "app/tools/gen: src/a.ts"],
    [".: code", "code/other: src/a.ts"],
    ["app: docs ../code/other/src/a.ts", "code/other: src/a.ts"],
    ["app: docs ../code/other/src/a.ts", "side: docs/index.md"],
    ["app: {{name}}/setup.py", "app/{{name}}: setup.py"],
    ["app: {{name}}/*.py", "app: {{name}}/setup.py"],
    ["app: {src,docs}/a.ts", "app: src/a.ts"],
  ])("%s and %s", expectMeeting);

  // These are the requests that the first release sends, and that its stored leases hold.
  test.each([
    [{ project: "app", paths: ["vendor/lib/src/a.ts"] }, "app/vendor/lib: src/a.ts"],
    [{ project: "lib", paths: ["src/a.ts"] }, "app: vendor/lib/src/a.ts"],
    [{ project: "lib", paths: ["src/a.ts"] }, "app: vendor"],
    [{ project: "app", paths: [".worktrees/fix/src/a.ts"] }, "app/.worktrees/fix: src/a.ts"],
    [{ project: "app", paths: ["tools/gen/src/a.ts"] }, "app/tools/gen: src/a.ts"],
    [{ project: "gen", paths: ["src/a.ts"] }, "app: tools"],
    [{ project: "app", paths: ["alias.ts"] }, "app: alias.ts"],
    [{ project: "app", paths: ["data/a.csv"] }, "app: data/a.csv"],
    [{ project: "app", paths: ["{{name}}/setup.py"] }, "app: {{name}}/setup.py"],
    [{ paths: ["app/src/a.ts"] }, ".: app/src/a.ts"],
    [{ paths: ["data/a.csv"] }, "plain: data/a.csv"],
  ])("%j and %s", expectMeeting);

  test.each([
    ["app: vendor/lib/src/a.ts", "app/vendor/lib: src/a.ts"],
    ["app: tools/gen/src/a.ts", "app/tools/gen: src/a.ts"],
    ["app: tools", "app/tools/gen: src/a.ts"],
    ["app: src/a.ts", "code/other: src/a.ts"],
    ["app/vendor/lib: src/a.ts", "lib-side: src/a.ts"],
    ["plain: data/a.csv", "plain/data: a.csv"],
  ])("%s and %s, under one given project", (one, other) =>
    expectMeeting(requestOf(one, "shop"), requestOf(other, "shop")),
  );

  test("when one has a given project and reaches into the other's repository", () =>
    expectMeeting(requestOf("app: ../code/other/src/a.ts", "shop"), "code/other: src/a.ts"));
});

describe("two claims stay apart", () => {
  test.each([
    ["app: src/a.ts", "app: .worktrees/fix/src/b.ts"],
    ["app: src/a.ts", "app/vendor/lib: src/a.ts"],
    ["app: src/a.ts", "app/tools/gen: src/a.ts"],
    ["app: src/a.ts", "app: ../code/other/src/a.ts"],
    ["app/vendor/lib: src/a.ts", "app/third/lib: src/a.ts"],
    ["app: vendor", "app: third"],
    ["app: {{name}}/setup.py", "app: src/a.ts"],
    ["app: {{name}}/setup.py", "app: {{name}}/README"],
    ["app: {{name}}/new.py", "app: {{name}}/README"],
    ["app: what?.md", "app: docs"],
    ["app: data/a.csv", "plain: data/b.csv"],
    [".: code/other/src/a.ts", "app: src"],
    [`plain: ${top.split("/")[1]}`, "plain: data"],
  ])("%s and %s", expectApart);

  test.each(["app: src/a.ts", "app: vendor/lib/src/a.ts", "plain: data"])("%s, under two given projects", (claim) =>
    expectApart(requestOf(claim, "shop"), requestOf(claim, "blog")),
  );
});

test("a claim that waits under an alias keeps its place, and is granted in its turn", async () => {
  const namespace = newNamespace();
  const acquire = (claim, more) => server.call("lock_acquire", { ...requestOf(claim), namespace, ...more });
  const { lease_id } = await acquire("lib-side: src/a.ts");
  const waiting = acquire("app: vendor", { block_seconds: 30 });
  await until(async () => (await server.call("lock_status", { namespace })).waiter_count > 0);
  await expect(acquire("lib-side: src/b.ts")).rejects.toThrow("waiting");
  await server.call("lock_release", { lease_id });
  expect((await waiting).paths).toEqual(["vendor"]);
});

test("an ordinary path is sent with nothing more", () => {
  expect(requestOf("app/src: a.ts ../docs/*.md")).toEqual({ project: "app", paths: ["src/a.ts", "docs"] });
});

test.each([
  ["app: ../plain/data", "leaves the project's root"],
  ["app: ../app2", "leaves the project's root"],
  ["app: src/{a,..}/b", 'has ".." after a wildcard'],
  ["app: a\nb", "control character"],
])("%j is refused", (claim, problem) => {
  expect(() => requestOf(claim)).toThrow(problem);
});

test("thousands of files are checked in requests that the server takes", async () => {
  const namer = new PathNamer(at("app/.worktrees/fix/vendor/lib"));
  const requests = requestsFor(Array.from({ length: 1200 }, (_, index) => namer.ofTyped(`src/${index}.ts`)));
  expect(new Set(requests.flatMap(({ paths }) => paths)).size).toBe(1200);
  for (const request of requests) expect((await server.call("lock_check", request)).free).toBe(true);
});

test.each([
  ["app/src/a.ts", "app", "app", "main", "src/a.ts"],
  ["shortcut/dangling.ts", "app", "app", "main", "src/new/c.ts"],
  ["app/.worktrees/fix/vendor/lib/src/a.ts", "app", "app/.worktrees/fix", "fix", "vendor/lib/src/a.ts"],
  ["side/new.ts", "app", "side", undefined, "new.ts"],
  ["app/tools/gen", "gen", "app/tools/gen", "main", "."],
  ["app/data/a.csv", "app", "app", "main", "data/a.csv"],
])("the location of %s", (file, project, root, branch, path) => {
  expect(locateFile(at(file))).toEqual({ project, root: at(root), branch, path });
});

test("a file in no repository has no location", () => {
  expect(locateFile(at("plain/data/a.csv"))).toBeUndefined();
});

test("a claim keeps all its names across a restart, and is listed once", async () => {
  const first = await startLatchd();
  const grant = await first.call("lock_acquire", requestOf("app: vendor/lib/{a}/.. ../code/other/src what?.md"));
  expect(grant.paths).toEqual(["vendor/lib", "what?.md", "other:src"]);
  await first.stop();
  await using second = await startLatchd({ dataDir: first.dataDir });
  const isFree = async (claim) => (await second.call("lock_check", requestOf(claim))).free;
  const others = ["lib-side: src", "code/other: src/a.ts", "app: what?.md", "app: src"];
  expect(await Promise.all(others.map(isFree))).toEqual([false, false, false, true]);
  expect((await second.call("lock_status", {})).locks.map(({ key }) => key)).toEqual(["vendor/lib", "what?.md"]);
});

/** Runs commands in a namespace of their own. */
function shell() {
  const namespace = newNamespace();
  const run = (directory, argv, env = {}) =>
    cli.run(argv, { cwd: at(directory), env: { LATCHD_NAMESPACE: namespace, ...env } });
  return { namespace, run, codeOf: async (...call) => (await run(...call)).code };
}

test("lock, run, check, status and break all go by the file's real place", async () => {
  const { run, codeOf } = shell();
  expect(await codeOf("lib-side", ["lock", "acquire", "--path", "src/a.ts", "--owner", "first"])).toBe(0);
  const path = "vendor/lib/src/a.ts";
  const [ran, checked, status] = await Promise.all([
    run("app", ["run", "--wait", "0", "--path", path, "--", "true"]),
    run(".", ["check", "code/other/src", `shortcut/${path}`]),
    run("app", ["status", "--path", path]),
  ]);
  expect([ran.code, checked.code]).toEqual([75, 75]);
  for (const text of [ran.stderr, checked.stdout, status.stdout]) expect(text).toContain("first");
  expect(await codeOf("app", ["lock", "break", "--path", path])).toBe(0);
  const inner = `cd src && LATCHD_LEASE= LATCHD_HOLDING= ${latchdInShell} check a.ts ../{{name}}/setup.py`;
  const nested = await run("app", ["run", "--path", "{{name}}/setup.py", "--", "sh", "-c", inner]);
  expect(nested).toMatchObject({ code: 75, stdout: expect.stringMatching(/^\{\{name\}\}\/setup.py: [^\n]*\n$/) });
});

test("check names a file once, however many of its names are claimed", async () => {
  const { namespace, run } = shell();
  await server.call("lock_acquire", { ...requestOf("app: alias.ts data/a.csv"), namespace });
  await server.call("lock_acquire", { ...requestOf("lib-side: src"), namespace });
  const listed = async (directory, ...paths) => {
    const { conflicts } = JSON.parse((await run(directory, ["check", "--json", ...paths])).stdout);
    return conflicts.map(({ path, holders }) => `${path} ${holders.length}`);
  };
  expect(await Promise.all([listed("app", "alias.ts", "vendor/lib/src/b.ts"), listed("plain", "data/a.csv")])).toEqual([
    ["src/a.ts 1", "vendor/lib/src/b.ts 1"],
    ["data/a.csv 1"],
  ]);
});

test("check --staged sees a submodule from both sides, and follows GIT_DIR", async () => {
  const { namespace, codeOf } = shell();
  await server.call("lock_acquire", { ...requestOf("app: third/lib/src/a.ts docs"), namespace });
  const staged = (directory, env) => codeOf(directory, ["check", "--staged"], env);
  write("app/third/lib/src/b.ts");
  await git("app/third/lib", "add", ".");
  expect(await staged("app/third/lib")).toBe(0);
  write("app/third/lib/src/a.ts", "side/docs/index.md");
  await git("app/third/lib", "add", ".");
  await git("side", "add", ".");
  const side = at("app/.git/worktrees/side");
  const codes = await Promise.all([
    staged("app/third/lib/src"),
    staged("plain", { GIT_DIR: at("app/.git/modules/third/lib") }),
    staged("side/src", { GIT_DIR: side }),
    staged("code/other", { GIT_DIR: side }),
    staged("plain", { GIT_DIR: side, GIT_WORK_TREE: at("plain") }),
    staged("side", { GIT_DIR: at("code/other/.git") }),
  ]);
  expect(codes).toEqual([75, 75, 75, 75, 75, 0]);

  await git("app/third/lib", "commit", "-qm", "second");
  await git("app", "add", "third/lib");
  await git("app", "config", "diff.ignoreSubmodules", "all");
  expect(await Promise.all([staged("app"), staged("plain", { GIT_DIR: "../app/.git" })])).toEqual([75, 75]);
});

test("the bridge places paths as the shell does, and mcp config gives it the project", async () => {
  const { namespace, run, codeOf } = shell();
  const printed = await run("app", ["mcp", "config", "claude-code"], { LATCHD_PROJECT: "shop" });
  const { args } = JSON.parse(printed.stdout).mcpServers.latchd;
  const bridge = (argv) =>
    connectOver(
      new StdioClientTransport({
        command: latchd[0],
        args: [...latchd.slice(1), ...argv],
        env: cleanEnv,
        cwd: at("app"),
      }),
    );
  await using named = await bridge(args.slice(args.indexOf("mcp")));
  await using plain = await bridge(["mcp", "--data-dir", server.dataDir, "--namespace", namespace]);

  expect(await named.call("lock_acquire", { paths: ["docs"] })).toMatchObject({ project: "shop", paths: ["docs"] });
  expect(await codeOf("side", ["check", "docs/index.md"], { LATCHD_PROJECT: "shop" })).toBe(75);

  const paths = [".worktrees/fix/src/a.ts", "{{name}}/setup.py", at("code/other/src/a.ts")];
  expect((await plain.call("lock_acquire", { paths })).paths).toEqual(["src/a.ts", paths[1], "other:src/a.ts"]);
  expect(await codeOf("code/other", ["check", "src/a.ts"])).toBe(75);
  expect((await plain.attempt("lock_acquire", { paths: ["alias.ts"] })).error.error_code).toBe("waiting");
  expect((await plain.call("lock_check", { paths: ["src/b.ts", "vendor/lib/src/a.ts"] })).free).toBe(true);
  const flagged = await run("app", ["mcp", "config", "codex", "--project", "blog"]);
  expect(flagged.stdout).toMatch(/"--project",\s*"blog"/);
});
