// The inside of `npm run chaos`: see scripts/chaos.ts, which gives it its namespaces and its arguments.
import { writeFileSync } from "node:fs";
import { cleanUp } from "../../support/server.ts";
import { partsOf, problemsOf } from "./clients.ts";
import { now } from "./clock.ts";
import { faults } from "./faults.ts";
import { Site } from "./site.ts";

const { seconds, names, isSynchronous, reportFile } = JSON.parse(process.argv[2]);
const unknown = names.find((name) => !Object.keys(faults).some((fault) => fault.includes(name)));
if (unknown) throw new Error(`no fault is named ${unknown}; choose from: ${Object.keys(faults).join("; ")}`);
const chosen = Object.keys(faults).filter((fault) => names.length === 0 || names.some((name) => fault.includes(name)));

const shuffled = (items) =>
  items
    .map((item) => [Math.random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
const site = new Site();
const injected = [];
const problems = [];
let history = site.clients.history;

/** Each fault once, outlasting the leader's lease; then any, for any time, and not always with a recovery between. */
async function injectFaults() {
  const startMs = now();
  for (let count = 0; count < chosen.length || now() < startMs + seconds * 1000; count++) {
    const isFirstRound = count < chosen.length;
    const name = chosen[count] ?? shuffled(chosen)[0];
    const leader = await site.leader();
    const others = shuffled(site.servers.filter((server) => server !== leader));
    const pause = () => Bun.sleep(isFirstRound ? 3500 : Math.random() * 7000);
    injected.push({ name, atMs: now() });
    console.log(
      `${((now() - startMs) / 1000).toFixed(1).padStart(7)} s  epoch ${leader.epoch} on ${leader.host.name}: ${name}`,
    );
    await faults[name](site, { leader, others, client: shuffled(site.clients.processes)[0], pause });
    site.network.heal();
    if (isFirstRound || Math.random() < 0.7) await site.recover();
  }
  await site.recover();
}

try {
  await site.start(isSynchronous);
  await site.recover();
  await injectFaults();
  history = await site.clients.finish();
  problems.push(...problemsOf(history));
} catch (error) {
  problems.push(error.stack);
}
for (const { name, child, output } of site.processes)
  if (!child.wasStopped && (child.exitCode ?? child.signalCode) !== null)
    problems.push(`${name} ended by itself: ${output.stderr.slice(-500)}`);

console.log(
  `\n${injected.length} faults; ${partsOf(history)
    .map(([part, entries]) => `${entries.length} ${part}`)
    .join(", ")}.`,
);
if (problems.length > 0) {
  const logs = site.processes.map(({ name, output }) => ({ name, log: output.stderr.split("\n") }));
  const oneOfEachKind = [...Map.groupBy(problems, (problem) => problem.replace(/\d+/g, "")).values()].map(
    ([first]) => first,
  );
  writeFileSync(reportFile, JSON.stringify({ problems, injected, logs, history }, null, 1));
  console.log(
    `${oneOfEachKind.join("\n")}\n${problems.length} violations; the history and the logs are in ${reportFile}`,
  );
} else console.log("No violation.");
for (const database of [site.primary, site.standby]) if (database?.isRunning) await database.stop("SIGQUIT");
await cleanUp();
process.exit(problems.length > 0 ? 1 : 0);
