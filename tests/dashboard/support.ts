import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";

export function ownerTokenOf({ dataDir }) {
  return readFileSync(join(dataDir, "owner.token"), "utf8").trim();
}

/** A fresh link that signs a tab in as the owner. */
export async function linkTo(server) {
  return server.http + (await server.call("dashboard_link", {}, { token: ownerTokenOf(server) })).path;
}

export function card(page, name) {
  return page.getByRole("region", { name, exact: true });
}

export function row(page, text) {
  return page.getByRole("row").filter({ hasText: text });
}

export function press(scope, name) {
  return scope.getByRole("button", { name, exact: true }).click();
}

export function goTo(page, name) {
  return page.getByRole("navigation", { name: "Sections" }).getByRole("link", { name }).click();
}

export function signedInAs(page, principal) {
  return page.locator(".identity").getByText(principal, { exact: true }).waitFor();
}

export async function pasteToken(page, token) {
  await page.getByLabel("Or paste a token").fill(token);
  await page.keyboard.press("Enter");
}

export function see(scope, text) {
  return scope.getByText(text).first().waitFor();
}

/** A tab that, when it is closed, must have logged no error and asked nothing of another host. */
export async function openChecked(browser, url, { expected = /status of 40[03]/, ...options } = {}) {
  const page = await browser.newPage(options);
  const close = page[Symbol.asyncDispose];
  page[Symbol.asyncDispose] = async () => {
    await close();
    expect([page.errors.filter((error) => !expected.test(error)), page.outside]).toEqual([[], []]);
  };
  await page.goto(url);
  return page;
}
