import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../support/server.ts";
import { lint } from "./actionlint.ts";

const read = (path) => readFileSync(join(root, path), "utf8");
const paths = [".github/workflows/*.yml", "scripts/deploy/github-*.yml"].flatMap((pattern) => [
  ...new Bun.Glob(pattern).scanSync({ cwd: root, dot: true }),
]);

test.each(paths)("actionlint passes %s", (path) => {
  expect(lint(read(path))).toEqual({ exitCode: 0, report: "" });
});

test("actionlint reads the action's inputs and outputs", () => {
  const { report } = lint(read("scripts/deploy/github-lock.yml").replace("keys:", "kyes:").replace(".fence", ".fnece"));
  expect(report).toContain('input "kyes" is not defined');
  expect(report).toContain('property "fnece" is not defined');
});
