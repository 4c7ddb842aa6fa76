import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { SecretKey } from "../../src/access/secret-key.ts";
import { sha256Hex } from "../../src/lib/digest.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { openTestEngine } from "../support/engine.ts";
import { temporaryDirectory } from "../support/server.ts";
import { startWithOwner } from "./support.ts";

setDefaultTimeout(60_000);

test("a sealed value opens only with its key and for its purpose", () => {
  const directory = temporaryDirectory();
  const sealed = new SecretKey("", directory, systemRandom).seal("grüße", "client");
  const key = new SecretKey("", directory, systemRandom);
  expect(key.unseal(sealed, "client")).toBe("grüße");
  expect(key.seal("grüße", "client")).not.toBe(sealed);
  expect(key.unseal(sealed, "token")).toBeUndefined();
  expect(new SecretKey("ab".repeat(32), directory, systemRandom).unseal(sealed, "client")).toBeUndefined();
  for (const damaged of ["", sealed.slice(0, -4), `${sealed[0] === "A" ? "B" : "A"}${sealed.slice(1)}`])
    expect(key.unseal(damaged, "client")).toBeUndefined();
});

describe("the registry", () => {
  test("an expired token opens nothing new, and a revocation still ends what it has open", async () => {
    const { access, clock, advance, call, failure } = await openTestEngine();
    const agent = await access.agents.createTokenless({ id: "app" });
    const principal = agent.actAs({ clientId: "c", scopes: ["read", "write"] });
    access.credentials.add(sha256Hex("short-lived"), principal, clock.wallMs() + 1000);
    expect(access.identify("short-lived")).toBe(principal);
    await call("lock_acquire", { key: "k" });
    const waiting = failure("lock_acquire", { key: "k", block_seconds: 20 }, { principal });

    await advance(1000);
    expect(access.identify("short-lived")).toBeUndefined();
    for (let count = 0; count < 1000; count++) access.credentials.add(`${count}`, agent.actAs(), clock.wallMs());
    expect(access.credentials.actingAs("app").length).toBeLessThan(300);
    await access.agents.remove("app");
    expect((await waiting).code).toBe("unauthorized");
  });

  test("a request that was let in before its token was revoked does nothing", async () => {
    const { access, failure } = await openTestEngine();
    const principal = access.identify((await access.agents.create({ id: "alpha" })).token);
    await access.agents.rotate("alpha");
    expect((await failure("state_put", { key: "k" }, { principal })).code).toBe("unauthorized");
  });
});

test("where a credential is required, each header carries one, and a refusal fits its route", async () => {
  await using server = await startWithOwner({ args: ["--auth-token", "shared secret"] });
  const alpha = await server.addAgent("alpha");
  const guest = server.as();
  const principalBy = async (headers) =>
    (await (await guest.send("GET", "/api/v1/info", undefined, headers)).json()).principal;
  expect(await principalBy({ authorization: `bearer  ${alpha.token}` })).toBe("agent:alpha");
  expect(await principalBy({ "x-latchd-token": alpha.token })).toBe("agent:alpha");
  expect(await principalBy({ "x-kojo-token": server.owner.token })).toBe("owner");
  expect(await principalBy({ authorization: "Bearer shared secret" })).toBe("local");
  expect(await principalBy({ authorization: "Bearer shared secre" })).toBeUndefined();
  expect(await principalBy({ authorization: `Bearer ${sha256Hex(alpha.token)}` })).toBeUndefined();
  expect(Object.keys(await guest.api("GET", "/info"))).toEqual(["status", "version"]);

  const refusals = await Promise.all([
    guest.send("POST", "/mcp"),
    server.as("unknown").send("POST", "/v1/ops/agent_list"),
    guest.send("GET", "/v1/stats"),
    guest.send("POST", "/api/v1/agents"),
    guest.send("GET", "/api/v1/nothing-here"),
  ]);
  expect(refusals.map(({ status, headers }) => [status, headers.get("www-authenticate")])).toEqual([
    [401, 'Bearer realm="latchd"'],
    [401, 'Bearer realm="latchd", error="invalid_token"'],
    [401, null],
    [403, null],
    [403, null],
  ]);
});

test("where none is required, web pages are kept out, and an unknown credential is ignored only as dflockd ignores it", async () => {
  await using server = await startWithOwner({
    args: ["--allowed-hosts", "Locks.example", "--http-cors-allowed-origins", "https://app.example"],
  });
  const statusWith = async (headers, path = "/v1/stats") =>
    (await server.as().send("GET", path, undefined, headers)).status;
  const admitted = [
    { host: "buildbox:6389" },
    { host: "[::1]:6389" },
    { host: "locks.example", origin: "https://locks.example" },
    { origin: server.http },
    { origin: "https://app.example" },
    { authorization: "Bearer unknown" },
  ];
  const refused = [
    { host: "pages.example" },
    { host: "127.0.0.1.pages.example" },
    { host: "pages.example", origin: "http://pages.example" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
  ];
  for (const headers of admitted) expect([headers, await statusWith(headers)]).toEqual([headers, 200]);
  for (const headers of refused) expect([headers, await statusWith(headers)]).toEqual([headers, 403]);
  expect(await statusWith({ authorization: "Bearer unknown" }, "/v1/state/mcp/key")).toBe(401);
});
