import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { $ } from "bun";
import { startLatchd, temporaryDirectory } from "../../tests/support/server.ts";
import { count, type Figure, type Plan, runExclusive } from "./figures.ts";
import { startRedis } from "./peers.ts";

/** BullMQ leaves the choice of a Redis client to its user. */
const peerPackages = ["bullmq@6.9.0", "ioredis@5"];

interface JobRun {
  readonly ms: number;
  /** Of the client and the server together. */
  readonly cpuMs: number;
}

/** Processor time so far, over all threads. Linux counts it in hundredths of a second. */
function cpuMsOf(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "latin1")
    .replace(/^.*\) /s, "")
    .split(" ");
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

/** A Node process with one side's own client. */
function startContender(argv: string[], serverPid: number) {
  const script = join(import.meta.dir, "job-contender.mjs");
  const child = Bun.spawn(["node", script, ...argv], { stdin: "pipe", stderr: "inherit" });
  const replies = child.stdout.getReader();
  const measure = (work: "bulk" | "start") => async (): Promise<JobRun> => {
    const beforeMs = cpuMsOf(serverPid);
    child.stdin.write(`${work}\n`);
    await child.stdin.flush();
    const { value } = await replies.read();
    if (!value) throw new Error(`the ${argv[0]} side of the benchmark failed`);
    const { ms, cpuMs = 0 } = JSON.parse(String(Buffer.from(value)));
    return { ms, cpuMs: cpuMs + cpuMsOf(serverPid) - beforeMs };
  };
  return { measure, [Symbol.dispose]: () => child.kill() };
}

export async function* jobs({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  const total = Math.ceil(20_000 * scale);
  const peerDirectory = temporaryDirectory();
  await $`npm install --prefix ${peerDirectory} --no-audit --no-fund ${peerPackages}`.quiet();
  await using server = await startLatchd();
  await using syncing = await startRedis({ isDurable: true });
  await using forgetful = await startRedis();
  const client = resolve("scripts/npm/generated/client/index.js");
  const peer = join(peerDirectory, "package.json");
  using latchd = startContender(["latchd", server.http, client, `${total}`], server.child.pid);
  using durable = startContender(["bullmq", `${syncing.port}`, peer, `${total}`], syncing.pid);
  using unsaved = startContender(["bullmq", `${forgetful.port}`, peer, `${total}`], forgetful.pid);
  const measure = (work: "bulk" | "start") =>
    runExclusive(rounds, { own: latchd.measure(work), durable: durable.measure(work), unsaved: unsaved.measure(work) });
  const [bulk, start] = [await measure("bulk"), await measure("start")];
  const perSecond = ({ ms }: JobRun): number => (total * 1000) / ms;
  const cpuPerJob = ({ cpuMs }: JobRun): number => (cpuMs * 1000) / total;
  const msOf = ({ ms }: JobRun): number => ms;
  for (const [side, name] of [
    ["durable", "BullMQ, Redis syncing"],
    ["unsaved", "BullMQ, Redis saving nothing"],
  ] as const) {
    yield {
      work: `Send ${count(total)} jobs in bulk, and work them 64 at a time`,
      unit: "jobs/s",
      samples: bulk.own.map(perSecond),
      against: { name, samples: bulk[side].map(perSecond), isPeer: true },
    };
    yield {
      work: "Processor time for one of them, in client and server",
      unit: "µs",
      samples: bulk.own.map(cpuPerJob),
      against: { name, samples: bulk[side].map(cpuPerJob) },
      lowerIsBetter: true,
    };
    yield {
      work: "From a send to its start, on an idle queue",
      unit: "ms",
      samples: start.own.map(msOf),
      against: { name, samples: start[side].map(msOf) },
      lowerIsBetter: true,
    };
  }
}
