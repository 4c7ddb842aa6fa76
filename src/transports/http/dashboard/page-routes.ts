import { type Random, randomHex } from "../../../lib/random.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { dashboardPage, type Page, pageResponse, referencePage } from "../../../web/pages.ts";
import { responses } from "../describe.ts";
import type { Route } from "../route.ts";

/** The pages and their files. They hold no data, so anyone may load them. */
export function pageRoutes(random: Random): Route[] {
  const pageRoute = (path: string, operationId: string, summary: string, page: Page): Route => ({
    method: "GET",
    path,
    guests: "admitted",
    describe: () => ({
      operationId,
      summary,
      tags: ["dashboard"],
      responses: responses(200, "A web page.", { "text/html": { schema: { type: "string" } } }),
    }),
    handle: () => pageResponse(page, randomHex(random, 32)),
  });

  // The pages' links are relative, so they must be loaded at the address without the slash.
  const slashRoute = (name: string): Route => ({
    method: "GET",
    path: `/${name}/`,
    guests: "admitted",
    describe: () => ({
      operationId: `${name}_with_slash`,
      summary: `Leads to /${name}`,
      tags: ["dashboard"],
      responses: responses(308, "A redirect."),
    }),
    handle: () => new Response(null, { status: 308, headers: { location: `../${name}` } }),
  });

  let assets: Promise<ReadonlyMap<string, Blob>> | undefined;
  const assetRoute: Route = {
    method: "GET",
    path: "/ui/{file}",
    guests: "admitted",
    describe: () => ({
      operationId: "page_file",
      summary: "A script, style sheet or icon of these pages",
      tags: ["dashboard"],
      responses: responses(200, "The file."),
    }),
    async handle({ parameters }) {
      assets ??= import("../../../web/assets.ts").then(({ loadAssets }) => loadAssets());
      const asset = (await assets).get(parameters.file ?? "");
      if (!asset) throw new LatchdError("not_found", "the dashboard has no such file; it is at /ui");
      return new Response(asset, { headers: { "cache-control": "no-cache", "x-content-type-options": "nosniff" } });
    },
  };

  return [
    pageRoute("/", "dashboard", "The dashboard", dashboardPage),
    pageRoute("/ui", "dashboard_at_ui", "The dashboard, also where MCP has the root", dashboardPage),
    pageRoute("/docs", "api_reference", "This reference, as a page", referencePage),
    slashRoute("ui"),
    slashRoute("docs"),
    assetRoute,
  ];
}
