// What commands read from editors and from files, at its limits and under the caps.
import { expect, setDefaultTimeout, test } from "bun:test";
import { mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { limits } from "../../src/config/limits.ts";
import { runLatchd, temporaryDirectory } from "../support/server.ts";
import { capped, startCapped } from "./capped-server.ts";

setDefaultTimeout(120_000);

function newRepository() {
  const cwd = temporaryDirectory();
  Bun.spawnSync(["git", "init", "--quiet"], { cwd });
  const env = { HOME: temporaryDirectory(), LATCHD_DATA_DIR: temporaryDirectory() };
  return { cwd, env, wrapper: capped() };
}

async function runHook(stdin) {
  await using server = await startCapped();
  const repository = newRepository();
  const result = await runLatchd(["hook", "codex", "--server", server.http], { ...repository, stdin });
  await server.expectUnharmed();
  return { code: result.code, output: result.stdout + result.stderr };
}

const toolCall = (tool_name, command) =>
  Buffer.from(JSON.stringify({ hook_event_name: "PreToolUse", session_id: "s", tool_name, tool_input: { command } }));
const patchOf = (count) => Array.from({ length: count }, (_, n) => `*** Add File: f${n}\n+x\n`).join("");

test.each([
  ["hookPayloadBytes", () => Bun.file("/dev/zero")],
  ["hookPayloadContainers", () => Buffer.from(`{"a":${"[".repeat(limits.hookPayloadBytes - 5)}`)],
  ["hookFiles", () => toolCall("apply_patch", patchOf(limits.hookFiles + 1))],
])("a hook that is given more than %s names the bound", async (limit, stdinOf) => {
  expect(await runHook(stdinOf())).toEqual({ code: 0, output: expect.stringContaining(`${limits[limit]} `) });
});

const filledWith = (piece) => piece.repeat((2 * limits.shellCharacters) / piece.length);

test.each([
  [
    "a file of nothing but brackets",
    () => toolCall("apply_patch", `${patchOf(1)}+\\"${"[{".repeat(limits.hookPayloadContainers)}`),
  ],
  ["the most files", () => toolCall("apply_patch", patchOf(limits.hookFiles))],
  ...["(", "$(", '"$(', "`", "sh -c ", "eval ", "cd a;", "cd a; git stash;", "git stash;", "<<a\n", "git -C a "].map(
    (piece) => [`a shell line of ${JSON.stringify(piece)}`, () => toolCall("Bash", `git stash; ${filledWith(piece)}`)],
  ),
])("a hook answers %s within the caps", async (_what, stdinOf) => {
  expect(await runHook(stdinOf())).toEqual({ code: 0, output: expect.not.stringContaining("more than") });
});

test("an editor's settings above settingsFileBytes are refused, with the bound", async () => {
  const repository = newRepository();
  const file = join(repository.cwd, ".gemini", "settings.json");
  mkdirSync(join(file, ".."));
  writeFileSync(file, "{}");
  truncateSync(file, limits.settingsFileBytes + 1);
  const { stdout, stderr } = await runLatchd(["init", "gemini"], repository);
  expect(stdout + stderr).toContain(`${limits.settingsFileBytes} bytes`);
});

const fullOf = (piece) => piece.repeat((limits.configFileBytes - 100) / piece.length);

test.each([
  ["too many bytes", "#".repeat(limits.configFileBytes + 1), `${limits.configFileBytes} bytes`],
  ["a mistake after a million lines", `${fullOf("\n")}oops`, "latchd.toml:"],
  ["nothing but nesting", `a = ${fullOf("[")}`, "latchd.toml:1:"],
  ["a key of nothing but dots", `${fullOf("a.")}a = 1`, "latchd.toml:1:"],
  ["a list that never closes", `a = [${fullOf(`${"1,".repeat(500)}\n`)}`, "latchd.toml:1:"],
])("a latchd.toml of %s is refused within the caps", async (_what, text, refusal) => {
  const repository = newRepository();
  writeFileSync(join(repository.env.LATCHD_DATA_DIR, "latchd.toml"), text);
  const { code, stderr } = await runLatchd(["serve", "--port", "auto", "--http-port", "auto"], repository);
  expect([code, stderr.slice(0, 2000)]).toEqual([1, expect.stringContaining(refusal)]);
});
