// npm run chaos -- [FAULT...] [--minutes N] [--asynchronous]
// Runs a cluster under real faults, or those whose names have these words, and checks the clients' history. With
// --asynchronous the promoted standby lacks commits, so the run must fail. It needs Linux, with ip and user namespaces.
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { $ } from "bun";

const spareSeconds = 300;

const { values, positionals: names } = parseArgs({
  allowPositionals: true,
  options: { minutes: { type: "string", default: "10" }, asynchronous: { type: "boolean", default: false } },
});
const seconds = Number(values.minutes) * 60;
if (!(seconds >= 0 && Number.isFinite(seconds))) {
  console.error("--minutes takes a number; with 0, each fault comes once");
  process.exit(64);
}

if (!process.env.LATCHD_TEST_BINARY) await $`${process.execPath} scripts/build.ts`.quiet();
const reportFile = join(tmpdir(), `latchd-chaos-${Date.now()}.json`);
const options = JSON.stringify({ seconds, names, isSynchronous: !values.asynchronous, reportFile });

// No packet can leave the network namespace, and no process outlives the pid namespace, whose shell reaps the orphans.
const namespaces = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"];
const child = Bun.spawn(
  [...namespaces, "sh", "-c", '"$@"; exit', "sh", process.execPath, "tests/cluster/chaos/run.ts", options],
  {
    env: {
      PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
      TMPDIR: tmpdir(),
      LATCHD_TEST_BINARY: process.env.LATCHD_TEST_BINARY ?? resolve("dist/latchd"),
      LATCHD_TEST_POSTGRES_BIN: process.env.LATCHD_TEST_POSTGRES_BIN,
    },
    stdio: ["ignore", "inherit", "inherit"],
    timeout: (seconds + spareSeconds) * 1000,
    killSignal: "SIGKILL",
  },
);
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill("SIGKILL"));
process.exit(await child.exited);
