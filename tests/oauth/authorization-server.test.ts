import { afterAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import { until } from "../support/server.ts";
import { callback, formOf, ownerToken, replyOf, startSecure } from "./support.ts";

const server = await startSecure({ args: ["--debug"] });
afterAll(() => server.stop("SIGKILL"));

const added = (input) => server.owner("oauth_client_create", input);
const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });
const refused = (error, status = 400) => ({ status, error, error_description: expect.any(String) });
const secret = /^[\w-]{43}$/;

describe("discovery", () => {
  test("a caller without a credential is pointed to documents that lead to every endpoint", async () => {
    const challenge = await server.send("/", { method: "POST", body: "{}" });
    expect(challenge.status).toBe(401);
    const [, pointer] = /^Bearer resource_metadata="(.+?)"/.exec(challenge.headers.get("www-authenticate"));
    expect(await (await server.fetch(pointer)).json()).toMatchObject({
      resource: server.url,
      authorization_servers: [server.url],
      bearer_methods_supported: ["header"],
      scopes_supported: ["read", "write"],
    });
    const metadata = await (await server.send("/.well-known/oauth-authorization-server")).json();
    expect(metadata).toMatchObject({
      issuer: server.url,
      authorization_endpoint: `${server.url}/authorize`,
      token_endpoint: `${server.url}/token`,
      registration_endpoint: `${server.url}/register`,
      revocation_endpoint: `${server.url}/revoke`,
      response_types_supported: ["code"],
      grant_types_supported: ["authorization_code", "refresh_token", "client_credentials"],
      token_endpoint_auth_methods_supported: ["client_secret_basic", "client_secret_post", "none"],
      code_challenge_methods_supported: ["S256"],
      client_id_metadata_document_supported: true,
      authorization_response_iss_parameter_supported: true,
    });
    expect(await (await server.send("/.well-known/openid-configuration")).json()).toEqual(metadata);
  });

  test("a client that dials localhost is answered in that name", async () => {
    const localhost = server.url.replace("127.0.0.1", "localhost");
    const { headers } = await server.fetch(localhost, { method: "POST" });
    const [, pointer] = /"(.+?)"/.exec(headers.get("www-authenticate"));
    expect(await (await server.fetch(pointer)).json()).toMatchObject({ resource: localhost });
    expect(await server.credentials(await added(), { resource: localhost })).toMatchObject({ status: 200 });
  });

  test("a forged Host header changes no URL", async () => {
    const init = { headers: { host: "other.test" }, tls: { ca: server.ca, serverName: "localhost" } };
    expect(await (await server.send("/.well-known/openid-configuration", init)).text()).not.toContain("other.test");
  });

  test("web pages may call discovery, registration, tokens and revocation, without cookies, but not consent", async () => {
    const origin = "https://app.test";
    for (const path of ["/.well-known/oauth-protected-resource", "/register", "/token", "/revoke"]) {
      const method = path.includes("well-known") ? "GET" : "POST";
      const asking = {
        origin,
        "access-control-request-method": method,
        "access-control-request-headers": "authorization",
      };
      const preflight = await server.send(path, { method: "OPTIONS", headers: asking });
      expect(preflight.status).toBe(204);
      expect(preflight.headers.get("access-control-allow-headers")).toContain("authorization");
      for (const { headers } of [preflight, await server.send(path, { method, headers: { origin } })]) {
        expect(headers.get("access-control-allow-origin")).toBe("*");
        expect(headers.has("access-control-allow-credentials")).toBe(false);
      }
    }
    const { response } = await server.ask(await server.register(), {}, { origin });
    expect(response.headers.has("access-control-allow-origin")).toBe(false);
  });

  test.each([
    ["GET", "/token"],
    ["PUT", "/register"],
    ["DELETE", "/authorize"],
    ["POST", "/.well-known/oauth-authorization-server"],
  ])("%s %s is a 405", async (method, path) => {
    const response = await server.send(path, { method });
    expect([response.status, response.headers.has("allow")]).toEqual([405, true]);
  });

  test("the listener's OpenAPI document is valid and describes the endpoints", async () => {
    const document = await (await server.send("/v1/openapi.json")).json();
    expect(Object.keys(document.paths)).toEqual(
      expect.arrayContaining(["/authorize", "/token", "/register", "/revoke"]),
    );
    expect(await new Validator().validate(document)).toEqual({ valid: true });
  });

  test("the plain HTTP listener serves no OAuth", async () => {
    expect((await fetch(`${server.http}/register`, { method: "POST", body: "{}" })).status).toBe(404);
  });
});

