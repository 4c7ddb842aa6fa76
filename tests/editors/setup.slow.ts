// What `latchd init` writes, and the plugins made from it, are loaded by the real editors.
import { expect, test } from "bun:test";
import { cpSync, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { root as project } from "../support/server.ts";
import { editorSite, editorTestMs, realEditors } from "./real/site.ts";

/** The editor writes a file and calls a tool of latchd's; `doctor` has then heard from its hook. */
async function expectLoaded(site, editor, mcp = realEditors[editor].mcp) {
  const file = join(site.root, "a.txt");
  const agent = site.start(editor, [realEditors[editor].write(file, "a\n"), mcp("lock_acquire", { key: "k" })]);
  expect(await agent.finished).toMatchObject({ code: 0 });
  expect(readFileSync(file, "utf8")).toBe("a\n");
  expect(agent.results[1]).toContain("fencing_token");
  const { checks } = JSON.parse((await site.spawn(["latchd", "doctor", "--json"]).finished).stdout);
  expect(checks.slice(0, 2)).toMatchObject([
    { part: "program", status: "ok" },
    { part: "server", status: "ok" },
  ]);
  expect(checks.find(({ part }) => part === editor).detail).toMatch(/(last|has been) heard from/);
}

const slow = (name, body) => test(name, body, editorTestMs);

for (const editor of Object.keys(realEditors)) {
  for (const flags of [[], ["--user"]])
    slow(`${editor} loads what ${["init", ...flags].join(" ")} writes`, async () => {
      await using site = await editorSite();
      await site.latchd("init", editor, ...flags);
      await expectLoaded(site, editor);
    });

  slow(`${editor} works on for a teammate without latchd`, async () => {
    await using site = await editorSite();
    await site.latchd("init", editor, "--strict");
    rmSync(join(site.bin, "latchd"));
    const { write, shell } = realEditors[editor];
    const steps = [write(join(site.root, "a.txt"), "a\n"), shell("git add a.txt && git commit -qm second")];
    expect(await site.start(editor, steps).finished).toMatchObject({ code: 0 });
    expect(await site.run(["git", "show", "HEAD:a.txt"])).toBe("a\n");
    expect(existsSync(join(site.home, ".latchd"))).toBe(false);
  });
}

/** The plugins as a clone has them, without the project's packages. */
function clonePlugins({ home }) {
  for (const name of [".claude-plugin", "plugins"])
    cpSync(join(project, name), join(home, "clone", name), { recursive: true });
  return join(home, "clone");
}

slow("the Claude Code plugin installs from its marketplace, and works", async () => {
  await using site = await editorSite();
  const clone = clonePlugins(site);
  await site.run(["claude", "plugin", "validate", clone]);
  await site.run(["claude", "plugin", "marketplace", "add", clone]);
  await site.run(["claude", "plugin", "install", "latchd@latchd"]);
  await expectLoaded(site, "claude-code", (name, input) => ({ tool: `mcp__plugin_latchd_latchd__${name}`, input }));
});

slow("the Gemini CLI extension installs, and works", async () => {
  await using site = await editorSite();
  await site.run(["gemini", "extensions", "install", join(clonePlugins(site), "plugins", "gemini"), "--consent"], {
    input: "y\n",
  });
  await expectLoaded(site, "gemini");
});
