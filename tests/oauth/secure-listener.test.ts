import { describe, expect, test } from "bun:test";
import { X509Certificate } from "node:crypto";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { createLog } from "../../src/lib/log.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { bindSecure } from "../../src/server/secure-listener.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { temporaryDirectory, until } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { startSecure, testAuthority } from "./support.ts";

const dayMs = 86_400_000;

function saved(content) {
  const path = join(temporaryDirectory(), "file.pem");
  writeFileSync(path, content);
  return path;
}

/** The secure listener alone, in front of a backend that replies with the listener policy it was given. */
async function bindAlone(args, { directory = temporaryDirectory(), env = {}, answer } = {}) {
  const clock = new SimulatedClock();
  clock.wallOffsetMs = Date.now() - clock.now;
  const lines = [];
  const log = createLog({ format: "text", debug: false, write: (line) => lines.push(line) });
  const settings = readSettings(["--mcp-listen", "127.0.0.1:auto", ...args], env);
  const backend = { fetch: answer ?? ((listener) => Response.json(listener)) };
  const bound = await bindSecure({ settings, log, directory, backend }, clock);
  const url = bound.addresses.mcp;
  const certificate = () =>
    new Promise((resolve, reject) => {
      const socket = connect({ host: "127.0.0.1", port: Number(new URL(url).port), rejectUnauthorized: false }, () => {
        resolve(new X509Certificate(socket.getPeerCertificate().raw));
        socket.destroy();
      }).on("error", reject);
    });
  const ca = () => readFileSync(join(directory, "tls", "ca.pem"), "utf8");
  /** Lets this much time pass, and has the listener look at its certificate once. */
  const pass = (ms) => {
    clock.freeze(ms);
    clock.advance(0);
  };
  const logged = (text) => until(() => lines.some((line) => line.includes(text)), `the log line "${text}"`);
  return { url, directory, certificate, ca, pass, logged, [Symbol.asyncDispose]: bound.close };
}

describe("its own certificates", () => {
  test("are made on first use, are private, and stay until the host name changes", async () => {
    await using first = await bindAlone([]);
    for (const url of [first.url, first.url.replace("127.0.0.1", "localhost")])
      expect((await fetch(url, { tls: { ca: first.ca() } })).status).toBe(200);
    await expect(fetch(first.url)).rejects.toThrow();
    for (const name of ["authority.pem", "server.pem"])
      expect(statSync(join(first.directory, "tls", name)).mode & 0o777).toBe(0o600);
    const [ca, { serialNumber }] = [first.ca(), await first.certificate()];
    expect(ca).not.toContain("PRIVATE KEY");

    await using second = await bindAlone([], first);
    expect((await second.certificate()).serialNumber).toBe(serialNumber);
    await using renamed = await bindAlone(["--base-url", "locks.test"], first);
    expect([(await renamed.certificate()).checkHost("locks.test"), renamed.ca()]).toEqual(["locks.test", ca]);
  });

  test("are renewed before they expire, while an open stream goes on, and ends when the listener closes", async () => {
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    await using listener = await bindAlone([], { answer: () => new Response(readable) });
    const before = await listener.certificate();
    writer.write(Buffer.from("before"));
    const reader = (await fetch(listener.url, { tls: { ca: listener.ca() } })).body.getReader();
    await reader.read();
    listener.pass(61 * dayMs);
    await listener.logged("has a new certificate");
    const after = await listener.certificate();
    expect(Math.round((Date.parse(after.validTo) - Date.parse(before.validTo)) / dayMs)).toBe(61);
    expect(after.verify(new X509Certificate(listener.ca()).publicKey)).toBe(true);
    writer.write(Buffer.from("after"));
    expect(Buffer.from((await reader.read()).value).toString()).toBe("after");
    await listener[Symbol.asyncDispose]();
    expect(await reader.read().catch(() => ({ done: true }))).toMatchObject({ done: true });
  });

  test("the authority is signed anew before its end, with the key that clients already trust", async () => {
    await using listener = await bindAlone([]);
    const old = new X509Certificate(listener.ca());
    listener.pass(3300 * dayMs);
    await listener.logged("has a new certificate");
    expect(Date.parse(new X509Certificate(listener.ca()).validTo)).toBeGreaterThan(Date.parse(old.validTo));
    const certificate = await listener.certificate();
    expect([certificate.issuer, certificate.verify(old.publicKey)]).toEqual([old.subject, true]);
  });

  test("servers with one secret key are trusted through one CA file, and others are not", async () => {
    const env = { LATCHD_SECRET_KEY: "3d".repeat(32) };
    await using one = await bindAlone([], { env });
    await using other = await bindAlone([], { env });
    await using stranger = await bindAlone([]);
    expect((await fetch(other.url, { tls: { ca: one.ca() } })).status).toBe(200);
    await expect(fetch(stranger.url, { tls: { ca: one.ca() } })).rejects.toThrow();
  });
});

