import { afterAll, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { launchBrowser } from "../support/browser.ts";
import { openTestEngine } from "../support/engine.ts";
import { startLatchd, until } from "../support/server.ts";
import { ownerTokenOf, pasteToken, press, row, see } from "./support.ts";

const [browser, server] = await Promise.all([launchBrowser(), startLatchd()]);
afterAll(() => Promise.all([browser.close(), server.stop("SIGKILL")]));

const put = (namespace, key, more) => server.call("state_put", { namespace, key, payload_text: "{}", ...more });
const keysOn = (page) => page.getByRole("navigation", { name: "Keys" });

async function open(path) {
  const page = await browser.newPage();
  await page.goto(server.http + path);
  return page;
}

test("key_list pages through a prefix, skips deleted keys, and says when it stopped counting", async () => {
  const { call, failure, context } = await openTestEngine();
  for (const key of ["a", "b", "b/1", "b/2", "b/é", "c"]) await call("state_put", { key, payload_text: "1" });
  await call("state_delete", { key: "b/1" });
  const first = await call("key_list", { prefix: "b", limit: 2 });
  expect(first).toMatchObject({ count: 3, count_is_partial: false, keys: [{ key: "b" }, { key: "b/2" }] });
  const second = await call("key_list", { prefix: "b", after: first.next_after });
  expect([second.keys.map(({ key }) => key), second.next_after]).toEqual([["b/é"], undefined]);
  expect((await failure("key_list", { prefix: "b", after: "a" })).code).toBe("invalid_argument");

  const deleted = { kind: "put", table: "keys", scope: first.namespace, value: '{"version":2,"updatedAtMs":0}' };
  await context.journal.commit(Array.from({ length: limits.countedKeys }, (_, at) => ({ ...deleted, key: `0/${at}` })));
  const partial = await call("key_list", {});
  expect(partial).toMatchObject({ count: 0, count_is_partial: true });
  expect(await call("key_list", { after: partial.next_after })).toMatchObject({ count: 5, count_is_partial: false });
});

test("hidden documents and keys with only attachments are listed, and a new namespace appears by itself", async () => {
  await using page = await open("/ui/#/documents/");
  await see(page, "No documents here yet");
  const where = { namespace: "files", key: "report" };
  const { lease_id } = await server.call("lock_acquire", where);
  await server.call("attachments_put", { ...where, lease_id, name: "q3.txt", payload_text: "figures" });
  await server.call("lock_release", { lease_id });
  await put("files", "secret", { query_hidden: true });
  await page.getByLabel("Namespace").selectOption("files");
  await row(page, "q3.txt").waitFor();
  await keysOn(page).getByRole("link", { name: "secret" }).press("Enter");
  await see(page.getByRole("article"), "hidden from search");
});

test("an open document shows who holds it, as that changes", async () => {
  await put("held", "plan");
  await using page = await open("/#/documents?namespace=held&open=plan");
  await see(page.getByRole("article"), "Version 1");
  for (const owner of ["first", "second"]) {
    const { lease_id } = await server.call("lock_acquire", { namespace: "held", key: "plan", owner });
    await see(page.getByRole("article"), `held by ${owner}`);
    await server.call("lock_release", { lease_id });
  }
});

test("a page outlasts a reload, and gives way to the one before when it empties", async () => {
  await Promise.all(Array.from({ length: 51 }, (_, index) => put("many", `k${100 + index}`)));
  await using page = await open("/#/documents?namespace=many");
  await press(page, "Next");
  await keysOn(page).getByRole("link", { name: "k150" }).click();
  await page.reload();
  await see(keysOn(page), "k150");
  await server.call("state_delete", { namespace: "many", key: "k150" });
  await see(keysOn(page), "k100");
  await until(() => !page.url().includes("page="));
});

test("an agent with one grant opens on that namespace", async () => {
  const input = { id: "clerk", grants: { ledger: "read" } };
  const { token } = await server.call("agent_create", input, { token: ownerTokenOf(server) });
  await put("ledger", "entry");
  await using page = await open("/#/documents");
  await press(page, "Sign in");
  await pasteToken(page, token);
  await see(keysOn(page), "entry");
  expect(await page.getByLabel("Namespace").locator("option").allInnerTexts()).toEqual(["agent.clerk", "ledger"]);
});
