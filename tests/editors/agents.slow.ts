// Scripted agents, with the editors' documented payloads.
import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../support/server.ts";
import { agentSite, refusalOf } from "./scripted-agent.ts";

test("eight agents that each read, change and write a whole file 50 times, across 10 files, lose no update", async () => {
  await using site = await agentSite();
  const files = Array.from({ length: 10 }, (_, index) => join(site.root, `${index}.txt`));
  for (const file of files) writeFileSync(file, "");
  const written = [];
  let refusals = 0;
  const work = async (_, number) => {
    const agent = site.start(["claude-code", "cursor", "copilot", "vscode"][number % 4]);
    await agent.hook("prompt");
    for (let round = 0; round < 50; round++) {
      const file = files[Math.floor(Math.random() * files.length)];
      let text = readFileSync(file, "utf8");
      for (; refusalOf(await agent.hook("write", file)); refusals++) text = readFileSync(file, "utf8");
      written.push(`${number}:${round}`);
      writeFileSync(file, `${text}${number}:${round}\n`);
      await agent.hook("stop");
    }
  };
  await Promise.all(Array.from({ length: 8 }, work));
  const kept = files.flatMap((file) => readFileSync(file, "utf8").split("\n").filter(Boolean));
  expect(kept.sort()).toEqual(written.sort());
  expect(kept).toHaveLength(400);
  expect(refusals).toBeGreaterThan(0);
}, 900_000);

test("Cursor, Copilot and VS Code are refused a held file, and get it when the holder's turn ends", async () => {
  await using site = await agentSite();
  const holder = site.start();
  await holder.hook("write", "a.txt");
  const contend = async (editor) => {
    const agent = site.start(editor);
    expect(refusalOf(await agent.hook("write", "a.txt"))).toContain('"a.txt" is held by "claude-code-main"');
    await agent.hook("stop");
    return agent;
  };
  const agents = await Promise.all(["cursor", "copilot", "vscode"].map(contend));
  await holder.hook("stop");
  for (const agent of agents) {
    expect(refusalOf(await agent.hook("write", "a.txt"))).toContain("Read it again");
    expect(refusalOf(await agent.hook("write", "a.txt"))).toBeUndefined();
    await agent.hook("stop");
  }
}, 120_000);

test("an editor has one keeper for all its conversations, which outlasts their TTL, is replaced if killed, and leaves", async () => {
  await using site = await agentSite();
  const editor = site.start();
  const second = editor.conversation();
  await editor.hook("write", "a.txt");
  await second.hook("write", "b.txt");
  expect(site.keepers()).toHaveLength(1);
  process.kill(Number(site.keepers()[0]), "SIGKILL");
  await until(() => site.keepers().length === 0, "the keeper to die");
  await second.hook("shell", "true");
  expect(site.keepers()).toHaveLength(1);
  await Bun.sleep(33_000);
  expect((await site.who()).map(({ holds }) => holds.length)).toEqual([1, 1]);
  const own = async (variables) =>
    JSON.parse((await editor.run(`${variables} latchd who --json`)).output).sessions.find(({ you }) => you).name;
  expect([await own(""), await own(`CLAUDE_CODE_SESSION_ID=${editor.id}`)]).toEqual([
    "claude-code-main-2",
    "claude-code-main",
  ]);
  for (const each of [editor, second]) await each.hook("end");
  await until(() => site.keepers().length === 0, "the keeper to leave");
  expect(await site.who()).toEqual([]);
}, 120_000);

test("an edit in another worktree stops neither an edit nor a commit, but an explicit claim there stops both", async () => {
  await using site = await agentSite();
  await site.person.run("git worktree add -qb fix ../fix");
  const [here, there] = [site.start(), site.start("claude-code", { cwd: join(site.home, "fix") })];
  await here.hook("write", "a.txt");
  expect((await there.hook("write", "a.txt")).hookSpecificOutput.additionalContext).toContain(
    'in another worktree on the branch "main"',
  );
  expect(await there.run("echo a > a.txt && git add a.txt && git commit -qm a")).toEqual({ code: 0, output: "" });
  expect(
    (await here.run("latchd run --path a.txt -- true && latchd lock acquire --path b.txt --reason schema")).code,
  ).toBe(0);
  expect(refusalOf(await there.hook("write", "b.txt"))).toContain('its reason: "schema"');
  expect((await there.run("echo b > b.txt && git add b.txt && git commit -qm b")).code).toBe(1);
}, 120_000);
