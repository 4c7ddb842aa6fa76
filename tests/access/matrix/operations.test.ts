import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { operations } from "../../../src/operations/table.ts";
import { operationCases } from "./operation-cases.ts";
import { buildWorld, everyone, guests, leaksIn, places, startMatrixServer, whoMay } from "./world.ts";

setDefaultTimeout(60_000);

const server = await startMatrixServer();
const sharedWorld = await buildWorld(server);
afterAll(() => server.stop("SIGKILL"));

async function replyOf(response, codeOf) {
  const text = await response.text();
  return { status: response.status, text, code: codeOf(JSON.parse(text)) };
}

/** The ways to call an operation. Each returns the reply, with the error's code if there is one. */
const ways = {
  rest: async ({ send }, { name }, input) =>
    replyOf(await send("POST", `/v1/ops/${name}`, input), ({ error }) => error),
  async mcp({ send }, { name }, input) {
    const request = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name, arguments: input } };
    return replyOf(await send("POST", "/mcp", request), ({ error, result }) =>
      result?.isError ? JSON.parse(result.content[0].text).error.error_code : error,
    );
  },
  async route({ send }, { route }, input) {
    const path = route.path.replace(/\{(\w+)\}/g, (_all, member) => input[member]);
    const hasBody = route.method !== "GET" && route.method !== "DELETE";
    return replyOf(await send(route.method, path, hasBody ? input : undefined), ({ error }) => error);
  },
};

/** "allowed" only for the one outcome that the case expects of an allowed call. An unexpected reply is given whole. */
function verdictOf({ status, code, text }, { refusal, failsWith }) {
  const succeeded = status >= 200 && status < 300 && code === undefined;
  if (failsWith ? code === failsWith.code && text.includes(failsWith.detail ?? "") : succeeded) return "allowed";
  if (code === undefined) return text;
  if (status === 401 && code === "unauthorized") return "unauthenticated";
  return ["forbidden", "namespace_forbidden", refusal].includes(code) ? "refused" : text;
}

const seen = new Set();

async function attempt(world, name, way, operation, oneCase) {
  const reply = await ways[way](world.callers[name], operation, await oneCase.input(world));
  for (const { text } of sharedWorld.secrets) if (reply.text.includes(text)) seen.add(`${name} ${text}`);
  return { name, way, verdict: verdictOf(reply, oneCase), leaks: leaksIn(world, name, reply.text) };
}

function expectationOf({ name, way }, { allowed }) {
  const isTurnedAway = guests.includes(name) && way !== "route";
  return {
    name,
    way,
    verdict: isTurnedAway ? "unauthenticated" : allowed.includes(name) ? "allowed" : "refused",
    leaks: [],
  };
}

async function checkCase(operation, oneCase) {
  const { allowed, spoils, stops } = oneCase;
  const calls = everyone.flatMap((name) =>
    Object.keys(ways).flatMap((way) => (way === "route" && !operation.route ? [] : [{ name, way }])),
  );
  // If success spoils the world, each allowed caller uses only one way, and the ways rotate among the callers.
  const wayCount = calls.length / everyone.length;
  const isMade = ({ name }, index) =>
    !allowed.includes(name) || (!stops && (!spoils || index % wayCount === allowed.indexOf(name) % wayCount));
  const results = await Promise.all(
    calls.filter(isMade).map(async ({ name, way }) => {
      const world = spoils && allowed.includes(name) ? await buildWorld(server) : sharedWorld;
      return attempt(world, name, way, operation, oneCase);
    }),
  );
  const label = (rows) => ({ place: oneCase.place, rows });
  expect(label(results)).toEqual(label(results.map((result) => expectationOf(result, oneCase))));
}

test("operation-cases.ts says who may run each operation", () => {
  expect(Object.keys(operationCases).sort()).toEqual(operations.map(({ name }) => name).sort());
});

for (const operation of operations) {
  test.concurrent(`${operation.name}, by every principal and every way`, async () => {
    await Promise.all(operationCases[operation.name].map((oneCase) => checkCase(operation, oneCase)));
  });
}

test("each secret reached those who may see it, so its absence elsewhere means something", () => {
  const due = sharedWorld.secrets.flatMap(({ text, shownTo }) => shownTo.map((name) => `${name} ${text}`));
  expect([...seen].sort()).toEqual(due.sort());
});

test("after all those refusals, alpha has what it had", async () => {
  for (const place of places) {
    const { namespace, held, secret } = sharedWorld.spots[place];
    for (const name of whoMay("r", place)) {
      const { call } = sharedWorld.callers[name];
      expect((await call("get", { namespace, key: held })).payload_text).toContain(secret);
      expect((await call("describe", { namespace, key: held })).owner).toBe(secret);
    }
  }
});

test("the owner stops the server", async () => {
  await server.owner.call("server_stop");
  expect((await server.finished).stderr).not.toMatch(/ERROR|secret-|[0-9a-f]{32}/);
});
