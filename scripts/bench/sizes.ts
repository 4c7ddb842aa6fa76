import { readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import { cleanEnv, latchd, startLatchd, temporaryDirectory } from "../../tests/support/server.ts";
import { takeMessage } from "./calls.ts";
import { count, elapsedMs, type Figure, type Plan, quantile, runExclusive, typicalMs } from "./figures.ts";
import { connectHttp, loadHttp, operate, type Post, portOf } from "./http-load.ts";
import { connectLine, holdLocks } from "./line-load.ts";
import { residentBytes, untilIdle } from "./peers.ts";

type Server = Awaited<ReturnType<typeof startLatchd>>;

/** The time of each lock request over TCP, for as long as `work` takes. */
async function probeDuring(
  server: Server,
  work: () => Promise<unknown>,
): Promise<{ timesMs: number[]; tookMs: number }> {
  const probe = Bun.spawn([process.execPath, join(import.meta.dir, "probe.ts"), `${server.port}`], {
    stdin: "pipe",
    stderr: "pipe",
  });
  await probe.stderr.getReader().read();
  const tookMs = await elapsedMs(work).finally(() => probe.stdin.end());
  return { timesMs: await new Response(probe.stdout).json(), tookMs };
}

/** The 99th percentile of a lock request over TCP, and the worst, for as long as `work` takes. */
export async function lockTimesDuring(server: Server, what: string, work: () => Promise<unknown>): Promise<Figure> {
  const { timesMs, tookMs } = await probeDuring(server, work);
  const detail = `${count(tookMs / 1000)} s; worst ${count(quantile(timesMs, 1))} ms`;
  return { work: `p99 of a lock request during ${what} (${detail})`, unit: "ms", samples: [quantile(timesMs, 0.99)] };
}

export async function* large({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  const file = join(temporaryDirectory(), "large");
  writeFileSync(file, "");
  truncateSync(file, scale * 2 ** 30);
  yield lockTimesDuring(server, "nothing", () => Bun.sleep(3000));

  const { lease_id } = await server.call("lock_acquire", { key: "large", ttl_seconds: 3600 });
  const { stream_id, upload_url } = await server.call("attachments_write_stream_begin", {
    key: "large",
    lease_id,
    name: "large",
  });
  yield lockTimesDuring(server, `a ${scale} GiB upload`, () => $`curl -sSf -T ${file} ${upload_url}`.quiet());
  await server.call("attachments_write_stream_commit", { stream_id, expected_bytes: scale * 2 ** 30 });
  await server.call("lock_release", { lease_id });
  const download = async (): Promise<void> => {
    const { download_url } = await server.call("attachments_stream", { key: "large", name: "large" });
    await $`curl -sSf -o /dev/null ${download_url}`.quiet();
  };
  yield lockTimesDuring(server, "its download", download);
  const blobs = join(server.dataDir, "blobs");
  const probes = await runExclusive(rounds, {
    async cold() {
      // Drops the file from the page cache.
      for (const name of readdirSync(blobs)) await $`dd if=${join(blobs, name)} iflag=nocache count=0`.quiet();
      return probeDuring(server, download);
    },
    cached: () => probeDuring(server, download),
  });
  for (const [source, list] of [
    ["the page cache", probes.cached],
    ["the disk", probes.cold],
  ] as const) {
    yield {
      work: `The worst lock request during a ${scale} GiB download from ${source}`,
      unit: "ms",
      samples: list.map(({ timesMs }) => quantile(timesMs, 1)),
    };
    yield { work: "That download", unit: "MB/s", samples: list.map(({ tookMs }) => (scale * 2 ** 30) / tookMs / 1000) };
  }
  yield {
    work: `Peak memory for that attachment, up and down`,
    unit: "MB RSS",
    samples: [residentBytes(server.pid, "VmHWM") / 1e6],
  };

  const item = '{"id":1.10,"note":"one of the many items of a very large document","tags":["a","b"]},';
  writeFileSync(file, `[${item.repeat(Math.floor((100 * 2 ** 20 - 3) / item.length))}0]`);
  const url = `${server.http}/v1/state/mcp/document`;
  yield lockTimesDuring(server, "storing and reading a 100 MiB document", () =>
    $`curl -sSf -T ${file} ${url} && curl -sSf -o /dev/null ${url}`.quiet(),
  );
}

export async function* stats({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  const keys = 1_000_000 * scale;
  await using server = await startLatchd({ args: ["--max-locks", `${2 * keys}`] });
  using holder = await connectLine(server.port);
  await holdLocks(holder, 0, keys);
  // Wait for the event log to catch up, and for the garbage collector to finish with the memory just allocated.
  await untilIdle(server.pid, 3);
  const repeated = (work: () => Promise<unknown>) => async () => {
    for (let round = 0; round < rounds; round++) await work();
  };
  const list = (): Promise<unknown> => $`curl -sSf -o /dev/null ${server.http}/v1/stats`.quiet();
  const status = (): Promise<unknown> => server.call("lock_status");
  yield lockTimesDuring(server, `${rounds} times \`stats\` on ${count(keys)} keys`, repeated(list));
  yield lockTimesDuring(server, `${rounds} times \`lock_status\` on them`, repeated(status));
}

/** A server with `entries` documents, of which 20 are tagged `rare`, and as many messages. */
async function fill(server: Server, entries: number): Promise<void> {
  await loadHttp(portOf(server.http), 256, { steps: entries }, async (post, number) => {
    const tags = [`t${number % 100}`, number % (entries / 20) === 0 ? "rare" : "common"];
    await operate(post, "state_put", {
      key: `d${number}`,
      payload_text: JSON.stringify({ number, tags, note: `note ${number.toString(36)}` }),
    });
    await operate(post, "queue_enqueue", { queue: "jobs", payload_text: "job" });
  });
  await $`curl -sSf ${server.http}/v1/ops/index_flush -d '{"mode":"wait"}'`.quiet();
}

export async function* growth({ rounds }: Plan): AsyncGenerator<Figure> {
  await using many = await startLatchd();
  await using few = await startLatchd();
  await fill(many, 1_000_000);
  await fill(few, 100_000);
  const search = (query: string, found: number) => async (post: Post) => {
    const { keys } = await operate(post, "query", { query });
    if ((keys as string[]).length !== found) throw new Error(`${query} found ${keys}`);
  };
  for (const [work, step] of [
    ["A selective tag query", search("/tags=rare", 20)],
    ["An `icontains` query", search('icontains{field=/note,value="NOTE 255R"}', 1)],
    ["The first 100 of a common tag", search("/tags=t7", 100)],
    ["A dequeue and its ack", (post: Post) => takeMessage(post, "jobs")],
  ] as const) {
    const time = (server: Server) => async () => {
      using client = await connectHttp(portOf(server.http));
      return await typicalMs(100, () => step(client.post));
    };
    const times = await runExclusive(rounds, { many: time(many), few: time(few) });
    yield {
      work: `${work} among 1,000,000`,
      unit: "ms",
      samples: times.many,
      against: { name: "100,000", samples: times.few },
    };
  }
  await many.call("namespace_update", { preferred_engine: "scan", fallback_engine: "none" });
  yield lockTimesDuring(many, "a scan of 1,000,000 documents", () => many.call("query", { query: "/tags=none" }));
  const backup = [...latchd, "backup", join(temporaryDirectory(), "backup")];
  yield lockTimesDuring(many, "a backup of them and 1,000,000 messages", () =>
    $`${backup}`.env({ ...cleanEnv, LATCHD_DATA_DIR: many.dataDir }).quiet(),
  );
}
