// Every example of the API reference, sent as the page would send it, each to a server of its own.
import { expect, setDefaultTimeout, test } from "bun:test";
import { png } from "../access/support.ts";
import { launchBrowser } from "../support/browser.ts";
import { startLatchd } from "../support/server.ts";
import { ownerTokenOf, press, see } from "./support.ts";

setDefaultTimeout(60_000);

async function readRoutes() {
  await using server = await startLatchd();
  const { paths } = await (await fetch(`${server.http}/v1/openapi.json`)).json();
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, detail]) => [detail.operationId, { ...detail, path, method }]),
  );
  return new Map(routes);
}

const routes = await readRoutes();

/** Does what the reader is told to: replaces a value in angle brackets with that of an earlier reply. */
function fill(text, replies) {
  return text.replace(/<(end of )?([\w-]+)>/g, (_, isEnd, name) => {
    expect(replies).toHaveProperty([name]);
    return isEnd ? replies[name].split(/[/=]/).at(-1) : replies[name];
  });
}

async function tryOut(server, id, replies) {
  const { path, method, parameters = [], requestBody, responses } = routes.get(id);
  const valuesIn = (place) =>
    parameters
      .filter((parameter) => parameter.in === place && (parameter.required || "example" in parameter))
      .map(({ name, example }) => [name, fill(String(example), replies)]);
  const filled = valuesIn("path").reduce((text, [name, value]) => text.replace(`{${name}}`, value), path);
  const [type, media] = Object.entries(requestBody?.content ?? {})[0] ?? [];
  const text = type === "application/json" ? JSON.stringify(media.example) : media?.example;
  const accepted = Object.keys(Object.values(responses)[0].content ?? {})[0];
  const response = await fetch(`${server.http}${filled}?${new URLSearchParams(valuesIn("query"))}`, {
    method: method.toUpperCase(),
    headers: {
      authorization: `Bearer ${ownerTokenOf(server)}`,
      accept: accepted ?? "*/*",
      ...(type && { "content-type": type }),
      ...Object.fromEntries(valuesIn("header")),
    },
    // For an image the page asks for a file.
    body: type?.startsWith("image/") ? png : type && fill(text, replies),
  });
  if (!response.ok) throw new Error(`${id} gave ${response.status} ${await response.text()}`);
  const isJson = response.headers.get("content-type")?.startsWith("application/json");
  const reply = isJson ? await response.json() : await response.body?.cancel();
  expect(reply?.error).toBeUndefined();
  Object.assign(replies, response.headers.toJSON(), reply, reply?.message);
}

test.each([...routes.keys()])("the example of %s works", async (id) => {
  await using server = await startLatchd();
  const { description = "" } = routes.get(id);
  const advice = /Before the example, try (.*?)\. /.exec(description)?.[1] ?? "";
  const replies = {};
  for (const step of advice.match(/\w+/g) ?? []) await tryOut(server, step, replies);
  if (description.includes("add its session_id to the example of lock_acquire"))
    await server.call(
      "lock_acquire",
      { key: "deploy", session_id: replies.session_id },
      { token: ownerTokenOf(server) },
    );
  const trying = tryOut(server, id, replies);
  await (description.includes("only in an MCP session") ? expect(trying).rejects.toThrow("MCP session") : trying);
});

test("/docs/ leads to the reference, whose prefilled lock_acquire takes a lock", async () => {
  await using server = await startLatchd();
  await using browser = await launchBrowser();
  const page = await browser.newPage();
  await page.goto(`${server.http}/docs/`);
  await page.getByPlaceholder(/Filter/).fill("operations");
  await page.getByText("/v1/ops/lock_acquire", { exact: true }).click();
  await press(page, "Try it out");
  await press(page, "Execute");
  await see(page.locator(".live-responses-table .response-col_status"), "200");
  expect((await server.call("lock_status", { key: "deploy" })).total).toBe(1);
});
