import { startLatchd } from "../../tests/support/server.ts";
import { count, elapsedMs, type Figure, type Plan, runExclusive, typicalMs } from "./figures.ts";
import { connectHttp, loadHttp, operate, portOf } from "./http-load.ts";
import { connectLine, holdLocks } from "./line-load.ts";
import { type LockLoad, loadLocks, residentBytes, startRedis, untilIdle } from "./peers.ts";

const rates = (loads: LockLoad[]): number[] => loads.map((load) => load.pairs_per_s);

export async function* tcp({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  await using redis = await startRedis();
  const connections = 64 * scale;
  for (const keys of ["own", "shared"] as const) {
    const loads = await runExclusive(rounds, {
      latchd: () => loadLocks("line", server.port, connections, seconds, keys),
      redis: () => loadLocks("redis", redis.port, connections, seconds, keys),
    });
    const work = `Acquire + release over TCP, ${connections} connections, ${keys === "own" ? "separate keys" : "one key"}`;
    yield {
      work,
      unit: "pairs/s",
      samples: rates(loads.latchd),
      against: { name: "Redis", samples: rates(loads.redis), isPeer: true },
    };
    if (keys === "own") continue;
    const [samples = [], peer = []] = [loads.latchd, loads.redis].map((list) => list.map(({ fairness }) => fairness));
    yield { work: `Fairness on that key (Redis: ${count(Math.max(...peer))} at best)`, unit: "", samples };
  }
}

export async function* memory({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  const held = 1_000_000 * scale;
  await using many = await startLatchd({ args: ["--max-locks", `${2 * held}`] });
  await using few = await startLatchd();
  await Bun.sleep(3000);
  const idleBytes = residentBytes(many.pid);
  yield { work: "Idle server", unit: "MB RSS", samples: [idleBytes / 1e6] };
  using manyHolder = await connectLine(many.port);
  using fewHolder = await connectLine(few.port);
  await holdLocks(fewHolder, 0, 1000);
  await holdLocks(manyHolder, 0, held);
  const bytesOfLock = (): number[] => [(residentBytes(many.pid) - idleBytes) / held];
  await Bun.sleep(3000);
  yield { work: `Memory of a lock, 3 s after ${count(held)} were taken`, unit: "bytes", samples: bytesOfLock() };
  // Bun collects all its garbage once it has had nothing to do for about 10 s.
  await untilIdle(many.pid, 15);
  yield { work: "The same, once the server has been idle for 15 s", unit: "bytes", samples: bytesOfLock() };
  const loads = await runExclusive(rounds, {
    many: () => loadLocks("line", many.port, 64, seconds, "own"),
    few: () => loadLocks("line", few.port, 64, seconds, "own"),
  });
  const against = { name: "1,000 held", samples: rates(loads.few) };
  yield { work: `Acquire + release with ${count(held)} held`, unit: "pairs/s", samples: rates(loads.many), against };
}

/** One connection for each waiter, in one line; each releases as soon as it is granted. */
async function handOverMicroseconds(port: number, waiters: number): Promise<number> {
  using open = new DisposableStack();
  const first = open.use(await connectLine(port));
  const release = (reply: string): string => `r\nline\n${reply.split(" ")[1]}\n`;
  const held = await first.exchange("l\nline\n0 600\n", 1);
  const handOvers: Promise<unknown>[] = [];
  while (handOvers.length < waiters) {
    const waiter = open.use(await connectLine(port));
    await waiter.exchange("e\nline\n600\n", 1);
    handOvers.push(waiter.exchange("w\nline\n600\n", 1).then((reply) => waiter.exchange(release(reply), 1)));
  }
  return ((await elapsedMs(() => Promise.all([first.exchange(release(held), 1), ...handOvers]))) * 1000) / waiters;
}

export async function* waiters({ rounds }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  const times = await runExclusive(rounds, {
    long: () => handOverMicroseconds(server.port, 10_000),
    short: () => handOverMicroseconds(server.port, 1000),
  });
  yield {
    work: "A hand-over with 10,000 waiters on one key",
    unit: "µs",
    samples: times.long,
    against: { name: "1,000 waiters", samples: times.short },
  };
}

export async function* paths({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  await using servers = new AsyncDisposableStack();
  const prepare = async (held: number): Promise<() => Promise<number>> => {
    const port = portOf(servers.use(await startLatchd()).http);
    await loadHttp(port, 64, { steps: held }, (post, number) =>
      operate(post, "lock_acquire", {
        paths: [`src/m${number % 1000}/f${number}.ts`],
        project: "p",
        ttl_seconds: 3600,
      }),
    );
    return async () => {
      using client = await connectHttp(port);
      return await typicalMs(2000, async () => {
        const { lease_id } = await operate(client.post, "lock_acquire", { paths: ["src/m7/new.ts"], project: "p" });
        await operate(client.post, "lock_release", { lease_id });
      });
    };
  };
  const times = await runExclusive(rounds, { many: await prepare(100_000 * scale), few: await prepare(1000) });
  const against = { name: "1,000 held", samples: times.few };
  yield {
    work: `A path claim and its release among ${count(100_000 * scale)} held`,
    unit: "ms",
    samples: times.many,
    against,
  };
}
