import { readdirSync, readFileSync } from "node:fs";
import { startLatchd } from "../../tests/support/server.ts";
import { count, type Figure, type Plan } from "./figures.ts";
import { connectHttp, loadHttp, operate, portOf } from "./http-load.ts";

/** A third of the default TTL. */
const keepaliveEveryMs = 10_000;
const connections = 20;

/** The time that a process's threads have spent on a core. Linux only. */
function cpuMs(pid: number): number {
  const nanoseconds = (task: string): number =>
    Number(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "latin1").split(" ")[0]);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanoseconds(task) / 1e6, 0);
}

/** The server's share of a core while idle sessions, each with a lock, are kept alive at an even pace. */
export async function* sessions({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  const total = Math.ceil(10_000 * scale);
  await using server = await startLatchd();
  const port = portOf(server.http);
  const bodies: string[] = [];
  await loadHttp(port, 50, { steps: total }, async (post, number) => {
    // A long TTL, so that none expires while the others are opened. It does not change what a keepalive costs.
    const { session_id } = await operate(post, "session_open", { name: `idle-${number}`, ttl_seconds: 3600 });
    await operate(post, "lock_acquire", { key: `k${number}`, session_id });
    bodies.push(JSON.stringify({ session_id }));
  });
  using stack = new DisposableStack();
  const clients = await Promise.all(
    Array.from({ length: connections }, async () => stack.use(await connectHttp(port))),
  );

  let sent = 0;
  const keepAlive = async (): Promise<void> => {
    const [startMs, before] = [performance.now(), sent];
    for (let elapsedMs = 0; elapsedMs < seconds * 1000; elapsedMs = performance.now() - startMs) {
      const due = Math.floor((elapsedMs * total) / keepaliveEveryMs) - (sent - before);
      const renew = ({ post }: (typeof clients)[number]) =>
        post("/v1/ops/session_keepalive", bodies[sent++ % total] ?? "");
      await Promise.all(clients.slice(0, due).map(renew));
      await Bun.sleep(1);
    }
  };
  const percentOfCore = async (work: () => Promise<unknown>): Promise<number[]> => {
    const samples: number[] = [];
    // The first round warms up the compiler, and is not counted.
    for (let round = 0; round <= rounds; round++) {
      const [startMs, startCpuMs] = [performance.now(), cpuMs(server.pid)];
      await work();
      if (round > 0) samples.push((100 * (cpuMs(server.pid) - startCpuMs)) / (performance.now() - startMs));
    }
    return samples;
  };
  const unit = "% of a core";
  const work = `${count(total)} idle sessions with a lock each`;
  yield { work: `${work}, renewed every 10 s`, unit, samples: await percentOfCore(keepAlive), lowerIsBetter: true };
  const samples = await percentOfCore(() => Bun.sleep(seconds * 1000));
  yield { work: `${work}, between renewals`, unit, samples, lowerIsBetter: true };
}
