import { join } from "node:path";
import { systemClock } from "../../src/lib/clock.ts";
import { silentLog } from "../../src/lib/log.ts";
import { readEvents } from "../../src/protocol/server-sent-events.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { logEvent } from "../../src/store/store.ts";
import { openTestEngine } from "../../tests/support/engine.ts";
import { startLatchd, temporaryDirectory } from "../../tests/support/server.ts";
import { count, elapsedMs, type Figure, median, type Plan, typicalMs } from "./figures.ts";
import { connectHttp, operate, portOf } from "./http-load.ts";
import { residentBytes } from "./peers.ts";
import { lockTimesDuring } from "./sizes.ts";

const batchEvents = 500;

/** A data directory whose log has `total` events on 100,000 keys, with 100 of the key `rare` spread evenly among them. */
async function directoryWithEvents(total: number): Promise<string> {
  const directory = join(temporaryDirectory(), "data");
  const store = await openSqliteStore({ directory, log: silentLog });
  const engine = await openTestEngine({ store, clock: systemClock });
  for (let first = 0; first < total; first += batchEvents) {
    const changes = Array.from({ length: batchEvents }, (_, at) => {
      const number = first + at;
      const key = number % Math.floor(total / 100) === 0 ? "rare" : `key-${(number * 7919) % 100_000}`;
      const holder = { actor: "local", owner: `ci-${number % 500}`, fencing_token: 1.8e15 + number };
      return logEvent({ type: "lock.released", namespace: "mcp", key, ...holder, held_ms: number % 9973 });
    });
    await engine.journal.commit(changes);
  }
  await engine.close();
  await store.close();
  return directory;
}

export async function* events({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  const total = 5_000_000 * scale;
  await using server = await startLatchd({ dataDir: await directoryWithEvents(total) });
  using client = await connectHttp(portOf(server.http));
  const lastFifty = async (): Promise<void> => {
    const { events } = await operate(client.post, "event_list", { key: "rare", newest_first: true, limit: 50 });
    if ((events as unknown[]).length !== 50) throw new Error("the key's last 50 events were not found");
  };
  const samples: number[] = [];
  for (let round = 0; round < rounds; round++) samples.push(await typicalMs(10, lastFifty));
  yield { work: `One key's last 50 events among ${count(total)}, each in a segment of its own`, unit: "ms", samples };
  yield { work: "Memory with that log", unit: "MB RSS", samples: [residentBytes(server.pid, "VmRSS") / 1e6] };
  yield lockTimesDuring(server, "a scan of it", () => server.call("event_list", { prefix: "none" }));
}

export async function* followers({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  using client = await connectHttp(portOf(server.http));
  const write = (): Promise<unknown> => operate(client.post, "state_put", { key: "k", payload_text: "1" });
  const path = "/v1/events?types=state.changed";
  const stream = readEvents((await fetch(server.http + path)).body as AsyncIterable<Uint8Array>);
  const samples: number[] = [];
  for (let round = 0; round < rounds; round++) {
    const times: number[] = [];
    for (let run = 0; run < 100; run++) times.push(await elapsedMs(() => Promise.all([write(), stream.next()])));
    samples.push(median(times));
  }
  await stream.return(undefined);
  yield { work: "From sending a write until a follower has its event, the commit included", unit: "ms", samples };

  const total = Math.ceil(1000 * scale);
  using sockets = new DisposableStack();
  const reached = new Set<unknown>();
  const sentMsByVersion = new Map<number, number>();
  const delaysMs: number[] = [];
  const data = (socket: unknown, chunk: Buffer): void => {
    for (const [, version] of chunk.toString().matchAll(/"version":(\d+)/g)) {
      reached.add(socket);
      delaysMs.push(performance.now() - (sentMsByVersion.get(Number(version)) as number));
    }
  };
  for (let opened = 0; opened < total; opened++) {
    const socket = await Bun.connect({ hostname: "127.0.0.1", port: portOf(server.http), socket: { data } });
    socket.write(`GET ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`);
    sockets.defer(() => void socket.end());
  }
  yield lockTimesDuring(server, `20 events a second for each of ${count(total)} followers`, async () => {
    for (let written = 0; written < 20 * seconds * rounds; written++) {
      sentMsByVersion.set(100 * rounds + written + 1, performance.now());
      await Promise.all([write(), Bun.sleep(50)]);
    }
  });
  if (reached.size < total) throw new Error(`only ${reached.size} followers got an event`);
  yield {
    work: "From sending a write until half of those followers have its event",
    unit: "ms",
    samples: [median(delaysMs)],
  };
}
