import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine } from "../support/cli.ts";
import { until } from "../support/server.ts";
import { callback, hiddenField, ownerToken, startSecure, testAuthority } from "./support.ts";

setDefaultTimeout(60_000);

const server = await startSecure({ args: ["--mcp-path", "/mcp", "--require-auth"] });
afterAll(() => server.stop("SIGKILL"));
const local = commandLine(server);
const asOwner = { env: { LATCHD_OWNER_TOKEN: ownerToken } };
const mcp = (...argv) => local.text(["mcp", ...argv], asOwner);

function pairsOf(text, separator) {
  return Object.fromEntries(
    Array.from(text.matchAll(new RegExp(`^(\\w+)${separator}(.*)$`, "gm")), (match) => match.slice(1)),
  );
}

describe("latchd mcp", () => {
  test("a client is added, listed, changed, given a new secret and removed, each with effect at once", async () => {
    const flags = [
      "--name",
      "ci",
      "-n",
      "builds",
      "--scope",
      "read",
      "--redirect-uri",
      callback,
      "--grant",
      "builds=read",
    ];
    const client = pairsOf(await mcp("client", "add", ...flags), ": ");
    const id = client.client_id;
    expect(Object.keys(client)).toEqual(["client_id", "client_secret"]);
    const tokens = await server.credentials(client);
    expect((await server.use(tokens, "lock_status", { key: "k" })).status).toBe(200);
    const table = (await mcp("client", "list")).trim().split("\n");
    expect(table.map((line) => line.split(/ +/))).toEqual([
      ["ID", "NAME", "DEFAULT_NS", "STATUS", "SCOPES", "REDIRECT_URIS"],
      [id, "ci", "builds", "active", "read", callback],
    ]);

    await mcp("client", "update", id, "--namespace", "", "--scope", "read write");
    expect((await server.use(tokens, "lock_status", { key: "k" })).status).toBe(403);
    const shown = await mcp("client", "show", id);
    expect(pairsOf(shown, ": ")).toMatchObject({ name: "ci", scopes: "read write", token_url: `${server.url}/token` });
    expect(shown).not.toContain(client.client_secret);

    const variables = pairsOf(await mcp("client", "credentials", id, "--rotate-secret"), "=");
    expect(variables).toMatchObject({
      LOCKD_MCP_OAUTH_CLIENT_ID: id,
      LOCKD_MCP_OAUTH_ISSUER: server.url,
      LOCKD_MCP_OAUTH_RESOURCE_URL: `${server.url}/mcp`,
      LOCKD_MCP_OAUTH_SCOPES: "'read write'",
    });
    expect(await server.probe(tokens)).toBe(401);
    const rotated = { client_id: id, client_secret: variables.LOCKD_MCP_OAUTH_CLIENT_SECRET };
    for (const [verb, status] of [
      ["revoke", 401],
      ["restore", 200],
      ["rotate-secret", 401],
    ]) {
      await mcp("client", verb, id);
      expect((await server.credentials(rotated)).status).toBe(status);
    }
    await mcp("client", "remove", id);
    expect((await server.owner("oauth_client_list")).clients).toEqual([]);
  });

  test.each([
    [["client", "add", "--scope", "admin"], 64, "read, write"],
    [["client", "add", "--scope", ""], 64, "blank"],
    [["client", "add", "--redirect-uri", "http://app.test/"], 64, "must be https"],
    [["client", "show", "nobody"], 1, "no OAuth client"],
    [["issuer", "set", "https://id.test/other"], 64, "path must be"],
  ])("%j fails with %d", async (argv, code, cause) => {
    expect(await local.run(["mcp", ...argv], asOwner)).toMatchObject({ code, stderr: expect.stringContaining(cause) });
  });

  test("the issuer changes at once, stays through a restart, and can be reset", async () => {
    await using first = await startSecure();
    const issuer = (...argv) => commandLine(first).text(["mcp", "issuer", ...argv], asOwner);
    expect(await issuer("set", "id.test/")).toBe("https://id.test\n");
    expect((await (await first.send("/.well-known/openid-configuration")).json()).issuer).toBe("https://id.test");
    await first.stop("SIGKILL");
    await using second = await first.again();
    expect([await issuer("get"), await issuer("reset")]).toEqual(["https://id.test\n", `${second.url}\n`]);
  });

  test("ca-export gives the authority that a later server uses, or the one in a bundle, and never a key", async () => {
    const fresh = commandLine();
    const ca = await fresh.text(["mcp", "ca-export"]);
    await using later = await startSecure({ dataDir: fresh.dataDir });
    expect((await later.send("/health", { tls: { ca } })).status).toBe(200);
    expect(ca).not.toContain("PRIVATE");
    const authority = await testAuthority();
    const [bundle, out] = [join(fresh.home, "server.pem"), join(fresh.home, "ca.pem")];
    writeFileSync(bundle, authority.pem + (await authority.issue()));
    await fresh.text(["mcp", "ca-export", "--bundle", bundle, "--out", out]);
    expect(readFileSync(out, "utf8").trim()).toBe(authority.ca.trim());
    expect((await fresh.run(["mcp", "ca-export", "--bundle", bundle, "--out", bundle])).code).toBe(64);
  });
});

