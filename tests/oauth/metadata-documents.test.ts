import { afterAll, beforeEach, expect, test } from "bun:test";
import { MetadataDocuments } from "../../src/access/oauth/metadata-documents.ts";
import { isPublicAddress } from "../../src/access/oauth/public-addresses.ts";
import { limits } from "../../src/config/limits.ts";
import { until } from "../support/server.ts";
import { callback, openSimulated, startSecure, testAuthority } from "./support.ts";

// Every name here resolves to this file's own server, so a guard that failed would reach nothing else.
const authority = await testAuthority();
const pem = await authority.issue(["app.test"]);
const mock = { hosts: [], lookups: 0, answer: null };
const host = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  tls: { cert: pem, key: pem },
  fetch(request) {
    mock.hosts.push(request.headers.get("host"));
    return mock.answer(request);
  },
});
afterAll(() => host.stop(true));

const client = { client_id: `https://app.test:${host.port}/client.json` };
const document = { ...client, client_name: "Example", redirect_uris: [callback] };
beforeEach(() => Object.assign(mock, { hosts: [], lookups: 0, answer: () => Response.json(document) }));

function open(network = {}) {
  const resolve = async () => {
    mock.lookups++;
    return ["127.0.0.1"];
  };
  const admits = (address) => address === "127.0.0.1";
  return openSimulated({
    documentsOn: (clock) => new MetadataDocuments(clock, { resolve, admits, ca: authority.ca, ...network }),
  });
}

const refusedFor = (reason) => ({
  status: 401,
  error: "invalid_client",
  error_description: expect.stringContaining(reason),
});

test("a client named by its document is shown with its host, approved, and kept from then on", async () => {
  const server = await open();
  expect((await server.ask(client)).page).toContain(`Published by <strong>app.test:${host.port}</strong>`);
  expect((await server.owner("oauth_client_list")).clients).toEqual([]);
  const tokens = await server.authorize(client);
  expect(server.works(await server.refresh(client, tokens))).toBe(true);
  expect(await server.credentials(client)).toMatchObject({ error: "unauthorized_client" });
  expect(await server.owner("oauth_client_get", client)).toMatchObject({ name: "Example", source: "document" });
  expect(mock).toMatchObject({ hosts: [`app.test:${host.port}`], lookups: 1 });
  await server.owner("oauth_client_revoke", client);
  expect([server.works(tokens), (await server.ask(client)).status]).toEqual([false, 401]);
});

test("the document is cached as its headers say, and decides the redirect URIs but not the owner's scopes", async () => {
  mock.answer = () => Response.json(document, { headers: { "cache-control": "max-age=10" } });
  const server = await open();
  await server.authorize(client);
  await server.owner("oauth_client_update", { ...client, scopes: ["read"] });
  const redirect_uri = "https://app.test/moved";
  mock.answer = () => Response.json({ ...document, redirect_uris: [redirect_uri] });
  expect((await server.ask(client, { redirect_uri })).status).toBe(400);
  await server.advance(10_000);
  expect((await server.ask(client)).status).toBe(400);
  expect(await server.authorize(client, { redirect_uri })).toMatchObject({ status: 200, scope: "read" });
});

test.each([
  ["another client_id", () => Response.json({ ...document, client_id: "https://app.test/other" }), "not its URL"],
  ["a secret", () => Response.json({ ...document, client_secret: "s" }), "must be none"],
  [
    "a remote http redirect",
    () => Response.json({ ...document, redirect_uris: ["http://app.test/"] }),
    "must be https",
  ],
  ["no JSON", () => new Response("<html>"), "not a JSON object"],
  ["an array", () => Response.json([document]), "not a JSON object"],
  ["an error", () => Response.json(document, { status: 500 }), "answered 500"],
  ["too much", () => Response.json({ ...document, padding: "x".repeat(limits.oauthBodyBytes) }), "larger than"],
  ["a redirect", () => Response.redirect(`https://127.0.0.1:${host.port}/elsewhere`), "redirects are not followed"],
])("an answer with %s is refused, and not cached", async (_name, answer, reason) => {
  const server = await open();
  mock.answer = answer;
  expect(await server.ask(client)).toMatchObject(refusedFor(reason));
  expect(mock.hosts).toHaveLength(1);
  mock.answer = () => Response.json(document);
  expect((await server.ask(client)).status).toBe(200);
});

