import { afterAll, expect, test } from "bun:test";
import { readEvents } from "../../src/protocol/server-sent-events.ts";
import { launchBrowser } from "../support/browser.ts";
import { connectLines } from "../support/line-client.ts";
import { freePort, startLatchd, until } from "../support/server.ts";
import { linkTo, ownerTokenOf, pasteToken, press, row, see, signedInAs } from "./support.ts";

const [browser, server] = await Promise.all([launchBrowser(), startLatchd()]);
const owner = { token: ownerTokenOf(server) };
afterAll(() => Promise.all([browser.close(), server.stop("SIGKILL")]));

async function followChanges({ token }) {
  const { body } = await fetch(`${server.http}/v1/changes`, { headers: { authorization: `Bearer ${token}` } });
  const frames = [];
  const ended = (async () => {
    for await (const frame of readEvents(body)) frames.push(frame);
  })();
  ended.catch(() => {});
  const named = (topic, namespace) => until(() => frames.some((frame) => frame[topic]?.includes(namespace)), topic);
  return { frames, ended, named };
}

test.concurrent("the stream names changes that have no event, only where its reader may read", async () => {
  const home = (await server.call("server_info")).default_namespace;
  const reader = await server.call("agent_create", { id: "reader", grants: { ci: "read", [home]: "read" } }, owner);
  const { frames, ended, named } = await followChanges(reader);
  await server.call("queue_enqueue", { namespace: "payroll", queue: "q", payload_text: "1" }, owner);
  await server.call("lock_acquire", { namespace: "payroll", key: "k" }, owner);
  await server.call("queue_enqueue", { namespace: "ci", queue: "q", payload_text: "1" }, owner);
  using client = await connectLines(server.port);
  await client.ask("r", "short", await client.lock("short", "10 60"));
  await Promise.all([named("job", "ci"), named("lock", home)]);
  await server.call("agent_grant", { id: "reader", grants: { ci: null } }, owner);
  await named("rights", "");
  await server.call("agent_rotate", { id: "reader" }, owner);
  await ended;
  expect(JSON.stringify(frames)).not.toMatch(/payroll|access/);
});

test.concurrent("a sign-in link works in a tab that is retrying after a restart", async () => {
  const args = ["--require-auth", "--http-port", String(freePort())];
  await using first = await startLatchd({ args });
  await using page = await browser.newPage();
  await page.goto(await linkTo(first));
  await signedInAs(page, "owner");
  // The retry's question about the old token is answered only after the link has been opened.
  const [asking, mayAnswer] = [Promise.withResolvers(), Promise.withResolvers()];
  await page.route("**/api/v1/info", async (route) => {
    asking.resolve();
    await mayAnswer.promise;
    await route.continue().catch(() => {});
  });
  await first.stop("SIGKILL");
  await using second = await startLatchd({ args, dataDir: first.dataDir });
  await asking.promise;
  await Promise.all([page.waitForResponse("**/ui/sign-in"), page.goto(await linkTo(second))]);
  mayAnswer.resolve();
  await second.call("lock_acquire", { key: "after the restart" }, { token: ownerTokenOf(second) });
  await row(page, "after the restart").waitFor();
  expect(await page.getByRole("alert").count()).toBe(0);
});

test.concurrent("a tab whose token is revoked is signed out, also after a reload, and never becomes local unasked", async () => {
  const { token } = await server.call("agent_create", { id: "narrow", grants: { ci: "read" } }, owner);
  await using page = await browser.newPage();
  await page.goto(`${server.http}/#/access`);
  await see(page.getByRole("alert"), "Grants do not bind here");
  await press(page, "Sign in");
  await pasteToken(page, token);
  await signedInAs(page, "agent:narrow");
  await server.call("agent_rotate", { id: "narrow" }, owner);
  await see(page, "You were signed out");
  await page.reload();
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  expect(await page.locator(".identity").count()).toBe(0);
  await press(page, "Continue as local");
  await signedInAs(page, "local");
});
