// npm run bench -- [SUITE...] [--rounds N] [--seconds N] [--scale N] [--against BINARY] [--write]
import { cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { $ } from "bun";
import { findPostgres } from "../../tests/support/programs.ts";
import { replaceSection } from "../sections.ts";
import { comparedHead, comparedRow, type Figure, tableHead, tableRow } from "./figures.ts";
import { plot } from "./plot.ts";
import { runSuite } from "./side-by-side.ts";
import { roundFactors, suites, unpairedSuites } from "./suites.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "1" },
    scale: { type: "string", default: "1" },
    against: { type: "string" },
    write: { type: "boolean", default: false },
  },
});

const order = Object.keys(suites);
const unknown = positionals.find((name) => !order.includes(name));
if (unknown || (values.write && positionals.length > 0)) {
  console.error(
    unknown ? `there is no suite ${unknown}; choose from ${order.join(", ")}` : "--write takes every suite; name none",
  );
  process.exit(64);
}

const otherBinary = values.against && resolve(values.against);
if (otherBinary && !Bun.which(otherBinary)) {
  console.error(`--against takes a latchd binary, and ${otherBinary} is no executable`);
  process.exit(64);
}

if (!process.env.LATCHD_TEST_BINARY) await $`${process.execPath} scripts/build.ts`.quiet();
// The suites' processes start whichever binary this names.
process.env.LATCHD_TEST_BINARY ??= resolve("dist/latchd");
const plan = { rounds: Number(values.rounds), seconds: Number(values.seconds), scale: Number(values.scale) };
const figures: Figure[] = [];
console.log(otherBinary ? comparedHead : tableHead);
for (const name of positionals.length > 0 ? positionals : order) {
  const startMs = performance.now();
  const rounds = Math.ceil(plan.rounds * (roundFactors[name] ?? 1));
  for await (const figure of runSuite(name, { ...plan, rounds }, unpairedSuites.has(name) ? undefined : otherBinary)) {
    figures.push(figure);
    console.log(otherBinary ? comparedRow(figure) : tableRow(figure));
  }
  console.error(`${name} took ${Math.round((performance.now() - startMs) / 1000)} s`);
}

if (values.write && !process.exitCode) {
  const versionOf = async (program: string) => /\d[\w.]+/.exec(await $`${program} --version`.text());
  const peers = [
    `Redis ${await versionOf("redis-server")}`,
    `etcd ${await versionOf("etcd")}`,
    `PostgreSQL ${await versionOf(`${await findPostgres()}/postgres`)}`,
  ].join(", ");
  const machine = `Measured on ${cpus().length} cores (${cpus()[0]?.model.trim()}), ${process.platform}, with Bun ${Bun.version}, ${peers}.`;
  const page = Bun.file("docs/benchmarks.md");
  await page.write(
    replaceSection(await page.text(), "figures", [`${machine}\n`, tableHead, ...figures.map(tableRow)].join("\n")),
  );
  await Bun.write("docs/benchmarks.svg", plot(figures));
}