describe("registration", () => {
  test("it fills in defaults, ignores unknown members and returns a secret that never expires", async () => {
    expect(await server.register({ token_endpoint_auth_method: null, software_id: "x", logo_uri: 7 })).toEqual({
      status: 201,
      client_id: expect.stringMatching(/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/),
      client_id_issued_at: expect.any(Number),
      client_secret: expect.stringMatching(secret),
      client_secret_expires_at: 0,
      client_name: "dynamic-client",
      redirect_uris: [callback],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      scope: "read write",
      token_endpoint_auth_method: "client_secret_basic",
    });
  });

  test("it grants nothing: no client credentials, and no code before the owner approves", async () => {
    const grant_types = ["authorization_code", "client_credentials"];
    const client = await server.register({ grant_types, token_endpoint_auth_method: "client_secret_post" });
    expect(client.grant_types).toEqual(["authorization_code"]);
    expect(await server.credentials(client)).toEqual(refused("unauthorized_client"));
    expect(await server.probe({ access_token: client.client_secret })).toBe(401);
    const { status, response } = await server.ask(client);
    expect([status, response.headers.has("location")]).toEqual([200, false]);
    expect(await server.owner("oauth_client_get", { client_id: client.client_id })).toMatchObject({
      status: "pending",
    });
  });

  test("approval adds no grant type, and the next code needs the owner again", async () => {
    const client = await server.register({ grant_types: ["authorization_code"], token_endpoint_auth_method: null });
    const tokens = await server.authorize(client);
    expect([tokens.status, tokens.refresh_token]).toEqual([200, undefined]);
    expect(await server.credentials(client)).toEqual(refused("unauthorized_client"));
    expect(await server.refresh(client, { refresh_token: "any" })).toEqual(refused("unauthorized_client"));
    expect((await server.ask(client)).status).toBe(200);
  });

  test.each([
    "http://app.test/callback",
    "http://127.0.0.1.app.test/callback",
    "http://localhost@app.test/callback",
    "https://app.test/callback#part",
    "https://app.test/callback#",
    "https://app.test/a b",
    "https://app.test/a\r\nset-cookie: x",
    "javascript://app.test/%0Aalert(1)",
    "data:text/html,x",
    "file:///callback",
    "/callback",
    "https:app.test",
  ])("the redirect URI %j is refused", async (uri) => {
    expect(await server.register({ redirect_uris: [uri] })).toEqual(refused("invalid_redirect_uri"));
  });

  test.each([
    { redirect_uris: [] },
    { redirect_uris: "https://app.test/callback" },
    { redirect_uris: Array.from({ length: 21 }, (_item, index) => `https://app.test/${index}`) },
    { grant_types: ["client_credentials"] },
    { response_types: ["token"] },
    { token_endpoint_auth_method: "private_key_jwt" },
    { client_name: "n".repeat(201) },
    { client_name: 7 },
  ])("bad metadata is refused, and named (%#)", async (metadata) => {
    const reply = await server.register(metadata);
    expect(reply.error_description).toContain(Object.keys(metadata)[0]);
    expect(reply).toEqual(refused("invalid_client_metadata"));
  });

  test.each(["", "{", "[]", "null"])("the body %j is refused", async (body) => {
    const reply = await replyOf(await server.send("/register", { method: "POST", body }));
    expect(reply).toEqual(refused("invalid_client_metadata"));
  });

  test.each(["/register", "/token", "/revoke", "/authorize"])("a huge body for %s is refused", async (path) => {
    const reply = await replyOf(
      await server.send(path, { method: "POST", body: "x".repeat(140_000), keepalive: false }),
    );
    expect(reply).toEqual(refused("invalid_request", 413));
  });
});

