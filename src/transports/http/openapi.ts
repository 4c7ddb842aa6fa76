import { type DocumentDecoration, Elysia } from "elysia";
import { version } from "../../protocol/version.ts";
import type { ListenerPolicy } from "../listener.ts";
import { errorResponse, jsonContent, responses } from "./describe.ts";
import { json } from "./replies.ts";
import type { Route } from "./route.ts";
import { Template } from "./template.ts";

function detailOf(route: Route, template: Template): DocumentDecoration {
  const detail = route.describe();
  const inPath = template.parameters.map(({ name }) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" as const },
  }));
  const security = route.guests === "admitted" && !route.path.startsWith("/api/") ? [] : undefined;
  return { security, ...detail, parameters: [...inPath, ...(detail.parameters ?? [])] };
}

async function buildDocument(routes: readonly Route[], listener: ListenerPolicy): Promise<unknown> {
  const { swagger } = await import("@elysiajs/swagger");
  const app = new Elysia({ aot: false }).use(
    swagger({
      path: "/unused",
      specPath: "/unused.json",
      exclude: ["/unused", "/unused.json"],
      excludeMethods: [],
      excludeStaticFile: false,
      documentation: {
        openapi: "3.1.0",
        info: { title: "latchd", version, description: "Fair, fenced locks, durable state and queues." },
        components: {
          responses: { Error: errorResponse },
          securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
        },
        security: [{ bearer: [] }, {}],
      },
    }),
  );
  for (const route of routes) {
    const template = new Template(route, listener);
    app.route(route.method, template.forOpenApi, () => "", { detail: detailOf(route, template) });
  }
  return (await app.handle(new Request("http://localhost/unused.json"))).json();
}

/** Serves the description of these routes and of itself. */
export function openApiRoute(routes: readonly Route[], listener: ListenerPolicy): Route {
  let document: Promise<unknown> | undefined;
  const route: Route = {
    method: "GET",
    path: "/v1/openapi.json",
    guests: "admitted",
    describe: () => ({
      operationId: "openapi",
      summary: "This document",
      tags: ["server"],
      responses: responses(200, "OpenAPI 3.1.", jsonContent({ type: "object" })),
    }),
    async handle() {
      document ??= buildDocument([...routes, route], listener);
      return json(await document);
    },
  };
  return route;
}
