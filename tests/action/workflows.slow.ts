import { expect, test } from "bun:test";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root, temporaryDirectory } from "../support/server.ts";

const read = (path) => readFileSync(join(root, path), "utf8");
const paths = [".github/workflows/*.yml", "scripts/deploy/github-*.yml"].flatMap((pattern) => [
  ...new Bun.Glob(pattern).scanSync({ cwd: root, dot: true }),
]);

/** Lints a workflow in a repository that has the action where the recipe puts it, so that its inputs are checked too. */
function lint(workflow) {
  const actionlint = Bun.which("actionlint");
  if (!actionlint) throw new Error("this test needs actionlint; put it on PATH, or use .ci/run, which installs it");
  const cwd = temporaryDirectory();
  mkdirSync(join(cwd, ".git"));
  cpSync(join(root, ".github"), join(cwd, ".github"), { recursive: true });
  cpSync(join(root, "action"), join(cwd, ".latchd/action"), { recursive: true });
  writeFileSync(join(cwd, ".github/workflows/checked.yml"), workflow);
  const { exitCode, stdout, stderr } = Bun.spawnSync(
    [actionlint, "-shellcheck=", "-pyflakes=", ".github/workflows/checked.yml"],
    { cwd },
  );
  return { exitCode, report: `${stdout}${stderr}` };
}

test.each(paths)("actionlint passes %s", (path) => {
  expect(lint(read(path))).toEqual({ exitCode: 0, report: "" });
});

test("actionlint reads the action's inputs and outputs", () => {
  const { report } = lint(read("scripts/deploy/github-lock.yml").replace("keys:", "kyes:").replace(".fence", ".fnece"));
  expect(report).toContain('input "kyes" is not defined');
  expect(report).toContain('property "fnece" is not defined');
});