describe("redirects", () => {
  test.each([
    ["http://127.0.0.1:3000/callback", "http://127.0.0.1:54321/callback", 200],
    ["http://localhost/callback", "http://127.0.0.1:54321/callback", 200],
    ["http://127.0.0.1/callback", "http://localhost:8080/callback", 200],
    ["http://127.0.0.1/callback", "http://[::1]:8080/callback", 200],
    ["http://127.0.0.1/callback", "http://127.0.0.1/other", 400],
    ["http://127.0.0.1/callback", "http://127.0.0.1/callback?more", 400],
    ["https://app.test/callback", "https://app.test/callback", 200],
    ["https://app.test/callback", "https://app.test:8443/callback", 400],
    ["https://app.test/callback", "https://app.test/callback/", 400],
    ["cursor://editor.mcp/oauth/callback", "cursor://editor.mcp/oauth/callback", 200],
    ["com.example.app:/callback", "com.example.app:/callback", 200],
  ])("with %s registered, %s gives %d", async (registered, redirect_uri, status) => {
    const client = await server.register({ redirect_uris: [registered], application_type: "web" });
    expect((await server.ask(client, { redirect_uri })).status).toBe(status);
  });

  test("the code comes with the state and the issuer, after the URI's own query", async () => {
    const redirect_uri = "https://app.test/callback?tenant=a%20b";
    const asked = await server.ask(await server.register({ redirect_uris: [redirect_uri] }), {
      redirect_uri,
      state: "x&y=é",
    });
    const location = (await server.decide(asked)).headers.get("location");
    expect(location).toStartWith(`${redirect_uri}&code=`);
    expect(Object.fromEntries(new URL(location).searchParams)).toMatchObject({ state: "x&y=é", iss: server.url });
  });

  test.each([
    [{ response_type: "token" }, "unsupported_response_type", 400],
    [{ client_id: "nobody" }, "invalid_client", 401],
    [{ code_challenge: undefined }, "invalid_request", 400],
    [{ code_challenge: "short" }, "invalid_request", 400],
    [{ code_challenge_method: "plain" }, "invalid_request", 400],
    [{ code_challenge_method: undefined }, "invalid_request", 400],
    [{ state: ["one", "two"] }, "invalid_request", 400],
    [{ scope: "write" }, "invalid_scope", 400],
    [{ resource: "https://other.test/mcp" }, "invalid_target", 400],
  ])("a request with %j is refused in place, as %s", async (query, error, status) => {
    const asked = await server.ask(await added({ public: true, scopes: ["read"], redirect_uris: [callback] }), query);
    expect(asked).toMatchObject({ status, error });
    expect(asked.response.headers.has("location")).toBe(false);
  });
});

