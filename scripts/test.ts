// Builds the binary, runs the tests against it, and closes with a line that counts them.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { $ } from "bun";
import { installCommand, needs, provide, testPrograms } from "./test-programs.ts";

// With --install it runs the slow tests instead.
const isInstall = process.argv[2] === "--install";
const files = [...new Bun.Glob(`tests/**/*.${isInstall ? "slow" : "test"}.ts`).scanSync()]
  .filter((file) => !file.includes("node_modules"))
  .sort();
const given = process.argv.slice(isInstall ? 3 : 2);
await $`${process.execPath} scripts/build.ts`;

// Bun runs the files whose paths hold one of the arguments.
const named = files.filter((file) => given.some((argument) => `./${file}`.includes(argument)));
const chosen = named.length > 0 ? named : files;
// Bun finds no slow test by itself, since their names lack ".test".
const argv = isInstall ? [...chosen.map((file) => `./${file}`), ...given] : given;
const unmet = testPrograms
  .map((program) => ({ program, files: chosen.filter((file) => needs(file, program)) }))
  .filter(({ program, files }) => files.length > 0 && !provide(program));
for (const { files } of unmet) argv.push(...files.map((file) => `--path-ignore-patterns=**/${file}`));

const scratch = mkdtempSync(join(tmpdir(), "latchd-report-"));
const report = join(scratch, "junit.xml");
// The timeout that the preload sets reaches only the first file.
const tests = Bun.spawn(
  [process.execPath, "test", "--timeout=60000", "--reporter=junit", `--reporter-outfile=${report}`, ...argv],
  {
    env: { ...process.env, LATCHD_TEST_BINARY: resolve("dist/latchd") },
    stdio: ["ignore", "inherit", "inherit"],
  },
);
const status = await tests.exited;
const totals =
  /<testsuites[^>]*>/.exec(
    await Bun.file(report)
      .text()
      .catch(() => ""),
  )?.[0] ?? "";
rmSync(scratch, { recursive: true });
const count = (name: string): number => Number(new RegExp(` ${name}="(\\d+)"`).exec(totals)?.[1] ?? 0);
const skipped = count("skipped");
// A run that broke outside any test still counts as a failure.
const failed = Math.max(count("failures"), status === 0 ? 0 : 1);
console.log(
  `${count("tests") - count("failures") - skipped} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ""}`,
);
for (const { program, files } of unmet) {
  console.log(`Not run, for want of ${program.title}:\n  ${files.join("\n  ")}`);
  console.log(`To install it: ${installCommand(program)}`);
}
process.exit(status);
