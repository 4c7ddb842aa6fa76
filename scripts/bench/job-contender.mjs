// One side of the jobs benchmark, on Node: job-contender.mjs latchd|bullmq ADDRESS MODULE JOBS. It prints a line of
// JSON for each line of input, so that the two sides can take turns.
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const [side, address, module, jobs] = process.argv.slice(2);
const concurrency = 64;
const values = Array.from({ length: Number(jobs) }, (_, number) => ({ number, to: "someone@example.com" }));

async function latchd() {
  const { Client } = await import(module);
  const client = new Client({ server: address, token: "" });
  return {
    async bulk(queue) {
      let handled = 0;
      await client.sendMany(queue, values);
      await client.work(queue, async () => void handled++, { concurrency, waitSeconds: 0 });
      return handled;
    },
    open(queue, onStart) {
      const stop = new AbortController();
      const working = client.work(queue, async () => onStart(), { concurrency, signal: stop.signal });
      return { send: () => client.send(queue, values[0]), close: () => Promise.all([stop.abort(), working]) };
    },
  };
}

async function bullmq() {
  const { Queue, Worker } = createRequire(module)("bullmq");
  const connection = { host: "127.0.0.1", port: Number(address) };
  return {
    async bulk(name, stopClock) {
      const queue = new Queue(name, { connection });
      for (let at = 0; at < values.length; at += 1000)
        await queue.addBulk(values.slice(at, at + 1000).map((data) => ({ name: "job", data })));
      const worker = new Worker(name, async () => {}, { connection, concurrency });
      let handled = 0;
      await new Promise((resolve) => worker.on("completed", () => ++handled === values.length && resolve()));
      stopClock();
      await Promise.all([worker.close(), queue.close()]);
      return handled;
    },
    open(name, onStart) {
      const queue = new Queue(name, { connection });
      const worker = new Worker(name, async () => onStart(), { connection, concurrency });
      return { send: () => queue.add("job", values[0]), close: () => Promise.all([worker.close(), queue.close()]) };
    },
  };
}

/** The median time from a send until the handler starts, on an idle queue. */
async function startMs(contender, queue) {
  let onStart;
  const { send, close } = contender.open(queue, () => onStart(performance.now()));
  const times = [];
  for (let run = 0; run < 51; run++) {
    await sleep(10);
    const started = new Promise((resolve) => {
      onStart = resolve;
    });
    const sentMs = performance.now();
    await send();
    times.push((await started) - sentMs);
  }
  await close();
  return times.sort((one, other) => one - other)[25];
}

const contender = await { latchd, bullmq }[side]();
for await (const line of createInterface({ input: process.stdin })) {
  const queue = crypto.randomUUID();
  if (line === "start") {
    console.log(JSON.stringify({ ms: await startMs(contender, queue) }));
    continue;
  }
  const [beganMs, before] = [performance.now(), process.cpuUsage()];
  let figures;
  const stopClock = () => {
    const { user, system } = process.cpuUsage(before);
    figures ??= { ms: performance.now() - beganMs, cpuMs: (user + system) / 1000 };
  };
  const handled = await contender.bulk(queue, stopClock);
  stopClock();
  if (handled !== values.length) throw new Error(`${side} handled ${handled} of ${values.length} jobs`);
  console.log(JSON.stringify(figures));
}
