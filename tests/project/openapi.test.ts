import { afterAll, expect, test } from "bun:test";
import { join } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import { clusterRoute } from "../../src/server/cluster-route.ts";
import { openListener } from "../../src/server/open-listeners.ts";
import { Connections } from "../../src/transports/connection/connections.ts";
import { HttpApp } from "../../src/transports/http/http-app.ts";
import { openTestEngine } from "../support/engine.ts";
import { root, startLatchd } from "../support/server.ts";

const document = await Bun.file(join(root, "openapi.json")).json();
const documented = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
);
const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));

test("openapi.json is valid OpenAPI 3.1", async () => {
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe("3.1");
});

test("no two routes have one operationId", () => {
  const ids = Object.values(document.paths).flatMap((path) => Object.values(path).map((route) => route.operationId));
  expect(ids.filter((id, index) => ids.indexOf(id) !== index)).toEqual([]);
});

test("it is what the server serves; run npm run generate if not", async () => {
  expect(document).toEqual(await (await fetch(`${server.http}/v1/openapi.json`)).json());
});

test("every route that is mounted is in it", async () => {
  const services = await openTestEngine();
  const context = { services, dispatcher: services.dispatcher, connections: new Connections(services) };
  const routes = new HttpApp(context, clusterRoute()).routes(openListener(services.settings));
  const mounted = routes.map(({ method, path }) => `${method} ${path.replace("...}", "}") || "/"}`);
  expect(mounted.sort()).toEqual(documented.toSorted());
});

test("the running server knows each of its paths, with just its methods", async () => {
  // A method that no route has makes the router list those that a path does have, and runs none of them.
  const methodsAt = async (path) => {
    const response = await fetch(server.http + path.replace(/\{\w+\}/g, "x"), { method: "TRACE" });
    return (response.headers.get("allow") ?? "").split(", ").filter((method) => method && method !== "HEAD");
  };
  for (const [path, methods] of Object.entries(document.paths)) {
    // An unknown transfer URL is a 404 whatever the method.
    if (path === "/mcp/transfer/{id}") continue;
    const expected = Object.keys(methods).map((method) => method.toUpperCase());
    expect([path, (await methodsAt(path)).sort()]).toEqual([path, expected.sort()]);
  }
  expect(await methodsAt("/v1/no-such-route")).toEqual([]);
});