describe("the token endpoint", () => {
  test("client credentials work by Basic and by form, and the token works on every listener", async () => {
    const client = await added();
    const { client_id, client_secret, agent_id } = client;
    const response = await server.post("/token", { grant_type: "client_credentials" }, basic(client_id, client_secret));
    expect([response.headers.get("cache-control"), response.headers.get("pragma")]).toEqual(["no-store", "no-cache"]);
    const shape = {
      access_token: expect.stringMatching(secret),
      token_type: "Bearer",
      expires_in: 900,
      scope: "read write",
    };
    expect(await response.json()).toEqual(shape);
    const tokens = await server.credentials(client);
    const input = { key: "mine", namespace: `agent.${agent_id}` };
    expect(await server.use(tokens, "lock_acquire", input)).toMatchObject({ status: 200 });
    expect(await server.attempt("lock_acquire", input, { token: tokens.access_token })).toMatchObject({
      error: "waiting",
    });
    expect(await server.use(tokens, "oauth_client_list")).toMatchObject({ status: 403 });
  });

  test("a wrong, missing or unknown credential is invalid_client, with a challenge", async () => {
    const { client_id, client_secret } = await added();
    const others = [{ client_id }, { client_id, client_secret: "wrong" }, { client_id: "nobody", client_secret }, {}];
    for (const client of others) {
      const response = await server.post("/token", { grant_type: "client_credentials", ...client });
      expect(response.headers.get("www-authenticate")).toBe('Basic realm="lockd-mcp"');
      expect(await replyOf(response)).toEqual(refused("invalid_client", 401));
    }
  });

  test("client_id may come in both the header and the form, if it is the same", async () => {
    const client = await server.register();
    const header = basic(client.client_id, "");
    expect(await server.token(client, await server.approvedCode(client), header)).toMatchObject({ status: 200 });
    const { client_id, client_secret } = await added();
    expect(await server.credentials({ client_id }, {}, basic(client_id, client_secret))).toMatchObject({ status: 200 });
    expect(await server.credentials(client, {}, basic(client_id, client_secret))).toEqual(
      refused("invalid_client", 401),
    );
  });

  test("a missing or unknown grant type, and a JSON body, are named", async () => {
    const client = await added();
    expect(await server.token(client, {})).toEqual(refused("invalid_request"));
    expect(await server.token(client, { grant_type: "password" })).toEqual(refused("unsupported_grant_type"));
    const asJson = await replyOf(await server.send("/token", { method: "POST", body: JSON.stringify(client) }));
    expect(asJson.error_description).toContain("x-www-form-urlencoded");
  });

  test("a confidential client needs its secret to redeem a code", async () => {
    const client = await server.register({ token_endpoint_auth_method: "client_secret_basic" });
    const code = await server.approvedCode(client);
    expect(await server.token({ client_id: client.client_id }, code)).toEqual(refused("invalid_client", 401));
    expect(await server.probe(await server.token(client, code))).toBe(200);
  });

  test("a client that the owner added gets its code at once if it has a secret, and is asked about if not", async () => {
    const confidential = await added({ redirect_uris: [callback] });
    const asked = await server.ask(confidential);
    expect(asked.status).toBe(302);
    expect(await server.probe(await server.token(confidential, server.redemption(asked, asked.response)))).toBe(200);
    expect((await server.ask(await added({ redirect_uris: [callback], public: true }))).status).toBe(200);
  });

  test.each([
    ["a wrong verifier", { code_verifier: "v".repeat(43) }],
    ["a short verifier", { code_verifier: "v" }],
    ["another redirect URI", { redirect_uri: "http://127.0.0.1:9/callback" }],
  ])("%s fails, and spends the code", async (_name, wrong) => {
    const client = await server.register();
    const code = await server.approvedCode(client);
    expect(await server.token(client, { ...code, ...wrong })).toEqual(refused("invalid_grant"));
    expect(await server.token(client, code)).toEqual(refused("invalid_grant"));
  });

  test("a code or refresh token is of no use to another client, nor as an access token", async () => {
    const [client, other] = [await server.register(), await server.register()];
    await server.authorize(other);
    expect(await server.token(other, await server.approvedCode(client))).toEqual(refused("invalid_grant"));
    const tokens = await server.authorize(client);
    expect(await server.refresh(other, tokens)).toEqual(refused("invalid_grant"));
    expect(await server.refresh(client, { refresh_token: tokens.access_token })).toEqual(refused("invalid_grant"));
    expect(await server.probe({ access_token: tokens.refresh_token })).toBe(401);
  });

  test("a reused code is refused and ends the tokens that it gave, unless the verifier was wrong", async () => {
    const client = await server.register();
    const [unrelated, code] = [await server.authorize(client), await server.approvedCode(client)];
    const tokens = await server.refresh(client, await server.token(client, code));
    await server.token(client, { ...code, code_verifier: "v".repeat(43) });
    expect(await server.probe(tokens)).toBe(200);
    expect(await server.token(client, code)).toEqual(refused("invalid_grant"));
    expect([await server.probe(tokens), await server.probe(unrelated)]).toEqual([401, 200]);
    expect(await server.refresh(client, tokens)).toEqual(refused("invalid_grant"));
  });

  test("of many who redeem one code at once, one gets tokens", async () => {
    const client = await server.register();
    const code = await server.approvedCode(client);
    const replies = await Promise.all(Array.from({ length: 5 }, () => server.token(client, code)));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400, 400]);
  });

  test("agents that share a refresh token may all use it at once", async () => {
    const client = await server.register();
    const first = await server.authorize(client);
    const renewed = await Promise.all(Array.from({ length: 4 }, () => server.refresh(client, first)));
    expect(new Set([first, ...renewed].map(({ refresh_token }) => refresh_token)).size).toBe(5);
    expect(await Promise.all(renewed.map(server.probe))).toEqual([200, 200, 200, 200]);
  });

  test("the resource is compared without its query and trailing slash, and a foreign one is refused in every grant", async () => {
    const client = await added({ redirect_uris: [callback] });
    for (const resource of [server.url, `${server.url}/`, `${server.url}/?tools=all`, server.url.toUpperCase(), ""])
      expect(await server.credentials(client, { resource })).toMatchObject({ status: 200 });
    const tokens = await server.authorize(client, { resource: server.url });
    const foreign = [
      "https://other.test",
      `${server.url}/other`,
      `${server.url}#x`,
      server.http,
      "mcp",
      [server.url, "https://other.test"],
    ];
    for (const resource of foreign) {
      expect(await server.credentials(client, { resource })).toEqual(refused("invalid_target"));
      expect(await server.refresh(client, tokens, { resource })).toEqual(refused("invalid_target"));
      expect(await server.token(client, { ...(await server.approvedCode(client)), resource })).toEqual(
        refused("invalid_target"),
      );
    }
  });
});

