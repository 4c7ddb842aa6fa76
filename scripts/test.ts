// Builds the binary, runs the tests against it, and closes with a line that counts them.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { $ } from "bun";
import { findChromium, findPostgres } from "../tests/support/programs.ts";

// With --install it runs the slow tests instead, which build, pack and install for themselves.
const isInstall = process.argv[2] === "--install";
const slowFiles = [...new Bun.Glob("tests/**/*.slow.ts").scanSync()].sort().map((file) => `./${file}`);
const argv = isInstall ? [...slowFiles, ...process.argv.slice(3)] : process.argv.slice(2);
if (!isInstall) await $`${process.execPath} scripts/build.ts`;
// A download must not count against the time of the first test that needs it.
if (process.argv.length === 2) await Promise.all([findPostgres(), findChromium()]);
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
process.exit(status);