describe("latchd login", () => {
  /** Runs the command, and plays the browser: it fills in the consent page as `choices` say. */
  async function logIn(user, args, choices) {
    const { output, finished, child } = user.spawn(["login", "--no-browser", ...args]);
    const url = await until(() => child.exitCode !== null || /visit (\S+)\n/.exec(output.stderr)?.[1]);
    if (url === true) return finished;
    const request = hiddenField(await (await server.fetch(url)).text(), "request");
    const location = (await server.decide({ request }, choices)).headers.get("location");
    expect((await fetch(location.replace(/state=[^&]+/, "state=forged"))).status).toBe(400);
    const page = await (await fetch(location)).text();
    return { ...(await finished), page };
  }

  function loginFile({ dataDir }) {
    const path = join(dataDir, "logins", readdirSync(join(dataDir, "logins"))[0]);
    const read = () => JSON.parse(readFileSync(path, "utf8"));
    return { path, read, expire: () => writeFileSync(path, JSON.stringify({ ...read(), expiresAtMs: 0 })) };
  }

  const listAgents = (user, ...flags) => user.run(["agent", "list", ...flags]);

  test("it signs in from another machine, refreshes by itself, comes back as the same client, and signs out", async () => {
    const user = commandLine();
    const signedIn = await logIn(user, [`${server.url}/mcp`, "--ca-file", server.caFile]);
    expect(signedIn).toMatchObject({
      code: 0,
      stdout: `signed in to ${server.url}\n`,
      page: expect.stringContaining("You are signed in"),
    });
    const file = loginFile(user);
    const first = file.read();
    expect(statSync(file.path).mode & 0o777).toBe(0o600);
    expect(signedIn.stderr).not.toContain(first.accessToken);

    file.expire();
    const inParallel = await Promise.all([1, 2].map(() => listAgents(user, "--server", server.url)));
    expect(inParallel.map(({ code }) => code)).toEqual([0, 0]);
    expect(file.read().refreshToken).not.toBe(first.refreshToken);
    const elsewhere = await user.run(["mcp", "client", "list", "--server", server.http]);
    expect(elsewhere.stderr).toContain("this needs a credential");

    await logIn(user, [server.url]);
    const { clientId, accessToken } = file.read();
    expect(clientId).toBe(first.clientId);
    await user.text(["logout", server.url]);
    expect([await server.probe({ access_token: accessToken }), readdirSync(join(user.dataDir, "logins"))]).toEqual([
      401,
      [],
    ]);
  });

  test("beside its server it needs no CA file and no --server; once its client is removed it says so, and registers anew", async () => {
    expect((await logIn(local, [server.url, "--scope", "read"])).code).toBe(0);
    const file = loginFile(local);
    const { clientId } = file.read();
    expect(await local.run(["run", "k", "--", "true"])).toMatchObject({
      code: 77,
      stderr: expect.stringContaining("scope"),
    });
    await server.owner("oauth_client_remove", { client_id: clientId });
    file.expire();
    expect(await listAgents(local)).toMatchObject({
      code: 77,
      stderr: expect.stringContaining(`run latchd login ${server.url}`),
    });
    await logIn(local, [server.url]);
    expect(file.read().clientId).not.toBe(clientId);
  });

  test("a denial, an untrusted certificate and a listener without OAuth are each explained", async () => {
    const user = commandLine();
    const denied = await logIn(user, [server.url, "--ca-file", server.caFile], { decision: "deny" });
    expect(denied).toMatchObject({ code: 77, stderr: expect.stringContaining("the owner denied") });
    expect(await logIn(user, [server.url])).toMatchObject({ code: 69, stderr: expect.stringContaining("--ca-file") });
    expect(await logIn(user, [server.http])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("--mcp-listen"),
    });
  });

  test("a server cannot send its user to get another server's token", async () => {
    const metadata = { resource: `${server.url}/mcp`, authorization_servers: [server.url] };
    using other = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => Response.json(metadata) });
    const refusal = await logIn(commandLine(), [other.url.href, "--ca-file", server.caFile]);
    expect(refusal).toMatchObject({ code: 1, stderr: expect.stringContaining("calls itself") });
  });
});