describe("the user's certificates", async () => {
  const authority = await testAuthority();
  const pem = await authority.issue();
  const tls = { ca: authority.ca };

  test.each([
    ["plain", pem],
    ["after its authority's certificate and key", authority.pem + pem],
    ["with a BOM, CRLF and notes", `\ufeffBag Attributes\r\n${pem.replaceAll("\n", " \r\n")}`],
    ["in UTF-16", Buffer.from(`\ufeff${pem}`, "utf16le")],
  ])("a bundle is served: %s", async (_name, content) => {
    await using listener = await bindAlone(["--bundle", saved(content)]);
    expect((await fetch(listener.url, { tls })).status).toBe(200);
  });

  test("a replaced bundle is taken up; a broken or expiring one is reported, and the last good one stays", async () => {
    const path = saved(pem);
    await using listener = await bindAlone(["--bundle", path]);
    writeFileSync(path, pem.slice(0, 100));
    listener.pass(60_000);
    await listener.logged("holds no certificate");
    expect((await fetch(listener.url, { tls })).status).toBe(200);
    const aging = await authority.issue(["127.0.0.1"], Date.now() - 80 * dayMs);
    writeFileSync(path, aging);
    listener.pass(60_000);
    await listener.logged("valid only until");
    expect((await listener.certificate()).serialNumber).toBe(new X509Certificate(aging).serialNumber);
  });

  test("with --client-ca only a client with a certificate from it gets in, and is still a guest", async () => {
    const { clientCertificate } = authority;
    await using listener = await bindAlone(["--bundle", saved(pem), "--client-ca", saved(authority.ca)]);
    const [good, foreign] = [await clientCertificate(), await (await testAuthority()).clientCertificate()];
    const response = await fetch(listener.url, { tls: { ...tls, cert: good, key: good } });
    expect(await response.json()).toMatchObject({ anonymous: "guest" });
    await expect(fetch(listener.url, { tls })).rejects.toThrow();
    await expect(fetch(listener.url, { tls: { ...tls, cert: foreign, key: foreign } })).rejects.toThrow();
  });

  const keyOf = (text) => text.slice(text.indexOf("-----BEGIN PRIVATE"));
  const signIn = ["--sign-in-client-id", "id", "--sign-in-allow", "me", "--sign-in-provider"];
  test.each([
    [["--bundle", "/nowhere.pem"], "there is no file"],
    [["--bundle", saved(authority.ca)], "no private key"],
    [["--bundle", saved(authority.ca + keyOf(pem))], "belongs to none"],
    [["--client-ca", saved("text")], "no certificate"],
    [["--client-ca", saved(authority.ca), "--disable-tls"], "--client-ca cannot"],
    [["--mcp-listen", "nowhere"], "give host:port"],
    [["--mcp-listen", "0.0.0.0:auto", "--disable-tls"], "--allow-http"],
    [["--base-url", "http://locks.test"], "--allow-http"],
    [["--base-url", "ftp://locks.test"], "give a URL"],
    [["--base-url", "https://user:secret@locks.test"], "give a URL"],
    [["--base-url", "locks.test/a", "--issuer", "locks.test/b"], "path must be that of --base-url"],
    [["--mcp-path", "/token"], "serves something else"],
    [["--mcp-path", "/:id"], "only letters"],
    [["--sign-in-allow", "me"], "need --sign-in-provider"],
    [["--sign-in-provider", "https://id.test", "--sign-in-client-id", "id"], "--sign-in-allow"],
    [[...signIn, "http://id.test"], "https URL"],
    [[...signIn, "github"], "LATCHD_SIGN_IN_CLIENT_SECRET"],
  ])("wrong flags stop the start, with the cause (%#)", async (args, cause) => {
    await expect(bindAlone(args)).rejects.toMatchObject({
      name: "SetupError",
      message: expect.stringContaining(cause),
    });
  });
});

test("behind a proxy, without TLS, the routes are where the base URL says and still need a credential", async () => {
  const args = ["--disable-tls", "--allow-anonymous", "--base-url", "Locks.test/a/?x#y", "--mcp-path", "mcp/"];
  await using server = await startSecure({ args, basePath: "/a" });
  expect(server.mcp).toStartWith("http://");
  for (const path of ["/mcp", "/v1/ops/lock_status", "/v1/sessions"]) {
    const { status, headers } = await server.send(path, { method: "POST", body: "{}" });
    const pointer =
      'Bearer resource_metadata="https://locks.test/a/.well-known/oauth-protected-resource/mcp", scope="read write"';
    expect([status, headers.get("www-authenticate")]).toEqual([401, pointer]);
  }

  const documents = {
    "oauth-protected-resource": {
      resource: "https://locks.test/a/mcp",
      authorization_servers: ["https://locks.test/a"],
    },
    "oauth-authorization-server": { issuer: "https://locks.test/a", token_endpoint: "https://locks.test/a/token" },
    "openid-configuration": { issuer: "https://locks.test/a" },
  };
  for (const [name, expected] of Object.entries(documents)) {
    for (const path of ["/a/KIND", "/a/KIND/mcp", "/KIND/a", "/KIND/a/mcp"])
      expect(await (await fetch(server.mcp + path.replace("KIND", `.well-known/${name}`))).json()).toMatchObject(
        expected,
      );
  }

  const client = await server.register();
  const asked = await server.ask(client, { resource: "https://locks.test/a/mcp" });
  expect(asked.page).toContain('action="/a/authorize"');
  const approval = await server.decide(asked, {}, { origin: "https://locks.test" });
  const { access_token: token } = await server.token(client, server.redemption(asked, approval));
  await using mcp = await connectMcp(`${server.url}/mcp`, { token });
  expect(await mcp.call("lock_acquire", { key: "proxied" })).toHaveProperty("lease_id");
});

test("--issuer and --oauth-resource-url name the server otherwise", async () => {
  const args = ["--issuer", "https://id.test", "--oauth-resource-url", "https://api.test/locks"];
  await using server = await startSecure({ args });
  expect(await (await server.send("/.well-known/oauth-protected-resource/locks")).json()).toMatchObject({
    resource: "https://api.test/locks",
    authorization_servers: ["https://id.test"],
  });
  const client = await server.owner("oauth_client_create");
  expect(await server.credentials(client, { resource: "https://api.test/locks" })).toMatchObject({ status: 200 });
  expect(await server.credentials(client, { resource: "https://api.test" })).toMatchObject({ error: "invalid_target" });
});
