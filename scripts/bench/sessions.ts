import { readFileSync } from "node:fs";
import { startLatchd } from "../../tests/support/server.ts";
import { count, type Figure, type Plan } from "./figures.ts";
import { connectHttp, type HttpClient, loadHttp, operate, portOf } from "./http-load.ts";

/** A quarter of the default TTL, as in the client. */
const keepaliveEveryMs = 7500;
const connections = 20;

/** The time that a process has spent on a core, in Linux's ticks of 10 ms. */
function cpuMs(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "latin1")
    .replace(/^.*\) /s, "")
    .split(" ");
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

/** The server's share of a core while idle sessions, each with a lock, are kept alive at an even pace. */
export async function* sessions({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  const total = Math.ceil(10_000 * scale);
  await using server = await startLatchd();
  const port = portOf(server.http);
  const ids: string[] = [];
  await loadHttp(port, 50, { steps: total }, async (post, number) => {
    // A long TTL, so that none expires while the others are opened. It does not change what a keepalive costs.
    const { session_id } = await operate(post, "session_open", { name: `idle-${number}`, ttl_seconds: 3600 });
    await operate(post, "lock_acquire", { key: `k${number}`, session_id });
    ids.push(session_id as string);
  });
  let clients: HttpClient[] = [];

  let sent = 0;
  const nextId = (): string | undefined => ids[sent++ % total];
  /** Every `everyMs`, calls `renew` with the number of renewals that are due. */
  const paced = (everyMs: number, renew: (due: number) => Promise<unknown>) => async (): Promise<void> => {
    const [startMs, before] = [performance.now(), sent];
    for (let elapsedMs = 0; elapsedMs < seconds * 1000; elapsedMs = performance.now() - startMs) {
      const due = Math.floor((elapsedMs * total) / keepaliveEveryMs) - (sent - before);
      if (due > 0) await renew(due);
      await Bun.sleep(everyMs);
    }
  };
  const oneByOne = paced(1, (due) =>
    Promise.all(clients.slice(0, due).map(({ post }) => operate(post, "session_keepalive", { session_id: nextId() }))),
  );
  const inBatches = paced(50, (due) => {
    const session_ids = Array.from({ length: Math.min(due, 1000) }, nextId);
    return operate((clients[0] as HttpClient).post, "session_keepalive_batch", { session_ids });
  });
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
  const loads = {
    "renewed every 7.5 s in batches, as one client does": inBatches,
    "renewed every 7.5 s by a request each": oneByOne,
    "between renewals": () => Bun.sleep(seconds * 1000),
  };
  for (const [how, load] of Object.entries(loads)) {
    // New for each load, since the server closes those that the last one left idle.
    using stack = new DisposableStack();
    clients = await Promise.all(Array.from({ length: connections }, async () => stack.use(await connectHttp(port))));
    const work = `${count(total)} idle sessions with a lock each, ${how}`;
    yield { work, unit: "% of a core", samples: await percentOfCore(load), lowerIsBetter: true };
  }
}
