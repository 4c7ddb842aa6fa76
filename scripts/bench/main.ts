// npm run bench -- [SUITE...] [--rounds N] [--seconds N] [--scale N] [--write]
import { cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { $ } from "bun";
import { findPostgres } from "../../tests/support/programs.ts";
import { replaceSection } from "../sections.ts";
import { type Figure, type Suite, tableHead, tableRow } from "./figures.ts";
import { plot } from "./plot.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "2" },
    scale: { type: "string", default: "1" },
    write: { type: "boolean", default: false },
  },
});

if (!process.env.LATCHD_TEST_BINARY) await $`${process.execPath} scripts/build.ts`.quiet();
// The modules below start whichever binary this names.
process.env.LATCHD_TEST_BINARY ??= resolve("dist/latchd");
const { cleanUp } = await import("../../tests/support/server.ts");
const { tcp, run, memory, waiters, paths } = await import("./locks.ts");
const { writes, calls } = await import("./calls.ts");
const { large, stats, growth } = await import("./sizes.ts");
const { postgres, shards, failover } = await import("./cluster.ts");
const { events } = await import("./events.ts");
const { backlog } = await import("./job-backlog.ts");
const { hook } = await import("./hook.ts");
const { jobs } = await import("./jobs.ts");
const { lines } = await import("./lines.ts");
const { sessions } = await import("./sessions.ts");
const suites: Record<string, Suite> = {
  ...{ tcp, writes, run, hook, calls, jobs, memory, waiters, lines, paths },
  ...{ large, stats, growth, backlog, events, sessions, postgres, shards, failover },
};
const order = Object.keys(suites);
const unknown = positionals.find((name) => !order.includes(name));
if (unknown || (values.write && positionals.length > 0)) {
  console.error(
    unknown ? `there is no suite ${unknown}; choose from ${order.join(", ")}` : "--write takes every suite; name none",
  );
  process.exit(64);
}

const plan = { rounds: Number(values.rounds), seconds: Number(values.seconds), scale: Number(values.scale) };
const figures: Figure[] = [];
console.log(tableHead);
try {
  for (const name of positionals.length > 0 ? positionals : order) {
    for await (const figure of (suites[name] as Suite)(plan)) {
      figures.push(figure);
      console.log(tableRow(figure));
    }
  }
} finally {
  await cleanUp();
}

if (values.write) {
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
