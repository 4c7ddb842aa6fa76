import { startLatchd } from "../../tests/support/server.ts";
import { count, elapsedMs, type Figure, type Plan, runExclusive, typicalMs } from "./figures.ts";
import { residentBytes } from "./peers.ts";

type Server = Awaited<ReturnType<typeof startLatchd>>;

const queue = "backlog";
const batchSize = 1000;
const jobsPerGroup = 10;

async function fill(server: Server, jobs: number): Promise<void> {
  await server.call("queue_configure", { queue, group_concurrency: 1 });
  for (let sent = 0; sent < jobs; sent += batchSize) {
    const messages = Array.from({ length: batchSize }, (_, at) => ({
      payload_text: "job",
      group: `customer-${(sent + at) % Math.ceil(jobs / jobsPerGroup)}`,
    }));
    await server.call("queue_enqueue_batch", { queue, messages });
  }
}

async function takeJob(server: Server): Promise<void> {
  const { message_id, lease_id } = await server.call("queue_dequeue", { queue, block_seconds: 60 });
  await server.call("queue_ack", { queue, message_id, lease_id });
}

/** A long backlog in many groups, against a tenth of it. Both servers are restarted first, so neither has a cache. */
export async function* backlog({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  const jobs = 1_000_000 * scale;
  const restarted = async (size: number) => {
    await using first = await startLatchd();
    await fill(first, size);
    await first.stop();
    const startedMs = performance.now();
    const server = await startLatchd({ dataDir: first.dataDir });
    await takeJob(server);
    const firstJobMs = performance.now() - startedMs;
    const loadMs = await elapsedMs(() => server.call("queue_stats", { queue }));
    return { server, firstJobMs, loadMs };
  };
  const many = await restarted(jobs);
  await using manyServer = many.server;
  const few = await restarted(jobs / 10);
  await using fewServer = few.server;
  const time = (server: Server) => () => typicalMs(100, () => takeJob(server));
  const times = await runExclusive(rounds, { many: time(manyServer), few: time(fewServer) });
  const among = `${count(jobs)} jobs in ${count(jobs / jobsPerGroup)} groups`;
  const name = count(jobs / 10);
  yield {
    work: `A dequeue and its ack among ${among}`,
    unit: "ms",
    samples: times.many,
    against: { name, samples: times.few },
  };
  yield {
    work: `From a start to the first of ${among} (all loaded ${count(many.loadMs / 1000)} s later)`,
    unit: "ms",
    samples: [many.firstJobMs],
    against: { name, samples: [few.firstJobMs] },
  };
  const addedBytes = residentBytes(manyServer.pid) - residentBytes(fewServer.pid);
  yield { work: "Resident memory for each further waiting job", unit: "bytes", samples: [addedBytes / (0.9 * jobs)] };
}
