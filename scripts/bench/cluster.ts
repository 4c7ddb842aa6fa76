import { leaderOf, startMember, untilReady } from "../../tests/cluster/servers.ts";
import { startLink } from "../../tests/support/cut-link.ts";
import { startPostgres } from "../../tests/support/postgres.ts";
import { until } from "../../tests/support/server.ts";
import { lockInEtcd, lockOverRest, putToEtcd, putToLatchd } from "./calls.ts";
import { count, elapsedMs, type Figure, type Plan, runExclusive } from "./figures.ts";
import { loadHttp, portOf, type Step } from "./http-load.ts";
import { connectLine, holdLocks } from "./line-load.ts";
import { loadLocks, startEtcd } from "./peers.ts";

type Server = Awaited<ReturnType<typeof startMember>>;

/** Each sends 1,000 requests at a time. Together they must stay below `limits.pendingCommits`, or some are refused. */
const holderCount = 50;

async function openPostgres(): Promise<Awaited<ReturnType<typeof startPostgres>> & AsyncDisposable> {
  const postgres = await startPostgres();
  return { ...postgres, [Symbol.asyncDispose]: postgres.stop };
}

export async function* postgres({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  await using database = await openPostgres();
  await using leader = await startMember(database.url);
  await using standby = await startMember(database.url);
  await using etcd = await startEtcd();
  const connections = 64 * scale;
  const overHttp = (port: number, step: Step) => async () => {
    const rate = await loadHttp(port, connections, { seconds }, step);
    // Wait for this round's search indexing to finish, so that it does not slow the next round.
    await leader.call("index_flush", { mode: "wait" });
    return rate;
  };
  const overTcp = (server: Server) => async () =>
    (await loadLocks("line", server.port, connections, seconds, "own")).pairs_per_s;
  const overRest = (step: Step) => (server: Server) => overHttp(portOf(server.http), step);
  const etcdLock = lockInEtcd();
  for (const [work, unit, ours, theirs] of [
    ["acquire + release over TCP", "pairs/s", overTcp, etcdLock],
    ["acquire + release over REST", "pairs/s", overRest(lockOverRest), etcdLock],
    ["1 KB `state_put`", "writes/s", overRest(putToLatchd), putToEtcd],
  ] as const) {
    const rates = await runExclusive(rounds, {
      direct: ours(leader),
      forwarded: ours(standby),
      etcd: overHttp(etcd.port, theirs),
    });
    const against = { name: "etcd", samples: rates.etcd, isPeer: true };
    yield { work: `PostgreSQL: ${work}`, unit, samples: rates.direct, against };
    yield { work: `PostgreSQL: ${work}, through a standby`, unit, samples: rates.forwarded, against };
  }
}

/** Failover time: from the leader's failure until a standby's caller is granted a lock. */
export async function* failover({ rounds }: Plan): AsyncGenerator<Figure> {
  await using database = await openPostgres();
  const time = (fault: (leader: Server, link: { cut(): void }) => unknown) => async () => {
    const url = await database.createDatabase();
    using link = await startLink(url);
    await using leader = await startMember(link.url);
    await using standby = await startMember(url);
    await using third = await startMember(url);
    await Promise.all([untilReady(standby), untilReady(third), Bun.sleep(500 + Math.random() * 400)]);
    const tookMs = await elapsedMs(async () => {
      fault(leader, link);
      await leaderOf([standby, third], 1);
      await until(async () => (await standby.attempt("lock_acquire", { key: "k" })).status === 200);
    });
    return tookMs / 1000;
  };
  const times = await runExclusive(rounds, {
    "is asked to stop": time((leader) => leader.child.kill("SIGTERM")),
    "is killed": time((leader) => leader.child.kill("SIGKILL")),
    freezes: time((leader) => leader.child.kill("SIGSTOP")),
    "is cut off from the database": time((_leader, link) => link.cut()),
  });
  for (const [fault, samples] of Object.entries(times))
    yield { work: `Failover when the leader ${fault}`, unit: "s", samples };
}

/** As `failover`, with many leases for the new leader to load. The two servers take turns to lead. */
export async function* takeover({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  const held = 1_000_000 * scale;
  await using database = await openPostgres();
  await using servers = new AsyncDisposableStack();
  const start = async (): Promise<Server> =>
    servers.use(await startMember(database.url, ["--max-locks", `${2 * held}`]));
  let leader = await start();
  using holders = new DisposableStack();
  const share = Math.ceil(held / holderCount);
  await Promise.all(
    Array.from({ length: holderCount }, async (_, at) =>
      holdLocks(holders.use(await connectLine(leader.port)), at * share, Math.min(held, (at + 1) * share)),
    ),
  );
  const time = (signal: NodeJS.Signals) => async () => {
    const standby = await start();
    await untilReady(standby);
    const tookMs = await elapsedMs(async () => {
      await leader.stop(signal);
      await until(
        async () => (await standby.attempt("lock_acquire", { key: crypto.randomUUID() })).status === 200,
        "a grant",
        120_000,
      );
    });
    for (const key of ["held-0", `held-${held - 1}`]) {
      if ((await standby.attempt("lock_acquire", { key, block_seconds: 0 })).status !== 409)
        throw new Error(`the new leader does not know the holder of ${key}`);
    }
    leader = standby;
    return tookMs / 1000;
  };
  const times = await runExclusive(rounds, { "is killed": time("SIGKILL"), "is asked to stop": time("SIGTERM") });
  for (const [fault, samples] of Object.entries(times))
    yield { work: `Failover with ${count(held)} leases when the leader ${fault}`, unit: "s", samples };
}

/** The cost of one lock to each part of the cluster, for capacity planning. */
export async function* shards({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  await using database = await openPostgres();
  await using one = await startMember(await database.createDatabase());
  await using other = await startMember(await database.createDatabase());
  const connections = 64 * scale;
  const loads = await runExclusive(rounds, {
    alone: async () => [await loadLocks("line", one.port, connections, seconds, "own", one.pid)],
    together: () => Promise.all([one, other].map(({ port }) => loadLocks("line", port, connections, seconds, "own"))),
  });
  const totals = (list: { pairs_per_s: number }[][]): number[] =>
    list.map((groups) => groups.reduce((sum, group) => sum + group.pairs_per_s, 0));
  const samples = loads.alone.flat().map((load) => load.server_cpu_us_per_pair);
  yield { work: "PostgreSQL: the leader's CPU time for a pair over TCP", unit: "µs", samples };
  yield {
    work: "PostgreSQL: two groups on this one machine",
    unit: "pairs/s",
    samples: totals(loads.together),
    against: { name: "one group", samples: totals(loads.alone) },
  };
}
