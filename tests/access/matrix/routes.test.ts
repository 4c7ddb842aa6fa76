import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { operations } from "../../../src/operations/table.ts";
import { connectLines } from "../../support/line-client.ts";
import { callerOf } from "../support.ts";
import { routeCases } from "./route-cases.ts";
import { buildWorld, everyone, guests, leaksIn, members, places, rights, startMatrixServer, unique } from "./world.ts";

setDefaultTimeout(60_000);

const server = await startMatrixServer();
const world = await buildWorld(server);
afterAll(() => server.stop("SIGKILL"));

async function routesAt(base) {
  const { paths } = await (await fetch(`${base}/v1/openapi.json`)).json();
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
}

test("route-cases.ts says who may use each route that operations.test.ts does not reach", async () => {
  const served = new Set([...(await routesAt(server.http)), ...(await routesAt(server.mcp))]);
  const ofOperations = operations.flatMap(({ name, route }) => [
    `POST /v1/ops/${name}`,
    ...(route ? [`${route.method} ${route.path}`] : []),
  ]);
  expect([...Object.keys(routeCases), ...ofOperations].sort()).toEqual([...served].sort());
});

/** A stream never ends, so it is read up to its first event at most. */
async function textOf(response, { readsFirstEvent }) {
  if (response.headers.get("content-type") !== "text/event-stream") return response.text();
  let text = "";
  if (!readsFirstEvent) await response.body.cancel();
  else {
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      if (/^data:.*\n/m.test(text)) break;
    }
  }
  return text;
}

function expectedStatus(name, route, { allowed, answers = "success", refusal = 403 }) {
  if (allowed.includes(name)) return answers;
  return guests.includes(name) && !route.includes("/api/v1/") ? 401 : refusal;
}

async function attempt(name, route, oneCase) {
  const [method, template] = route.split(" ");
  const caller = world.callers[name];
  const { path = template, body, headers } = (await oneCase.request?.(world, caller)) ?? {};
  const { send } = oneCase.isSecure ? callerOf({ http: server.mcp }, caller.token) : caller;
  const response = await send(method, path, body, headers);
  const text = await textOf(response, oneCase);
  const leaks = oneCase.isWhole && response.ok ? [] : leaksIn(world, name, text + JSON.stringify(response.headers));
  return { name, status: response.ok ? "success" : response.status, leaks };
}

for (const [route, cases] of Object.entries(routeCases)) {
  test.concurrent(`${route}, by every principal`, async () => {
    for (const oneCase of cases) {
      expect(await Promise.all(everyone.map((name) => attempt(name, route, oneCase)))).toEqual(
        everyone.map((name) => ({ name, status: expectedStatus(name, route, oneCase), leaks: [] })),
      );
    }
  });
}

test("on the secure listener, a guest is pointed to discovery", async () => {
  for (const path of ["/mcp", "/v1/stats"]) {
    expect((await fetch(`${server.mcp}${path}`)).headers.get("www-authenticate")).toStartWith(
      `Bearer resource_metadata="${server.mcp}/.well-known/oauth-protected-resource/mcp"`,
    );
  }
});

test("stats and metrics count what the caller may read, and no more", async () => {
  // Each place gets a number of slots that no sum of the others makes.
  const slots = { shared: 1, private: 2, group: 4 };
  const slotsSeenBy = async (name) =>
    Number(/semaphore_holders (\d+)/.exec(await (await world.callers[name].send("GET", "/metrics")).text())[1]);
  const before = await Promise.all(members.map(slotsSeenBy));
  for (const place of places) {
    const slot = { namespace: world.spots[place].namespace, key: "slots", limit: 9, ttl_seconds: 600 };
    for (let count = 0; count < slots[place]; count++) await world.callers.alpha.call("lock_acquire", slot);
  }
  for (const [index, name] of members.entries()) {
    const readable = places.filter((place) => rights[name][place].includes("r"));
    using tcp = await connectLines(server.port, { secret: world.callers[name].token });
    const stats = await tcp.ask("stats");
    expect({
      name,
      slots: (await slotsSeenBy(name)) - before[index],
      shown: places.filter((place) => stats.includes(world.spots[place].secret)),
      leaks: leaksIn(world, name, stats),
    }).toEqual({ name, slots: readable.reduce((sum, place) => sum + slots[place], 0), shown: readable, leaks: [] });
  }
});

test.each(everyone)("over TCP, %s has the rights that it has in the default namespace", async (name) => {
  using tcp = await connectLines(server.port);
  const greeting = await tcp.ask("auth", "_", world.callers[name].token ?? "");
  expect(greeting).toBe(guests.includes(name) ? "error_auth" : "ok");
  if (greeting !== "ok") return;
  using holder = await connectLines(server.port, { secret: world.callers.alpha.token });
  const [key, semaphore] = [unique("spare"), unique("spare")];
  const [lock, slot] = [await holder.lock(key), await holder.lock(semaphore, "0 2", "sl")];
  const commands = [
    ["w", "l", unique("spare"), "0"],
    ["w", "e", unique("spare"), ""],
    ["w", "n", key, lock],
    ["w", "r", key, lock],
    ["w", "sl", unique("spare"), "0 2"],
    ["w", "se", unique("spare"), "2"],
    ["w", "sn", semaphore, slot],
    ["w", "sr", semaphore, slot],
    ["w", "signal", "news", "x"],
    ["r", "listen", "gossip", ""],
  ];
  for (const [right, ...request] of commands) {
    const [status] = (await tcp.ask(...request)).split(" ");
    const success = ["e", "se"].includes(request[0]) ? "acquired" : "ok";
    expect([request[0], status]).toEqual([request[0], rights[name].shared.includes(right) ? success : "error"]);
  }
});
