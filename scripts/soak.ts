// npm run soak -- [LOAD...] [--minutes N] [--pace FACTOR] [--objects] [--hoard]
// Runs the binary under every kind of load, or those named, and fails unless what it uses stays flat. It reads /proc,
// so it needs Linux. Each load has a fixed rate, which --pace multiplies. --objects finds a leak: it runs the source, and
// shows which objects multiply, and what holds most. With --hoard the clients never let go of some things, so the run
// must fail.
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { $ } from "bun";
import { findings, objectRows, sampleHead, sampleRow, tablesRow, trendRow, warmUpShare } from "./soak/trends.ts";
import { type Sample, takeSample } from "./soak/usage.ts";

const samplesPerRun = 60;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    minutes: { type: "string", default: "30" },
    pace: { type: "string", default: "1" },
    objects: { type: "boolean", default: false },
    hoard: { type: "boolean", default: false },
  },
});

function refuse(problem: string): never {
  console.error(problem);
  process.exit(64);
}

const durationMs = Number(values.minutes) * 60_000;
if (!(durationMs > 0)) refuse("--minutes takes a number above 0");
const pace = Number(values.pace);
if (!(pace > 0)) refuse("--pace takes a number above 0, such as 0.5 for half the rate");
if (process.platform !== "linux") refuse("the soak reads /proc, so run it on Linux");

// The modules below start whichever binary this names, or else the source.
if (values.objects) delete process.env.LATCHD_TEST_BINARY;
else if (!process.env.LATCHD_TEST_BINARY) {
  await $`${process.execPath} scripts/build.ts`.quiet();
  process.env.LATCHD_TEST_BINARY = resolve("dist/latchd");
}
const { cleanUp } = await import("../tests/support/server.ts");
const { drive, startSite } = await import("./soak/site.ts");
const { hoard, loads } = await import("./soak/loads.ts");

const unknown = positionals.find((name) => !Object.hasOwn(loads, name));
if (unknown) refuse(`there is no load ${unknown}; choose from ${Object.keys(loads).join(", ")}`);
const chosen = Object.entries(loads).filter(([name]) => positionals.length === 0 || positionals.includes(name));
if (values.hoard) chosen.push(["hoard", hoard]);

const samples: Sample[] = [];
const problems: string[] = [];
try {
  const site = await startSite(
    values.objects ? { BUN_OPTIONS: `--preload=${resolve("scripts/soak/heap-probe.ts")}` } : {},
  );
  for (const [, load] of chosen) await load.prepare?.(site);
  const startMs = performance.now();
  const ending = new AbortController();
  const driven = chosen.map(([name, load]) =>
    drive(load, site, pace, (durationMs * warmUpShare) / 2, ending.signal).then(
      (rounds) => `${name} ${rounds}`,
      (error) => {
        problems.push(`the load ${name} failed: ${error.stack}`);
        ending.abort();
      },
    ),
  );
  console.log(sampleHead);
  for (let count = 1; count <= samplesPerRun; count++) {
    const endMs = startMs + (count * durationMs) / samplesPerRun;
    const sample = await takeSample(site.child.pid, site.dataDir, startMs, endMs).catch((error) => {
      problems.push(`no sample could be taken: ${error.message}`);
    });
    if (!sample || ending.signal.aborted) break;
    samples.push(sample);
    console.log(sampleRow(sample));
    if (values.objects && count % 10 === 0) site.child.kill("SIGUSR2");
  }
  ending.abort();
  console.log(`\nRounds: ${(await Promise.all(driven)).filter(Boolean).join(", ")}.\n`);
  const { code, stdout, stderr } = await site.stop();
  if (values.objects) console.log(objectRows(stdout));
  if (code !== 0) problems.push(`the server exited with ${code}`);
  problems.push(...stderr.split("\n").filter((line) => line.includes(" ERROR ")));
} finally {
  await cleanUp();
}

for (const finding of samples.length === samplesPerRun ? findings(samples) : []) {
  console.log(trendRow(finding));
  if (finding.isGrowing) problems.push(`${finding.gauge.name} kept growing`);
}
if (samples.length === samplesPerRun) console.log(`\n${tablesRow(samples)}`);
console.log(problems.length > 0 ? `\nFailed:\n${problems.join("\n")}` : "\nAll is flat.");
process.exit(problems.length > 0 ? 1 : 0);
