import { startLatchd } from "../../tests/support/server.ts";
import { type Figure, type Plan, runExclusive } from "./figures.ts";
import { loadHttp, operate, type Post, portOf, type Step } from "./http-load.ts";
import { startEtcd } from "./peers.ts";

const words = "build deploy review cache index queue lease fence agent shard merge probe token draft".split(" ");

/** 1 KB of JSON with members to index, and different each time. */
export function documentNumber(number: number): string {
  const note = Array.from({ length: 200 }, (_, index) => words[(number + index * index) % words.length]).join(" ");
  return JSON.stringify({ id: number, tags: [`t${number % 100}`, "bench"], state: "open", note: note.slice(0, 950) });
}

const documents = Array.from({ length: 997 }, (_, number) => documentNumber(number));
const asText = documents.map((document) => JSON.stringify(document));
const asBase64 = documents.map((document) => btoa(document));
const keyOf = (number: number, client: number): string => `k${client}-${number % 1000}`;

export const putToLatchd: Step = (post, number, client) =>
  post("/v1/ops/state_put", `{"key":"${keyOf(number, client)}","payload_text":${asText[number % 997]}}`);

export const putToEtcd: Step = (post, number, client) =>
  post("/v3/kv/put", `{"key":"${btoa(keyOf(number, client))}","value":"${asBase64[number % 997]}"}`);

export const lockOverRest: Step = async (post, _number, client) => {
  const { lease_id } = await operate(post, "lock_acquire", { key: `k${client}` });
  await operate(post, "lock_release", { lease_id });
};

/** Each client keeps one etcd lease for all its locks, which is the cheapest way to use them. */
export function lockInEtcd(): Step {
  const leases: string[] = [];
  return async (post, _number, client) => {
    leases[client] ??= JSON.parse(await post("/v3/lease/grant", '{"TTL":600}')).ID;
    const { key } = JSON.parse(
      await post("/v3/lock/lock", JSON.stringify({ name: btoa(`k${client}`), lease: leases[client] })),
    );
    await post("/v3/lock/unlock", JSON.stringify({ key }));
  };
}

export async function takeMessage(post: Post, queue: string): Promise<void> {
  const { message_id, lease_id } = await operate(post, "queue_dequeue", { queue });
  await operate(post, "queue_ack", { queue, message_id, lease_id });
}

const mcpHeaders = "Content-Type: application/json\r\nAccept: application/json, text/event-stream\r\n";

async function callTool(post: Post, id: number, name: string, input: object): Promise<void> {
  const reply = await post(
    "/mcp",
    JSON.stringify({ jsonrpc: "2.0", id, method: "tools/call", params: { name, arguments: input } }),
    mcpHeaders,
  );
  if (!reply.includes('"structuredContent"')) throw new Error(`${name} answered ${reply}`);
}

export async function* writes({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  await using etcd = await startEtcd();
  const connections = 64 * scale;
  const load = (port: number, step: Step) => async () => {
    const rate = await loadHttp(port, connections, { seconds }, step);
    // Wait for this round's search indexing to finish, so that it does not slow the peer's round.
    await server.call("index_flush", { mode: "wait" });
    return rate;
  };
  for (const [work, unit, ours, theirs] of [
    ["Synced 1 KB `state_put` over HTTP", "writes/s", putToLatchd, putToEtcd],
    ["Durable acquire + release over REST", "pairs/s", lockOverRest, lockInEtcd()],
  ] as const) {
    const rates = await runExclusive(rounds, {
      latchd: load(portOf(server.http), ours),
      etcd: load(etcd.port, theirs),
    });
    yield {
      work: `${work}, ${connections} connections`,
      unit,
      samples: rates.latchd,
      against: { name: "etcd", samples: rates.etcd, isPeer: true },
    };
  }
}

export async function* calls({ rounds, seconds, scale }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  const load = (step: Step) => () => loadHttp(portOf(server.http), 64 * scale, { seconds }, step);
  const rates = await runExclusive(rounds, {
    rest: load((post) => post("/v1/ops/lock_status", '{"key":"k"}')),
    mcp: load((post, number) => callTool(post, number, "lock_status", { key: "k" })),
    queue: load(async (post) => {
      await operate(post, "queue_enqueue", { queue: "jobs", payload_text: "job" });
      await takeMessage(post, "jobs");
    }),
  });
  yield { work: "`lock_status` over REST", unit: "calls/s", samples: rates.rest };
  yield { work: "`lock_status` over MCP", unit: "calls/s", samples: rates.mcp };
  yield { work: "Enqueue + dequeue + ack, each synced", unit: "messages/s", samples: rates.queue };
}
