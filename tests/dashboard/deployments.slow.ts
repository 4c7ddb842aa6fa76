// The dashboard and the consent page in the set-ups that need more than one plain server.
import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { MetadataDocuments } from "../../src/access/oauth/metadata-documents.ts";
import { ownerToken as clusterToken, leaderOf, startMember, untilReady } from "../cluster/servers.ts";
import { app, startOpenIdProvider } from "../oauth/providers.ts";
import { listenForCallbacks, openSimulated, ownerToken, startSecure, testAuthority } from "../oauth/support.ts";
import { launchBrowser } from "../support/browser.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { card, goTo, pasteToken, press, row, see, signedInAs } from "./support.ts";

setDefaultTimeout(120_000);

const browser = await launchBrowser();
afterAll(() => browser.close());

async function approveReading(page, namespace) {
  await page.getByLabel("Write").uncheck();
  await page.getByLabel("Only in these namespaces").fill(namespace);
}

async function redeem(server, client, { code_verifier }, callbacks) {
  const { code } = (await until(() => callbacks.arrivals[0])).query;
  return server.token(client, { grant_type: "authorization_code", code, code_verifier });
}

test("through a standby the dashboard is live and can act, and it goes on after a failover", async () => {
  const postgres = await startPostgres();
  await using _stopping = { [Symbol.asyncDispose]: () => postgres.stop() };
  const url = await postgres.createDatabase();
  await using leader = await startMember(url, ["--require-auth"]);
  await leaderOf([leader]);
  await using standby = await startMember(url, ["--require-auth"]);
  await untilReady(standby);
  const owner = { token: clusterToken };
  const put = (server, key) => server.call("state_put", { key, payload_text: "1" }, owner);
  await using page = await browser.newPage();
  await page.goto(`${standby.http}/#/documents`);
  await pasteToken(page, clusterToken);
  await see(page, "No documents here yet");
  for (const key of ["other", "orders/1"]) await put(leader, key);
  await page.getByRole("searchbox").fill("orders/");
  await see(page, "1 key with this prefix");

  await leader.stop("SIGKILL");
  await leaderOf([standby], leader.epoch);
  await untilReady(standby);
  await put(standby, "orders/2");
  await see(page, "2 keys with this prefix");
  await see(page.getByRole("status"), "Live");
  await goTo(page, "Access");
  await press(page, "New agent");
  await page.getByLabel("Id").fill("afterwards");
  await press(page, "Create");
  await press(page, "Done");
  await row(page, "agent.afterwards").waitFor();
});

test("on the TLS listener, a link signs in, and Access shows what was approved through an OpenID provider", async () => {
  const provider = await startOpenIdProvider();
  using _closing = { [Symbol.dispose]: provider.close };
  provider.user = { sub: "1", email: "owner@example.test", email_verified: true };
  const identity = ["--sign-in-client-id", app.clientId, "--sign-in-client-secret", app.clientSecret];
  const args = ["--sign-in-provider", provider.url, ...identity, "--sign-in-allow", provider.user.email];
  await using server = await startSecure({ args });
  provider.open(`${server.url}/sign-in/callback`);
  await using dashboard = await browser.newPage({ ignoreHTTPSErrors: true });
  expect(server.url).toStartWith("https:");
  await dashboard.goto(server.url + (await server.owner("dashboard_link")).path);
  await signedInAs(dashboard, "owner");
  await goTo(dashboard, "Access");

  using callbacks = listenForCallbacks();
  const client = await server.register({ client_name: "Editor" });
  const asked = await server.ask(client, { redirect_uri: callbacks.url });
  await using page = await browser.newPage({ ignoreHTTPSErrors: true });
  await page.goto(server.url + asked.path);
  await approveReading(page, "docs");
  await page.getByRole("button", { name: "Sign in with" }).click();
  await see(page, "Signed in as owner@example.test");
  await press(page, "Approve");
  const tokens = await redeem(server, client, asked, callbacks);

  const listed = row(card(dashboard, "OAuth clients"), "Editor");
  await see(listed, /^docs: read$/);
  await press(listed, "Revoke");
  await press(dashboard.getByRole("dialog"), "Revoke");
  await see(listed, "Nothing now");
  expect([await server.probe(tokens), dashboard.errors, dashboard.outside]).toEqual([401, [], []]);
});

// No flag lets the binary fetch from this machine, so the endpoints run in this process, with a resolver of the test's.
test("the owner approves a client that a metadata document describes, unless its host is private", async () => {
  const authority = await testAuthority();
  const pem = await authority.issue(["app.test"]);
  using callbacks = listenForCallbacks();
  let fetches = 0;
  using host = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    tls: { cert: pem, key: pem },
    fetch() {
      fetches++;
      return Response.json({ ...client, client_name: "Example", redirect_uris: [callbacks.url] });
    },
  });
  const client = { client_id: `https://app.test:${host.port}/client.json` };
  let isPublic = false;
  const network = { resolve: async () => ["127.0.0.1"], admits: () => isPublic, ca: authority.ca };
  const server = await openSimulated({ documentsOn: (clock) => new MetadataDocuments(clock, network) });
  using front = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { pathname, search } = new URL(request.url);
      if (pathname !== "/authorize") return new Response(null, { status: 404 });
      const headers = { accept: "text/html", "content-type": "application/x-www-form-urlencoded" };
      const body = (await request.text()) || undefined;
      return server.send(pathname + search, { method: request.method, headers, body });
    },
  });
  const asked = await server.ask(client, { redirect_uri: callbacks.url });
  await using page = await browser.newPage();
  await page.goto(front.url.origin + asked.path);
  await see(page.getByRole("alert"), "no public address");
  expect(fetches).toBe(0);

  isPublic = true;
  await page.reload();
  await see(page, `Published by app.test:${host.port}`);
  await approveReading(page, "docs");
  await page.getByLabel("Owner token").fill(ownerToken);
  await press(page, "Approve");
  expect(server.works(await redeem(server, client, asked, callbacks))).toBe(true);
  expect((await server.owner("oauth_client_list")).clients).toMatchObject([
    { name: "Example", source: "document", approvals: [{ scopes: ["read"], grants: { docs: "read_write" } }] },
  ]);
});
