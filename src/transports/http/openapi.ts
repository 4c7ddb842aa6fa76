import type { DocumentDecoration, Elysia } from "elysia";
import { version } from "../../protocol/version.ts";
import { errorResponse, jsonContent, responses } from "./describe.ts";
import { withExample } from "./examples.ts";
import { json } from "./replies.ts";
import type { Route } from "./route.ts";
import type { RoutePath } from "./route-path.ts";

/** A route as one listener serves it. */
export interface MountedRoute {
  readonly route: Route;
  readonly path: RoutePath;
  /** The path in Elysia's syntax. */
  readonly pattern: string;
}

/** No request's path holds a `?`, so the plugin's own two routes, which know nothing of the gate, are unreachable. */
const pluginPaths = { path: "/?page", specPath: "/?document" };

function detailOf({ route, path }: MountedRoute): DocumentDecoration {
  const detail = route.describe();
  const inPath = path.parameters.map(({ name }) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" as const },
  }));
  const security = route.guests === "admitted" && !route.path.startsWith("/api/") ? [] : undefined;
  return withExample({ security, ...detail, parameters: [...inPath, ...(detail.parameters ?? [])] });
}

/**
 * Has the swagger plugin describe the app that serves. The plugin and the routes' descriptions are added only now,
 * so that a server that is never asked holds neither.
 */
export async function buildOpenApi(app: Elysia, mounted: ReadonlyMap<string, MountedRoute>): Promise<unknown> {
  const { swagger } = await import("@elysiajs/swagger");
  // Routing is compiled already, and does not read these entries' paths again.
  for (const entry of app.routes) {
    const found = mounted.get(`${entry.method} ${entry.path}`);
    entry.hooks.detail = found ? detailOf(found) : { hide: true };
    // The plugin would leave out a path with a wildcard, and give a parameter the name that Elysia forced on it.
    if (found) entry.path = found.path.forOpenApi;
  }
  app.use(
    swagger({
      ...pluginPaths,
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
  const render = app.routes.find(({ path }) => path === pluginPaths.specPath)?.handler as () => unknown;
  return render();
}

/** Serves the document, which `build` makes at the first request. */
export function openApiRoute(build: () => Promise<unknown>): Route {
  let document: Promise<unknown> | undefined;
  return {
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
      document ??= build();
      return json(await document);
    },
  };
}