describe("scopes and grants", () => {
  test("a blank scope is an omitted one, unknown ones are dropped, and the reply names what was granted", async () => {
    const client = await added();
    const granted = {
      "": "read write",
      " ": "read write",
      openid: "read write",
      "offline_access read": "read",
      "write read write": "read write",
    };
    for (const [scope, expected] of Object.entries(granted))
      expect((await server.credentials(client, { scope })).scope).toBe(expected);
    const reader = await added({ scopes: ["read"] });
    expect(await server.credentials(reader, { scope: "write" })).toEqual(refused("invalid_scope"));
    // MCP's official client asks for every scope that the server advertises.
    expect((await server.credentials(reader, { scope: "read write" })).scope).toBe("read");
  });

  test("each scope allows only its own, and the refusal names the missing one", async () => {
    const client = await added();
    const [reader, writer] = [
      await server.credentials(client, { scope: "read" }),
      await server.credentials(client, { scope: "write" }),
    ];
    expect(await server.use(reader, "lock_status", { key: "k" })).toMatchObject({ status: 200 });
    expect(await server.use(reader, "lock_acquire", { key: "k" })).toMatchObject({
      status: 403,
      detail: expect.stringContaining("write"),
    });
    expect(await server.use(writer, "lock_acquire", { key: "scoped" })).toMatchObject({ status: 200 });
    expect(await server.use(writer, "lock_status", { key: "k" })).toMatchObject({
      status: 403,
      detail: expect.stringContaining("read"),
    });
  });

  test("a refresh may ask for less than was approved, never for more", async () => {
    const client = await server.register();
    const narrowed = await server.refresh(client, await server.authorize(client), { scope: "read" });
    expect(await server.use(narrowed, "lock_acquire", { key: "k" })).toMatchObject({ status: 403 });
    expect((await server.refresh(client, narrowed)).scope).toBe("read write");
    const readOnly = await server.authorize(client, {}, { scope: "read" });
    expect(await server.refresh(client, readOnly, { scope: "read write" })).toEqual(refused("invalid_scope"));
  });

  test("a default namespace confines nothing, while grants do", async () => {
    const free = await server.credentials(await added({ default_namespace: "Team" }));
    expect(await server.use(free, "lock_acquire", { key: "a" })).toMatchObject({ namespace: "team" });
    expect(await server.use(free, "lock_acquire", { key: "a", namespace: "elsewhere" })).toMatchObject({ status: 200 });
    const confined = await server.credentials(await added({ grants: { team: "read_write" } }));
    expect(await server.use(confined, "lock_acquire", { key: "b", namespace: "team" })).toMatchObject({ status: 200 });
    expect(await server.use(confined, "lock_acquire", { key: "b", namespace: "elsewhere" })).toMatchObject({
      status: 403,
    });
  });

  test("one client cannot enter another's private namespace, even under the same name", async () => {
    const [one, other] = [await added({ name: "twin" }), await added({ name: "twin" })];
    const input = { key: "k", namespace: `agent.${one.agent_id}` };
    expect(await server.use(await server.credentials(other), "lock_status", input)).toMatchObject({ status: 403 });
  });

  test("changes to a client and to its agent reach the tokens that are out", async () => {
    const client = await added();
    const { client_id, agent_id } = client;
    const tokens = await server.credentials(client);
    await server.owner("oauth_client_update", { client_id, default_namespace: "moved" });
    expect(await server.use(tokens, "lock_acquire", { key: "k" })).toMatchObject({ namespace: "moved" });
    const waiting = server.use(tokens, "lock_acquire", { key: "k", block_seconds: 50 });
    await until(async () =>
      JSON.stringify(await server.use(tokens, "lock_status", { key: "k" })).includes('"waiters":[{'),
    );
    await server.owner("oauth_client_update", { client_id, scopes: ["read"] });
    expect(await waiting).toMatchObject({ status: 403 });
    await server.owner("agent_grant", { id: agent_id, grants: { moved: "none" } });
    expect(await server.use(tokens, "lock_status", { key: "k" })).toMatchObject({ status: 403 });
  });

  test("a client may act as an existing agent, and loses its tokens when it is given another", async () => {
    await server.owner("agent_create", { id: "first", persona: "careful" });
    await server.owner("agent_create", { id: "second" });
    const client = await added({ agent_id: "first" });
    const tokens = await server.credentials(client);
    expect(await server.use(tokens, "agent_get", { id: "first" })).toMatchObject({ persona: "careful" });
    await server.owner("oauth_client_update", { client_id: client.client_id, agent_id: "second" });
    expect(await server.probe(tokens)).toBe(401);
    expect((await server.use(await server.credentials(client), "agent_get", { id: "first" })).persona).toBeUndefined();
  });
});