test("a document that prefers a signed assertion is taken if it also offers to be public", async () => {
  const server = await open();
  const signing = { ...document, token_endpoint_auth_method: "private_key_jwt" };
  mock.answer = () => Response.json(signing);
  expect(await server.ask(client)).toMatchObject(refusedFor("token_endpoint_auth_method"));
  mock.answer = () => Response.json({ ...signing, token_endpoint_auth_methods_supported: ["none", "private_key_jwt"] });
  expect(server.works(await server.authorize(client))).toBe(true);
});

test("slow hosts are given up on, and only so many are waited for at once", async () => {
  const server = await open();
  mock.answer = () => new Response(new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from("{")) }));
  const slow = Array.from({ length: limits.metadataFetches }, () => server.ask(client));
  await until(() => mock.hosts.length === limits.metadataFetches);
  expect((await server.ask(client)).status).toBe(503);
  await server.advance(limits.metadataFetchMs);
  for (const asked of await Promise.all(slow)) expect(asked).toMatchObject(refusedFor("in time"));
  mock.answer = () => Response.json(document);
  await until(async () => (await server.ask(client)).status === 200);
});

test("the certificate must be trusted, and be that of the document's host", async () => {
  expect(await (await open({ ca: undefined })).ask(client)).toMatchObject(refusedFor("UNABLE_TO_"));
  const client_id = client.client_id.replace("app.test", "other.test");
  expect(await (await open()).ask({ client_id })).toMatchObject(refusedFor("ALTNAME"));
  expect(mock.hosts).toEqual([]);
});

test.each([
  "http://HOST/c",
  "https://HOST/",
  "https://HOST",
  "https://HOST/a/../c",
  "https://u:p@HOST/c",
  "https://HOST/c#f",
])("the client id %s is not even looked up", async (template) => {
  const client_id = template.replace("HOST", `app.test:${host.port}`);
  expect(await (await open()).ask({ client_id })).toMatchObject(refusedFor("its URL"));
  expect(mock.lookups).toBe(0);
});

test("a host with a private address, even among public ones, is not dialled", async () => {
  const networks = [
    { admits: isPublicAddress },
    { resolve: async () => ["127.0.0.1", "::ffff:127.0.0.1"] },
    { resolve: () => Promise.reject(new Error("no such name")) },
  ];
  for (const network of networks)
    expect(await (await open(network)).ask(client)).toMatchObject(refusedFor("no public address"));
  expect(mock.hosts).toEqual([]);
});

test("a running server has that guard", async () => {
  await using server = await startSecure();
  for (const name of ["127.0.0.1", "localhost"])
    expect(await server.ask({ client_id: `https://${name}:${host.port}/c` })).toMatchObject(
      refusedFor("no public address"),
    );
});

test("only ordinary internet addresses count as public", () => {
  const special = `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.2 169.254.1.1 172.31.255.255 192.0.0.8 192.168.0.1 198.19.0.1
    203.0.113.7 224.0.0.1 255.255.255.255 :: ::1 ::ffff:10.0.0.1 ::ffff:a00:1 64:ff9b::a00:1 2001::1 2001:db8::1
    2002:a00:1:: fd00::1 fe80::1 ff02::1 name.test`;
  const ordinary = "9.255.255.255 11.0.0.0 100.128.0.0 172.32.0.0 223.255.255.255 2001:200:: 2a00::".split(" ");
  expect([...special.split(/\s+/), ...ordinary].filter(isPublicAddress)).toEqual(ordinary);
});
