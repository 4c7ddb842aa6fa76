import { afterAll, expect } from "bun:test";
import { launchBrowser } from "../support/browser.ts";
import { startLatchd } from "../support/server.ts";
import { ownerTokenOf } from "./support.ts";

/** A server and a browser for one test file. `visit` opens a view as the owner, in a tab that must log no error. */
export async function openSite() {
  const [browser, server] = await Promise.all([launchBrowser(), startLatchd()]);
  afterAll(() => Promise.all([browser.close(), server.stop("SIGKILL")]));

  const visit = async (view, { on = server, token = ownerTokenOf(on), ...options } = {}) => {
    const page = await browser.newPage(options);
    await page.addInitScript((token) => sessionStorage.setItem("latchd-token", token), token);
    const close = page[Symbol.asyncDispose];
    page[Symbol.asyncDispose] = async () => {
      await close();
      expect([page.errors, page.outside]).toEqual([[], []]);
    };
    await page.goto(`${on.http}/ui#/${view}`);
    return page;
  };

  /** Takes a lock for longer than any test lasts. */
  const hold = (input) => server.call("lock_acquire", { ttl_seconds: 600, ...input });
  /** Joins a line, and resolves to the reply that ends the wait, if the server lives that long. */
  const wait = (input) =>
    server.attempt("lock_acquire", { ttl_seconds: 600, block_seconds: 120, ...input }).catch(() => {});

  return { server, visit, hold, wait };
}

/** Presses Tab until a control with this text has the focus, then Enter. */
export async function tabAndEnter(page, text) {
  await page.getByText(text, { exact: true }).first().waitFor();
  for (let presses = 0; (await page.evaluate(() => document.activeElement.textContent)) !== text; presses++) {
    expect(presses).toBeLessThan(40);
    await page.keyboard.press("Tab");
  }
  await page.keyboard.press("Enter");
}
