import { expect, test } from "bun:test";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { recordHeard } from "../../src/cli/editors/heard.ts";
import { editorNames } from "../../src/cli/editors/hook-event.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { temporaryDirectory } from "../support/server.ts";

/** A new repository and home, with a PATH that holds git, a shell and latchd, and no editor. */
function scratch() {
  const cli = commandLine();
  const [root, tools, programs] = [temporaryDirectory(), temporaryDirectory(), temporaryDirectory()];
  for (const name of ["git", "sh", "awk"]) symlinkSync(Bun.which(name), join(tools, name));
  const write = (path, content, mode) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content, { mode });
  };
  writeFileSync(join(programs, "latchd"), `#!/bin/sh\nexec ${latchdInShell} "$@"\n`, { mode: 0o755 });
  writeFileSync(join(cli.home, ".gitconfig"), "[user]\nname = Test\nemail = test@example.com\n");
  const elsewhere = ["CLAUDE_CONFIG_DIR", "CODEX_HOME", "GEMINI_CLI_HOME", "COPILOT_HOME", "XDG_CONFIG_HOME"];
  const env = { ...cli.env, ...Object.fromEntries(elsewhere.map((name) => [name, ""])), PATH: `${programs}:${tools}` };
  const shell = (line, more) => {
    const { exitCode, stdout, stderr } = Bun.spawnSync(["/bin/sh", "-c", line], {
      cwd: root,
      env: { ...env, ...more },
    });
    return { code: exitCode, text: `${stdout}${stderr}` };
  };
  shell("git init -q --template= .");
  const run = (line, cwd = root) => cli.run(line.split(" "), { cwd, env });
  const read = (path) => readFileSync(join(root, path), "utf8");
  return { ...cli, root, programs, withoutLatchd: { PATH: tools }, write, read, shell, run };
}

function snapshot(directory) {
  const paths = readdirSync(directory, { recursive: true }).filter((path) => !/^\.(bun|cache)/.test(path));
  const isFile = (path) => statSync(join(directory, path)).isFile();
  return Object.fromEntries(paths.map((path) => [path, isFile(path) && readFileSync(join(directory, path), "hex")]));
}