describe("consent", () => {
  test("only the owner's token approves", async () => {
    const client = await server.register();
    const asked = await server.ask(client);
    const agent = await server.owner("agent_create", { id: "helper" });
    await server.owner("agent_privilege", { id: "helper", privileged: true });
    const oauth = await server.credentials(await added());
    for (const owner_token of [undefined, "f".repeat(64), agent.token, oauth.access_token]) {
      const response = await server.decide(asked, { owner_token, proof: "guessed" });
      expect([response.status, response.headers.has("location")]).toEqual([403, false]);
      expect(await response.text()).not.toContain(owner_token ?? ownerToken);
    }
    expect((await server.decide(asked, { owner_token: ` ${ownerToken}\r\n` })).status).toBe(303);
  });

  test("a form from another site, or an altered one, is refused", async () => {
    const asked = await server.ask(await server.register());
    for (const origin of ["https://other.test", "null", server.http]) {
      for (const decision of ["approve", "deny"])
        expect(await replyOf(await server.decide(asked, { decision }, { origin }))).toEqual(
          refused("access_denied", 403),
        );
    }
    const request = asked.request.slice(0, 30) + (asked.request[30] === "A" ? "B" : "A") + asked.request.slice(31);
    expect(await replyOf(await server.decide({ request }))).toEqual(refused("invalid_request"));
  });

  test("a read-only client that asks for every advertised scope is offered the one it may have", async () => {
    const client = await added({ public: true, scopes: ["read"], redirect_uris: [callback] });
    expect((await server.authorize(client, { scope: "read write" })).scope).toBe("read");
  });

  test("the form cannot give more than was asked", async () => {
    const tokens = await server.authorize(await server.register(), { scope: "read" }, { scope: ["read", "write"] });
    expect(tokens.scope).toBe("read");
  });

  test("namespaces confine that approval alone, also after a refresh, and never beyond the agent's grants", async () => {
    const client = await server.register();
    const confined = await server.refresh(client, await server.authorize(client, {}, { namespaces: "CI, docs" }));
    const free = await server.authorize(client);
    const status = async (tokens, namespace) =>
      (await server.use(tokens, "lock_status", { key: "k", namespace })).status;
    expect([await status(confined, "docs"), await status(confined, "mcp"), await status(free, "mcp")]).toEqual([
      200, 403, 200,
    ]);
    expect(await server.use(confined, "lock_acquire", { key: "k" })).toMatchObject({ namespace: "ci" });
    const { agent_id } = await server.owner("oauth_client_get", { client_id: client.client_id });
    await server.owner("agent_grant", { id: agent_id, grants: { docs: "none" } });
    expect(await status(confined, "docs")).toBe(403);
  });

  test.each([[{ scope: [] }], [{ namespaces: "a/b" }], [{ namespaces: "agent.helper" }], [{ namespaces: "," }]])(
    "the choice %j shows the page again with the problem",
    async (choices) => {
      const response = await server.decide(await server.ask(await server.register()), choices);
      expect(response.status).toBe(400);
      expect(await response.text()).toContain('role="alert"');
    },
  );

  test("a client that was revoked or removed while its page was open gets no code", async () => {
    for (const operation of ["oauth_client_revoke", "oauth_client_remove"]) {
      const client = await added({ public: true, redirect_uris: [callback] });
      const asked = await server.ask(client);
      await server.owner(operation, { client_id: client.client_id });
      const response = await server.decide(asked);
      expect([response.status >= 400, response.headers.has("location")]).toEqual([true, false]);
    }
  });
});

