import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { findActionlint } from "../support/programs.ts";
import { root, temporaryDirectory } from "../support/server.ts";

/** Lints a workflow in a repository that has the action where the recipe puts it, so that its inputs are checked too. */
export function lint(workflow) {
  const cwd = temporaryDirectory();
  const path = ".github/workflows/checked.yml";
  mkdirSync(join(cwd, ".git"));
  cpSync(join(root, ".github"), join(cwd, ".github"), { recursive: true });
  cpSync(join(root, "action"), join(cwd, ".latchd/action"), { recursive: true });
  writeFileSync(join(cwd, path), workflow);
  const { exitCode, stdout, stderr } = Bun.spawnSync([findActionlint(), "-shellcheck=", "-pyflakes=", path], { cwd });
  return { exitCode, report: `${stdout}${stderr}` };
}
