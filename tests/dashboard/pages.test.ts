import { afterAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { launchBrowser } from "../support/browser.ts";
import { connectLines } from "../support/line-client.ts";
import { startLatchd } from "../support/server.ts";
import { card, goTo, linkTo, openChecked, ownerTokenOf, pasteToken, press, row, see, signedInAs } from "./support.ts";

const [browser, server] = await Promise.all([launchBrowser(), startLatchd()]);
const owner = { token: ownerTokenOf(server) };
afterAll(() => Promise.all([browser.close(), server.stop("SIGKILL")]));

const open = (url, options) => openChecked(browser, url, options);

test("empty pages say what to try, and a lock taken over TCP appears without a reload", async () => {
  await using page = await open(server.http);
  for (const [section, command] of [
    ["Queues", "latchd queue send"],
    ["Documents", "latchd put"],
    ["Access", "latchd agent add"],
    ["Locks", "latchd run"],
  ]) {
    await goTo(page, section);
    await see(page, command);
  }

  using holder = await connectLines(server.port);
  using waiter = await connectLines(server.port);
  const token = await holder.lock("deploy", "10 600");
  waiter.send("l", "deploy", "60");
  await row(page, "deploy").getByRole("listitem").waitFor();
  expect(await row(page, "deploy").innerText()).toMatch(
    /connection \d+\s+held \w+\s+\w+ left\s+1\s+connection \d+\s+\d+s/,
  );
  expect(await card(page, "Waiting").locator("strong").innerText()).toBe("1");

  await holder.ask("r", "deploy", token);
  await waiter.reply();
  waiter.close();
  await see(page, "Nothing is locked");
  await card(page, "Grants").getByText("2", { exact: true }).waitFor();
  expect(await card(page, "Timeline").locator(".bar.held").count()).toBe(2);
});

test.each(["en-US@posix", "C", ""])("the page shows in a browser whose language is %j", async (language) => {
  await using page = await open("about:blank");
  await page.addInitScript(
    (tag) => Object.defineProperty(Navigator.prototype, "language", { get: () => tag }),
    language,
  );
  await page.goto(server.http);
  await see(page, "Nothing is locked");
  expect(await page.locator(".uplot").count()).toBe(2);
});

test("a link signs the owner in once, who can force a release with the keyboard alone", async () => {
  const { lease_id } = await server.call("lock_acquire", { key: "stuck", owner: "ci-1", ttl_seconds: 600 });
  const next = server.call("lock_acquire", { key: "stuck", owner: "ci-2", block_seconds: 60 });
  const link = await linkTo(server);
  await using page = await open(link);
  await signedInAs(page, "owner");
  expect(page.url()).toBe(`${server.http}/ui`);
  expect(await page.context().cookies()).toEqual([]);

  const tabTo = async (text) => {
    await see(page, text);
    for (let presses = 0; (await page.evaluate(() => document.activeElement.textContent)) !== text; presses++) {
      expect(presses).toBeLessThan(20);
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
  };
  await tabTo("stuck");
  await tabTo("Force release");
  await see(page.getByRole("dialog"), "from ci-1");
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  expect((await server.attempt("lock_keepalive", { lease_id, ttl_seconds: 600 })).status).toBe(200);
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").waitFor();
  await tabTo("Force release");
  const second = await next;
  await see(card(page, "Recently ended"), "broken");

  // The lock changes hands while the confirmation dialog is open.
  await press(row(page, "ci-2"), "Force release");
  await server.call("lock_release", { lease_id: second.lease_id });
  const third = await server.call("lock_acquire", { key: "stuck" });
  await press(page.getByRole("dialog"), "Force release");
  await see(page, "nothing was released");
  expect((await server.call("lock_release", { lease_id: third.lease_id })).held).toBe(true);

  await using other = await open(link, { expected: /401/ });
  await see(other, "this link was used already");
  await signedInAs(other, "local");
});

test("a forced release tells a listening holder to stop, and can then pass the lock on without it", async () => {
  const { lease_id } = await server.call("lock_acquire", {
    key: "live",
    owner: "ci-3",
    ttl_seconds: 600,
    listens: true,
  });
  await using page = await open(await linkTo(server));
  await page.getByRole("link", { name: "live", exact: true }).first().click();
  await press(row(page, "ci-3"), "Force release");
  await press(page.getByRole("dialog"), "Force release");
  expect(await server.call("lease_watch", { lease_id, block_seconds: 30 })).toEqual({
    stop: true,
    stop_cause: "broken",
    stopped_by: "the owner (dashboard)",
  });
  await press(page.getByRole("dialog"), "Cancel");
  await see(card(page, "Held by"), "told to stop");
  await press(row(page, "ci-3"), "Force release");
  await page.getByRole("checkbox", { name: /Do not wait/ }).check();
  await press(page.getByRole("dialog"), "Force release");
  await see(card(page, "Recently ended"), "broken");
});

test("users' text stays text on every page, even on a phone", async () => {
  const markup = '<img src=x onerror="console.error(1)">';
  const long = `${markup}${"w".repeat(200)}`;
  const lease = await server.call("lock_acquire", { key: long, owner: long, reason: long, ttl_seconds: 600 });
  const staged = { key: long, lease_id: lease.lease_id };
  await server.call("state_update", { ...staged, payload_text: JSON.stringify({ [markup]: long }) });
  await server.call("attachments_put", { ...staged, name: long, content_type: "text/html", payload_text: markup });
  await server.call("lock_release", { lease_id: lease.lease_id });
  await server.call("lock_acquire", { key: long, owner: long, reason: long, ttl_seconds: 600 });
  await server.call("queue_enqueue", { queue: "markup", payload_text: long, max_attempts: 1 });
  const { message_id, lease_id } = await server.call("queue_dequeue", { queue: "markup" });
  await server.call("queue_nack", { queue: "markup", message_id, lease_id, reason: long });
  await server.call("agent_create", { id: "markup", name: markup }, owner);
  await server.attempt("oauth_client_create", { name: markup }, owner);

  await using page = await open(await linkTo(server), { viewport: { width: 360, height: 700 } });
  const check = async (shown) => {
    await see(shown, markup);
    const measure = () => [document.querySelectorAll("main img").length, document.documentElement.scrollWidth];
    expect(await page.evaluate(measure)).toEqual([0, 360]);
  };
  await check(card(page, "Timeline"));
  await page.getByRole("link", { name: long }).first().click();
  await check(card(page, "Recently ended"));
  await goTo(page, "Queues");
  await page.getByRole("link", { name: "markup" }).click();
  await check(card(page, "Dead letters"));
  await goTo(page, "Access");
  await check(card(page, "OAuth clients"));
  await goTo(page, "Documents");
  await page.getByRole("link", { name: long }).click();
  await page.locator("pre").waitFor();
  await check(page.getByRole("table"));
  const [download] = await Promise.all([page.waitForEvent("download"), press(page.getByRole("table"), "Download")]);
  expect(readFileSync(await download.path(), "utf8")).toBe(markup);
});

test("documents are searched and shown as stored, and dead letters are requeued", async () => {
  await server.call("state_put", { key: "orders/1", payload_text: '{"status":"open","id":12345678901234567890}' });
  await server.call("state_put", { key: "orders/2", payload_text: '{"status":"sent","note":"Left at the door"}' });
  await server.call("state_put", { key: "orders/3", payload_text: "{}", query_hidden: true });
  await using page = await open(`${server.http}/#/documents`);
  const keys = page.getByRole("navigation", { name: "Keys" });
  await see(keys, "orders/2");
  await page.keyboard.press("/");
  for (const [search, key, text] of [
    ['DOOR "left', "orders/2", "Left at the door"],
    ["/status=open", "orders/1", "12345678901234567890"],
  ]) {
    await page.keyboard.press("ControlOrMeta+a");
    await page.keyboard.insertText(search);
    await see(page.getByRole("article"), text);
    expect(await keys.getByRole("link").allInnerTexts()).toEqual([key]);
  }
  await page.getByRole("searchbox").fill("in{field=/a");
  await see(page.getByRole("alert"), "never closed");

  await server.call("queue_enqueue", { queue: "mail", payload_text: "welcome", max_attempts: 1 });
  const { message_id, lease_id } = await server.call("queue_dequeue", { queue: "mail" });
  await server.call("queue_nack", { queue: "mail", message_id, lease_id, reason: "mailbox full" });
  await goTo(page, "Queues");
  await row(page, "mail").getByRole("link", { name: "1", exact: true }).click();
  await press(row(page, "mailbox full"), "Requeue");
  await card(page, "Ready").getByText("1", { exact: true }).waitFor();
  expect((await server.call("queue_dequeue", { queue: "mail" })).payload_text).toBe("welcome");
});

test("the owner creates and revokes an agent and a client; the agent sees no other agent's data", async () => {
  const bravo = await server.call("agent_create", { id: "bravo", grants: { "bravos-grant": "read" } }, owner);
  const hidden = { namespace: "agent.bravo", key: "bravos-secret" };
  await server.call("state_put", { ...hidden, payload_text: '"bravos-secret"' }, bravo);
  await server.call("lock_acquire", { ...hidden, ttl_seconds: 600 }, bravo);
  await server.call("queue_enqueue", { namespace: hidden.namespace, queue: hidden.key, payload_text: "1" }, bravo);

  await using page = await open(await linkTo(server));
  await see(page, "bravos-secret");
  await goTo(page, "Access");
  const dialog = page.getByRole("dialog");
  await press(page, "New agent");
  await dialog.getByLabel("Id").fill("alpha");
  await press(dialog, "Add a namespace");
  await dialog.getByLabel("Namespace", { exact: true }).fill("payroll");
  await dialog.getByLabel("Permission", { exact: true }).selectOption("nothing");
  await press(dialog, "Create");
  const alpha = { token: await dialog.getByText(/^[0-9a-f]{64}$/).innerText() };
  await press(dialog, "Done");
  await press(row(page, "agent.alpha"), "Grants");
  await dialog.getByLabel("Permission elsewhere").selectOption("read");
  await press(dialog, "Save");
  await see(row(page, "agent.alpha"), /all others: read$/);
  expect((await server.call("agent_get", { id: "alpha" }, alpha)).grants).toEqual({ "*": "read", payroll: "none" });

  await press(page, "New client");
  await dialog.getByLabel("Name", { exact: true }).fill("Nightly");
  await press(dialog, "Create");
  await see(dialog, "Client secret");
  await press(dialog, "Done");
  await press(row(card(page, "OAuth clients"), "Nightly"), "Revoke");
  await press(dialog, "Revoke");
  await see(row(page, "Nightly"), "revoked");

  await using hers = await open(server.http);
  await press(hers, "Sign in");
  await pasteToken(hers, alpha.token);
  await signedInAs(hers, "agent:alpha");
  for (const [section, title] of [
    ["Locks", "Timeline"],
    ["Queues", "Queues"],
    ["Documents", "Documents"],
    ["Access", "Agents"],
  ]) {
    await goTo(hers, section);
    await card(hers, title).waitFor();
    await hers.locator(".loading").first().waitFor({ state: "detached" });
    expect(await hers.content()).not.toContain("bravos-");
  }
  await hers.goto(`${server.http}/#/documents?namespace=agent.bravo&open=bravos-secret`);
  await see(hers.getByRole("alert"), "private to that agent");

  await press(row(page, "agent.alpha"), "Revoke");
  await dialog.getByLabel("Delete it").check();
  await press(dialog, "Revoke");
  await see(hers, "You were signed out");

  const token = await page.evaluate(() => sessionStorage.getItem("latchd-token"));
  await press(page, "Sign out");
  await signedInAs(page, "local");
  expect((await server.attempt("server_info", {}, { token })).status).toBe(401);
});

test("the pages allow no script but their own, and no frame", async () => {
  for (const path of ["/", "/docs"]) {
    const policies = [];
    for (const _time of [1, 2]) policies.push((await fetch(server.http + path)).headers.get("content-security-policy"));
    expect(policies[0]).toMatch(/^default-src 'none'; script-src 'nonce-\w{32}';.* frame-ancestors 'none'/);
    expect(policies[0]).not.toContain("unsafe");
    expect(policies[0]).not.toBe(policies[1]);
  }
  expect((await fetch(`${server.http}/ui/..%2Fpackage.json`)).status).toBe(404);
});