describe("revocation", () => {
  test("a client revokes an access token alone, or with its refresh token the whole approval", async () => {
    const client = await server.register();
    const [first, unrelated] = [await server.authorize(client), await server.authorize(client)];
    expect(await server.revoke(client, first.access_token)).toEqual({ status: 200 });
    const second = await server.refresh(client, first);
    expect([await server.probe(first), await server.probe(second)]).toEqual([401, 200]);
    await server.revoke(client, second.refresh_token);
    expect([await server.probe(second), await server.probe(unrelated)]).toEqual([401, 200]);
    for (const tokens of [first, second])
      expect(await server.refresh(client, tokens)).toEqual(refused("invalid_grant"));
  });

  test("an unknown token is no error, and another client's is left alone", async () => {
    const [client, other] = [await added(), await added()];
    const tokens = await server.credentials(client);
    for (const token of ["unknown", ownerToken, tokens.access_token])
      expect(await server.revoke(other, token)).toEqual({ status: 200 });
    expect(await server.revoke({ client_id: client.client_id }, tokens.access_token)).toEqual(
      refused("invalid_client", 401),
    );
    expect(await server.probe(tokens)).toBe(200);
  });

  test("revoking a client ends its tokens and codes for good, though it can be restored", async () => {
    const client = await added({ redirect_uris: [callback] });
    const [tokens, code] = [await server.authorize(client), await server.approvedCode(client)];
    await server.owner("oauth_client_revoke", { client_id: client.client_id });
    expect(await server.credentials(client)).toEqual(refused("invalid_client", 401));
    expect(await server.ask(client)).toMatchObject({ status: 401, error: "invalid_client" });
    await server.owner("oauth_client_restore", { client_id: client.client_id });
    expect(await server.probe(tokens)).toBe(401);
    expect(await server.refresh(client, tokens)).toEqual(refused("invalid_grant"));
    expect(await server.token(client, code)).toEqual(refused("invalid_grant"));
    expect(await server.probe(await server.credentials(client))).toBe(200);
  });

  test("rotating a secret ends its tokens, even those asked for at the same moment", async () => {
    const client = await added({ redirect_uris: [callback] });
    const tokens = await server.authorize(client);
    const rotation = server.owner("oauth_client_rotate", { client_id: client.client_id });
    const racing = await Promise.all(Array.from({ length: 8 }, () => server.credentials(client)));
    const rotated = await rotation;
    expect(new Set(await Promise.all([tokens, ...racing].map(server.probe)))).toEqual(new Set([401]));
    expect(await server.refresh(rotated, tokens)).toEqual(refused("invalid_grant"));
    expect(await server.probe(await server.credentials(rotated))).toBe(200);
  });

  test("a client's tokens end with its agent, and do not pass to a later agent of that id", async () => {
    await server.owner("agent_create", { id: "reused" });
    const client = await added({ agent_id: "reused", redirect_uris: [callback] });
    const tokens = await server.authorize(client);
    await server.owner("agent_remove", { id: "reused" });
    await server.owner("agent_create", { id: "reused" });
    expect(await server.probe(tokens)).toBe(401);
    expect(await server.credentials(client)).toEqual(refused("invalid_grant"));
    const restored = await server.owner("oauth_client_restore", { client_id: client.client_id });
    expect(restored).toMatchObject({ status: "active", agent_id: expect.stringMatching(/^client-/) });
    expect(await server.refresh(client, tokens)).toEqual(refused("invalid_grant"));
  });
});