test("init sets up every editor once, fit for a teammate without latchd, and --remove undoes it", async () => {
  const { root, run, write, read, shell, withoutLatchd } = scratch();
  write(".claude/settings.json", '\uFEFF{\r\n  // mine\r\n  "model": "secret"\r\n}\r\n', 0o640);
  write(".vscode/mcp.json", Buffer.from('\uFEFF{ "servers": { "é": {} } }', "utf16le").swap16());
  write(".git/hooks/pre-commit", "#!/bin/sh -e\necho mine\nexit 0\n", 0o755);
  const before = snapshot(root);
  const all = `init ${editorNames.join(" ")}`;

  const { stdout: shown } = await run(`${all} --dry-run`);
  expect(shown).toMatch(/^would change .claude\/settings.json\n\+ {3}"hooks": \{\n/);
  expect(shown).not.toContain("secret");
  expect(snapshot(root)).toEqual(before);

  expect(await run(all, join(root, ".claude"))).toMatchObject({ code: 0, stdout: expect.stringContaining("/hooks;") });
  expect(read(".claude/settings.json")).toStartWith('\uFEFF{\r\n  // mine\r\n  "model": "secret",\r\n  "hooks"');
  expect(statSync(join(root, ".claude/settings.json")).mode & 0o777).toBe(0o640);
  expect((await run("init")).stdout).toStartWith("nothing to change");
  const [{ bash }] = JSON.parse(read(".github/hooks/latchd.json")).hooks.preToolUse;
  expect(shell(bash, withoutLatchd)).toEqual({ code: 0, text: "" });
  expect(shell(".git/hooks/pre-commit", withoutLatchd)).toEqual({ code: 0, text: "mine\n" });

  await run("init --remove copilot");
  expect(
    [".github/hooks/latchd.json", ".mcp.json", ".git/hooks/post-commit"].map((path) => existsSync(join(root, path))),
  ).toEqual([false, true, true]);
  await run("init --remove");
  expect(snapshot(root)).toEqual(before);
});

test("it sets up the editors that it finds, names a file that it cannot parse, and keeps --strict", async () => {
  const { run, write, read } = scratch();
  expect(await run("init")).toMatchObject({ code: 64, stderr: expect.stringContaining("found no coding agent") });
  write("GEMINI.md", "");
  write(".cursor/hooks.json", "{\n  oops");
  const { code, stdout } = await run("init --strict --json");
  const { editors, problems } = JSON.parse(stdout);
  expect([code, editors, read(".cursor/hooks.json")]).toEqual([1, ["gemini", "cursor"], "{\n  oops"]);
  expect(problems).toEqual([{ file: ".cursor/hooks.json", problem: "line 2: invalid symbol" }]);
  await run("init gemini");
  expect(read(".gemini/settings.json")).toContain("latchd hook gemini --strict");
  await run("init gemini --no-strict");
  expect(read(".gemini/settings.json")).not.toContain("--strict");
});

test("--user writes only in the home directory", async () => {
  const { root, home, run, shell } = scratch();
  const before = snapshot(root);
  expect((await run("init --user claude codex")).stdout).toContain("run latchd init git there");
  expect(Object.keys(snapshot(home))).toContainValues([".claude.json", ".claude/settings.json", ".codex/hooks.json"]);
  shell("git config --global core.hooksPath '~/hooks'");
  await run("init --user git");
  expect(readdirSync(join(home, "hooks")).sort()).toEqual(["post-commit", "pre-commit"]);
  expect(snapshot(root)).toEqual(before);
});

test("a hook in another language, one that is turned off, and Husky's are kept as they work", async () => {
  const { root, run, write, read, shell, withoutLatchd } = scratch();
  shell("git config core.hooksPath tools");
  write("tools/pre-commit", `#!${Bun.which("awk")} -f\nBEGIN { print "from awk"; exit 3 }\n`, 0o755);
  write("tools/post-commit", "#!/bin/sh\necho off\n", 0o644);
  const before = snapshot(root);
  await run("init git");
  expect(shell("tools/post-commit; tools/pre-commit", withoutLatchd)).toEqual({ code: 3, text: "from awk\n" });
  await run("init --remove");
  expect(snapshot(root)).toEqual(before);

  shell("git config core.hooksPath .husky/_");
  write(".husky/_/h", "");
  write(".husky/pre-commit", "npm test\n");
  await run("init git");
  expect(read(".husky/pre-commit")).toMatch(/^# latchd.*check --staged.*end\nnpm test\n$/s);
});

test("in any worktree a claim stops a commit, and a server that is down does so only under --strict", async () => {
  await using user = scratch();
  const { root, run, shell } = user;
  shell("git commit -qm first --allow-empty && git worktree add -q linked && echo >a && git add a");
  await run("init git", join(root, "linked"));
  expect((await run("lock acquire --path a --owner other")).code).toBe(0);
  expect(shell("git commit -qm a")).toEqual({ code: 1, text: expect.stringContaining("held by other") });
  await user.killServer();
  expect(shell(".git/hooks/pre-commit").code).toBe(0);
  await run("init git --strict");
  expect(shell(".git/hooks/pre-commit").code).toBe(1);
});

test("doctor checks each link of the chain, and says who has been heard from", async () => {
  await using user = scratch();
  const { root, programs, run, write, dataDir } = user;
  const putOnPath = (script) => writeFileSync(join(programs, "latchd"), `#!/bin/sh\n${script}\n`);
  const examine = async () => {
    const { code, stdout } = await run("doctor --json");
    return [code, ...JSON.parse(stdout).checks.map(({ part, status, detail }) => `${part} ${status}: ${detail}`)];
  };
  const lines = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
  await run("init claude-code codex");
  recordHeard(dataDir, "claude-code");
  putOnPath("echo latchd hook 99.0.0");
  expect(await examine()).toEqual([
    0,
    ...lines(
      /^program warning.*not this version/,
      /^server ok/,
      /^git warning.*never heard/,
      /^claude-code ok.*last heard from/,
    ),
    ...lines(/^codex warning.*never heard from.*approve/),
  ]);

  write(".claude/settings.local.json", JSON.stringify({ disableAllHooks: true }));
  write(".codex/config.toml", "");
  putOnPath("exit 64");
  chmodSync(join(root, ".git/hooks/pre-commit"), 0o644);
  expect(await examine()).toEqual(
    expect.arrayContaining([
      1,
      ...lines(/^program failed.*upgrade/, /^git failed/, /^claude-code failed.*hooks off/, /^codex failed.*lacks/),
    ]),
  );
});
