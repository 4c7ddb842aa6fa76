import { expect, test } from "bun:test";
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { needs, provide, testPrograms } from "../../scripts/test-programs.ts";
import { installedPostgres } from "../support/programs.ts";
import { temporaryDirectory } from "../support/server.ts";

function install(directory, ...programs) {
  mkdirSync(directory, { recursive: true });
  for (const program of programs) writeFileSync(join(directory, program), "", { mode: 0o755 });
  return directory;
}

test("the tests take the PostgreSQL on PATH, or else the newest of Debian's that has a server", () => {
  const root = realpathSync(temporaryDirectory());
  const [path, debian, cache] = [install(join(root, "path")), join(root, "debian"), join(root, "cache")];
  expect(installedPostgres(path, debian, cache)).toBeUndefined();

  install(join(debian, "17", "bin"), "psql");
  expect(installedPostgres(path, debian, cache)).toBeUndefined();

  install(join(debian, "9.6", "bin"), "initdb", "postgres");
  const newest = install(join(debian, "15", "bin"), "initdb", "postgres");
  expect(installedPostgres(path, debian, cache)).toBe(newest);

  const own = install(join(root, "own", "bin"), "initdb", "postgres");
  symlinkSync(join(own, "initdb"), join(path, "initdb"));
  expect(installedPostgres(path, debian, cache)).toBe(own);
});

test.each([
  [{ micromamba: "has it", "apt-get": "has it" }, true, ["micromamba create"], true],
  [
    { micromamba: "lacks it", "apt-get": "has it" },
    true,
    ["micromamba create", "apt-get update", "apt-get install"],
    true,
  ],
  [{ micromamba: "lacks it", "apt-get": "has it" }, false, ["micromamba create"], false],
  [{}, true, [], false],
])("with %j, as root: %p, a missing program is sought with %j", (managers, isRoot, expected, isProvided) => {
  const commands = [];
  const program = {
    ...testPrograms[0],
    isInstalled: () => commands.some(([manager, verb]) => verb !== "update" && managers[manager] === "has it"),
  };
  const installer = { isRoot, has: (name) => name in managers, run: (argv) => commands.push(argv), say() {} };
  expect(provide(program, installer)).toBe(isProvided);
  expect(commands.map((argv) => argv.slice(0, 2).join(" "))).toEqual(expected);
});

test("a test file needs the programs that it starts, also through another file", () => {
  const needed = (file) => testPrograms.filter((program) => needs(file, program)).map(({ title }) => title);
  expect(needed("tests/cluster/faults.test.ts")).toEqual(["PostgreSQL"]);
  expect(needed("tests/oauth/browser.test.ts")).toEqual(["Chromium"]);
  expect(needed("tests/locks/scenarios.test.ts")).toEqual([]);
});
