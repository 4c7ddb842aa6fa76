import { expect, spyOn, test } from "bun:test";
import { backupRoute } from "../../src/transports/http/backup-route.ts";
import { Router } from "../../src/transports/http/router.ts";
import { startLatchd } from "../support/server.ts";
import { settle, simulateServer } from "./simulated-server.ts";

test.each(["/v1/stats", "/metrics"])("HEAD %s looks at no lock", async (path) => {
  const server = await simulateServer();
  server.connect().lock("k");
  using spaces = spyOn(server.locks.resources, "spaces");
  const head = await server.http.raw("HEAD", path);
  await settle();
  expect(spaces).not.toHaveBeenCalled();
  const get = await server.http.raw("GET", path);
  expect(spaces).toHaveBeenCalled();
  expect([head.status, head.headers.get("content-type")]).toEqual([200, get.headers.get("content-type")]);
});

test("HEAD /v1/backup takes no snapshot", async () => {
  const server = await simulateServer();
  using snapshot = spyOn(server.store, "snapshot");
  expect((await server.http.raw("HEAD", "/v1/backup")).status).toBe(403);
  const [route] = backupRoute(server.runtime.context).routes();
  const request = new Request("http://localhost/v1/backup", { method: "HEAD" });
  const { status, headers } = await route.handle({ request, principal: server.access.anonymous("owner") });
  expect([status, headers.get("content-type")]).toEqual([200, "application/octet-stream"]);
  expect(snapshot).not.toHaveBeenCalled();
});

test.each(["/fixed", "/named/{name}"])("HEAD %s leaves a streamed body unread, and ends it", async (path) => {
  let pulls = 0;
  const cancelled = Promise.withResolvers();
  const source = {
    pull: (controller) => (++pulls < 100 ? controller.enqueue(Buffer.from("x")) : controller.close()),
    cancel: () => cancelled.resolve(),
  };
  const handle = () => new Response(new ReadableStream(source, { highWaterMark: 0 }));
  const gate = { plugin: () => (app) => app };
  const router = new Router([{ routes: () => [{ method: "GET", path, handle }] }], { basePath: "" }, gate);
  await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: (request) => router.fetch(request, {}) });
  const response = await fetch(new URL(path.replace("{name}", "a"), server.url), { method: "HEAD" });
  expect([response.status, pulls]).toEqual([200, 0]);
  await cancelled.promise;
});

test("HEAD has the status and the type of GET on every route, and states no other length", async () => {
  const server = await startLatchd();
  await server.call("state_put", { namespace: "n", key: "k", payload_text: '{"a":1}' });
  const { paths } = await (await fetch(`${server.http}/v1/openapi.json`)).json();
  const fixed = Object.keys(paths).filter((path) => paths[path].get && !path.includes("{"));
  expect(fixed).toEqual(expect.arrayContaining(["/v1/backup", "/v1/stats", "/metrics", "/health"]));
  for (const path of [...fixed, "/v1/state/n/k", "/v1/state/n/absent", "/absent"]) {
    const [head, get] = [await fetch(server.http + path, { method: "HEAD" }), await fetch(server.http + path)];
    const outline = ({ status, headers }) => [path, status, headers.get("content-type")];
    expect(outline(head)).toEqual(outline(get));
    // A stream of events has no end, and so no length.
    const isEndless = get.headers.get("content-type")?.startsWith("text/event-stream");
    const length = isEndless ? await get.body.cancel().then(() => null) : `${(await get.bytes()).length}`;
    expect([path, head.headers.get("content-length")]).toBeOneOf([
      [path, null],
      [path, length],
    ]);
  }
  await server.stop();
});
