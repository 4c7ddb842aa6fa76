import { png } from "../support.ts";
import { everyone, members, places, signInCode, unique, whoMay } from "./world.ts";

/**
 * For each route that is not an operation's, its cases: who is `allowed`, and the `request` that a caller makes, as
 * `{ path, body, headers }`. `refusal` is the status for the others who have a credential, where that is not 403.
 */
export const routeCases = {};

function add(routes, ...cases) {
  for (const route of [routes].flat()) routeCases[route] = [...(routeCases[route] ?? []), ...cases];
}

const open = { allowed: everyone };
const [readers, writers] = [whoMay("r", "shared"), whoMay("w", "shared")];

add(["GET /health", "GET /ready", "GET /v1/openapi.json", "GET /", "GET /ui", "GET /docs"], open);
add(["GET /ui/", "GET /docs/"], { ...open, answers: 308 });
add("GET /ui/{file}", { ...open, answers: 404, request: () => ({ path: "/ui/owner.token" }) });
add("POST /ui/sign-in", { ...open, request: async (world) => ({ body: { code: await signInCode(world) } }) });
add(["GET /v1/cluster", "GET /v1/stats", "GET /metrics", "POST /v1/sessions"], { allowed: members });
add("GET /v1/backup", { allowed: ["owner"], isWhole: true });

const avatar = ({ callers }) => `/api/v1/agents/${callers.alpha.id}/avatar`;
add("GET /api/v1/agents/{id}/avatar", { ...open, request: (world) => ({ path: avatar(world) }) });
add(["PUT /api/v1/agents/{id}/avatar", "POST /api/v1/agents/{id}/avatar"], {
  allowed: ["alpha", "owner"],
  request: (world) => ({ path: avatar(world), body: png }),
});

for (const place of places) {
  const request = ({ spots }) => ({ path: `/v1/state/${spots[place].namespace}/${spots[place].held}` });
  const route = "/v1/state/{namespace}/{key}";
  add(`GET ${route}`, { allowed: whoMay("r", place), request });
  add(`PUT ${route}`, {
    allowed: whoMay("w", place),
    answers: 409,
    request: (world) => ({ ...request(world), body: {} }),
  });
  add(`DELETE ${route}`, { allowed: whoMay("w", place), answers: 409, request });
}

add("POST /v1/feed", {
  allowed: members,
  request({ spots }) {
    const reads = places.map((place) => ({
      operation: "get",
      input: { namespace: spots[place].namespace, key: spots[place].held },
    }));
    return { body: { calls: [...reads, { operation: "lock_status", input: { all_namespaces: true } }] } };
  },
  readsFirstEvent: true,
});

async function sessionOf(caller) {
  return (await (await caller.send("POST", "/v1/sessions")).json()).session_id;
}

for (const [route, suffix] of [
  ["DELETE /v1/sessions/{id}", ""],
  ["POST /v1/sessions/{id}/ping", "/ping"],
]) {
  const of = async (caller) => ({ path: `/v1/sessions/${await sessionOf(caller)}${suffix}` });
  add(route, { allowed: members, request: (_world, caller) => of(caller) });
  add(route, { allowed: ["other"], refusal: 410, request: ({ callers }) => of(callers.other) });
}

for (const [family, slots] of [
  ["locks", {}],
  ["semaphores", { limit: 2 }],
]) {
  const token = "0".repeat(32);
  const verbs = {
    "": { body: { acquire_timeout_s: 0, ...slots } },
    "/enqueue": { body: slots },
    "/wait": { body: { timeout_s: 0 }, answers: 409 },
    "/renew": { body: { token }, answers: 404 },
    "/release": { body: { token }, answers: 404 },
  };
  for (const [verb, { body, answers }] of Object.entries(verbs)) {
    add(`POST /v1/${family}/{key}${verb}`, {
      allowed: writers,
      answers,
      async request(_world, caller) {
        const headers = { "x-dflockd-session": `${await sessionOf(caller)}` };
        return { path: `/v1/${family}/${unique("spare")}${verb}`, body, headers };
      },
    });
  }
}

add("POST /v1/signals/{channel}", {
  allowed: writers,
  request: () => ({ path: "/v1/signals/news", body: { payload: "x" } }),
});
add("GET /v1/changes", { allowed: members, readsFirstEvent: true });
add("GET /v1/events", { allowed: readers });
add("GET /v1/signals", { allowed: readers, request: () => ({ path: "/v1/signals?pattern=news" }) });

const rpc = (method, params) => ({ jsonrpc: "2.0", id: 1, method, params });
const hello = rpc("initialize", {
  protocolVersion: "2025-06-18",
  capabilities: {},
  clientInfo: { name: "test", version: "1" },
});

async function inMcpSessionOf(caller) {
  return {
    headers: { "mcp-session-id": `${(await caller.send("POST", "/mcp", hello)).headers.get("mcp-session-id")}` },
  };
}

add(
  "POST /mcp",
  ...[hello, rpc("tools/list"), rpc("resources/list")].map((body) => ({ allowed: members, request: () => ({ body }) })),
);
add(["GET /mcp", "DELETE /mcp"], { allowed: members, request: (_world, caller) => inMcpSessionOf(caller) });
add(["GET /mcp", "DELETE /mcp"], {
  allowed: ["other"],
  refusal: 404,
  request: ({ callers }) => inMcpSessionOf(callers.other),
});

// The URL is the credential, so whoever lacks it is shown nothing.
add(["GET /mcp/transfer/{id}", "PUT /mcp/transfer/{id}"], {
  ...open,
  answers: 404,
  request: () => ({ path: `/mcp/transfer/${"0".repeat(64)}` }),
});

// The authorization server takes no bearer token: not even the owner's gets a code or a token without its own steps.
const secure = (answers) => ({ ...open, isSecure: true, answers });
for (const document of ["oauth-authorization-server", "openid-configuration", "oauth-protected-resource"])
  add(
    ["GET", "OPTIONS"].flatMap((method) => ["", "/mcp"].map((tail) => `${method} /.well-known/${document}${tail}`)),
    secure(),
  );
add(["OPTIONS /token", "OPTIONS /register", "OPTIONS /revoke"], secure());
add(["POST /token", "POST /revoke"], {
  ...secure(401),
  request: ({ client }) => ({
    body: new URLSearchParams({ grant_type: "client_credentials", token: "x", client_id: client.client_id }),
  }),
});
add("POST /register", { ...secure(), request: () => ({ body: { redirect_uris: ["http://127.0.0.1/back"] } }) });
add(["GET /authorize", "POST /authorize", "GET /sign-in/callback"], secure(400));
