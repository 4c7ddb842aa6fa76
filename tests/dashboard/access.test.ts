import { afterAll, expect, test } from "bun:test";
import { ownerToken, startSecure } from "../oauth/support.ts";
import { launchBrowser } from "../support/browser.ts";
import { until } from "../support/server.ts";
import { card, goTo, pasteToken, press, row, see } from "./support.ts";

const [browser, server] = await Promise.all([launchBrowser(), startSecure({ args: ["--require-auth"] })]);
afterAll(() => Promise.all([browser.close(), server.stop("SIGKILL")]));

// On the TLS listener.
const page = await browser.newPage({ ignoreHTTPSErrors: true, viewport: { width: 1280, height: 1000 } });
await page.goto(`${server.url}/ui`);
await pasteToken(page, ownerToken);
await goTo(page, "Access");
const dialog = page.getByRole("dialog");
const grantsOf = async (id) => (await server.owner("agent_get", { id })).grants;

async function addGrant(namespace, permission) {
  await press(dialog, "Add a namespace");
  await dialog.getByLabel("Namespace", { exact: true }).last().fill(namespace);
  await dialog.getByLabel("Permission", { exact: true }).last().selectOption({ label: permission });
}

test("a client and its agent show what was approved, and a refusal names the namespace that was asked for", async () => {
  const client = await server.register({ client_name: "Editor" });
  const tokens = await server.authorize(client, {}, { scope: ["read"], namespaces: "docs" });
  for (const title of ["OAuth clients", "Agents"]) {
    await see(row(card(page, title), "Editor"), /^docs: read$/);
    expect(await row(card(page, title), "Editor").innerText()).not.toContain("write");
  }
  expect(await page.getByRole("alert").count()).toBe(0);
  const refusal = await server.use(tokens, "state_put", { namespace: "payroll", key: "k", payload_text: "1" });
  expect(refusal.detail).toContain('namespace "payroll"');
});

test("a new agent or client gets only what its form names", async () => {
  for (const [kind, field] of [
    ["agent", "Id"],
    ["client", "Name"],
  ]) {
    await press(page, `New ${kind}`);
    await dialog.getByLabel(field, { exact: true }).fill(`named-${kind}`);
    await addGrant("orders", "read");
    await press(dialog, "Create");
    await press(dialog, "Done");
  }
  const { agent_id } = (await server.owner("oauth_client_list")).clients.at(-1);
  expect([await grantsOf("named-agent"), await grantsOf(agent_id)]).toEqual([{ orders: "read" }, { orders: "read" }]);
});

test("saving grants changes only what was edited, and refuses two rows for one namespace", async () => {
  await server.owner("agent_create", { id: "edited", grants: { ci: "read", payroll: "read" } });
  await press(row(page, "agent.edited"), "Grants");
  await server.owner("agent_grant", { id: "edited", grants: { payroll: null, extra: "write" } });
  await addGrant("CI", "write");
  await press(dialog, "Save");
  await see(dialog, 'two rows for "ci"');
  await dialog.getByLabel("Namespace", { exact: true }).last().fill("docs");
  await press(dialog, "Save");
  await dialog.waitFor({ state: "detached" });
  expect(await grantsOf("edited")).toEqual({ ci: "read", docs: "write", extra: "write" });
});

test("a double click replaces a token once, and its second click does not close the new one", async () => {
  await server.owner("agent_create", { id: "rotated" });
  await press(row(page, "agent.rotated"), "Revoke");
  await dialog.getByLabel("Replace its token").check();
  await press(dialog, "Revoke");
  await dialog.getByRole("button", { name: "Done" }).hover();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  const token = await dialog.getByText(/^[0-9a-f]{64}$/).innerText();
  expect((await server.call("server_info", {}, { token })).agent_id).toBe("rotated");
  await press(dialog, "Done");
});

test("rows keep their places while the pointer moves over them", async () => {
  for (const id of ["steady-1", "steady-2"]) await server.owner("agent_create", { id });
  const [gone, aimed] = ["steady-1", "steady-2"].map((id) => page.locator("tr", { hasText: `agent.${id}` }));
  await aimed.waitFor();
  await aimed.hover();
  await until(() => gone.count());
  const { x, y } = await aimed.boundingBox();
  await server.owner("agent_remove", { id: "steady-1" });
  await until(async () => {
    await page.mouse.move(x + 10 + Math.random() * 10, y + 10);
    return (await gone.getAttribute("inert")) !== null;
  });
  expect((await aimed.boundingBox()).y).toBe(y);
  await gone.waitFor({ state: "detached" });
});
