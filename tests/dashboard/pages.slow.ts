// The dashboard through restarts, freezes and crowds, each on a server of its own.

import { afterAll, expect, test } from "bun:test";
import { launchBrowser } from "../support/browser.ts";
import { connectLines } from "../support/line-client.ts";
import { freePort, startLatchd, until } from "../support/server.ts";
import { goTo, linkTo, openChecked, ownerTokenOf, pasteToken, press, row, see } from "./support.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());
const open = (url, options) => openChecked(browser, url, options);

test.concurrent("a server that needs a credential asks for one, and the page recovers after a restart", async () => {
  const args = ["--require-auth", "--http-port", String(freePort())];
  await using first = await startLatchd({ args });
  const token = ownerTokenOf(first);
  await using page = await open(first.http, { expected: /Failed to load resource: net::/ });
  await pasteToken(page, "wrong");
  await see(page, "does not know that token");
  await pasteToken(page, ` ${token} `);
  await see(page, "Nothing is locked");

  await first.stop("SIGKILL");
  await see(page.getByRole("status"), "Offline");
  await using second = await startLatchd({ args, dataDir: first.dataDir });
  await second.call("lock_acquire", { key: "after the restart" }, { token });
  await row(page, "after the restart").waitFor();
  await see(page.getByRole("status"), "Live");
  expect(await page.getByRole("alert").count()).toBe(0);
});

test.concurrent("with 100,000 locks the page stays small, and its filter finds any one", async () => {
  await using crowded = await startLatchd();
  using client = await connectLines(crowded.port);
  client.write(Array.from({ length: 100_000 }, (_, index) => `l\nkey-${index}\n0 600\n`).join(""));
  await until(() => client.unread.replies.length === 100_000);
  await using page = await open(crowded.http);
  await see(page, "20 of 100,000");
  expect(await page.locator("main *").count()).toBeLessThan(1000);
  await page.getByRole("searchbox").fill("KEY-73519");
  await row(page, "key-73519").waitFor();
  expect(await page.getByRole("row").count()).toBe(2);
});

test.concurrent("below a base path the dashboard leaves the root to MCP, and /docs can call the server", async () => {
  const address = `127.0.0.1:${freePort()}`;
  const base = `http://${address}/locks`;
  await using secure = await startLatchd({
    args: ["--mcp-listen", address, "--disable-tls", "--allow-http", "--base-url", base],
  });
  expect((await fetch(base)).status).toBe(401);
  await using page = await open((await linkTo(secure)).replace(secure.http, base));
  await see(page, "Nothing is locked");
  await goTo(page, "API");
  await page.getByPlaceholder(/Filter/).fill("server");
  await page.getByText("/locks/health", { exact: true }).click();
  await press(page, "Try it out");
  await press(page, "Execute");
  await see(page.locator(".live-responses-table .response-col_status"), "200");
});

test("a quiet page asks nothing, a burst costs few calls, and a frozen server is noticed", async () => {
  await using own = await startLatchd();
  const put = (key) => own.call("state_put", { key, payload_text: "1" });
  await Promise.all(Array.from({ length: 40 }, (_, index) => put(`orders/${index}`)));
  await using page = await browser.newPage({ viewport: { width: 375, height: 600 } });
  const asked = [];
  page.on("request", (request) => asked.push(new URL(request.url()).pathname));
  await page.goto(`${own.http}/#/documents`);
  await see(page, "40 keys");
  await Bun.sleep(1000);
  const before = asked.length;
  await own.call("queue_enqueue", { queue: "elsewhere", payload_text: "1" });
  await Bun.sleep(1200);
  expect(asked.slice(before)).toEqual([]);
  await Promise.all(Array.from({ length: 100 }, (_, index) => put(`more/${index}`)));
  await see(page, "140 keys");
  expect(asked.slice(before).filter((path) => path.endsWith("key_list")).length).toBeLessThan(30);
  expect(asked.filter((path) => path === "/v1/changes")).toHaveLength(1);

  await page.evaluate(() => scrollTo(0, 800));
  own.child.kill("SIGSTOP");
  const notice = page.getByRole("alert").filter({ hasText: "not answering" });
  const box = await notice.boundingBox().finally(() => own.child.kill("SIGCONT"));
  expect(await page.evaluate(() => scrollY)).toBe(800);
  expect(box.y).toBeWithin(0, 600 - box.height);
  await notice.waitFor({ state: "detached" });
});