test("no secret reaches the log, a listing, an error or the disk, where names and URIs are encrypted too", async () => {
  const redirect_uri = "https://unmistakable.test/callback";
  const client = await server.register({ redirect_uris: [redirect_uri], token_endpoint_auth_method: null });
  const code = await server.approvedCode(client, { redirect_uri });
  const tokens = await server.token(client, code);
  const renewed = await server.refresh(client, tokens);
  const errors = [
    await server.token({ client_id: client.client_secret }, code),
    await server.token(client, { grant_type: tokens.refresh_token }),
    await server.refresh(client, { refresh_token: tokens.access_token }),
    await (await server.send("/register", { method: "POST", body: formOf(code) })).text(),
    await server.token(client, code),
  ];
  await until(() => server.output.stderr.includes(`its tokens are revoked client=${client.client_id}`));
  const files = readdirSync(server.dataDir, { withFileTypes: true }).filter((entry) => entry.isFile());
  const disk = files.map(({ name }) => readFileSync(join(server.dataDir, name), "latin1")).join();
  const listing = JSON.stringify(await server.owner("oauth_client_list"));
  expect([listing.includes(redirect_uri), disk.includes("oauth_clients"), disk.includes(redirect_uri)]).toEqual([
    true,
    true,
    false,
  ]);
  const seen = [server.output.stderr, listing, JSON.stringify(errors), disk].join();
  const secrets = [
    client.client_secret,
    code.code,
    code.code_verifier,
    ownerToken,
    tokens.access_token,
    tokens.refresh_token,
    renewed.access_token,
    renewed.refresh_token,
  ];
  expect(secrets.filter((one) => seen.includes(one))).toEqual([]);
});

test("only a client that registered exactly one redirect URI may leave it out", async () => {
  const [one, two] = [await server.register(), await server.register({ redirect_uris: [callback, `${callback}2`] })];
  const asked = await server.ask(one, { redirect_uri: undefined });
  const answer = await server.decide(asked);
  expect(answer.headers.get("location")).toStartWith(`${callback}?code=`);
  expect(await server.probe(await server.token(one, server.redemption(asked, answer)))).toBe(200);
  expect(await server.ask(two, { redirect_uri: undefined })).toMatchObject({ status: 400, error: "invalid_request" });
});
