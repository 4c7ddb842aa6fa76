// swagger-ui-dist stays at 5.17: later versions depend on a package that reports every installation.
import swaggerStyle from "swagger-ui-dist/swagger-ui.css" with { type: "file" };
import swaggerScript from "swagger-ui-dist/swagger-ui-bundle.js" with { type: "file" };
import { loadBundles } from "./bundle.ts";

const icon =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#0d7d6c"/>' +
  '<path d="M11.5 15v-3a4.5 4.5 0 0 1 9 0v3" fill="none" stroke="#fff" stroke-width="2.5"/>' +
  '<rect x="8" y="14.5" width="16" height="11" rx="2.5" fill="#fff"/><circle cx="16" cy="20" r="2" fill="#0d7d6c"/></svg>';

/** Every file that the dashboard and the API reference load, by name. */
export async function loadAssets(): Promise<ReadonlyMap<string, Blob>> {
  const { dashboard, reference } = await loadBundles();
  const [script, style] = [{ type: "text/javascript;charset=utf-8" }, { type: "text/css;charset=utf-8" }];
  return new Map([
    ["icon.svg", new Blob([icon], { type: "image/svg+xml" })],
    ["dashboard.js", new Blob([dashboard.script], script)],
    ["dashboard.css", new Blob([dashboard.style], style)],
    ["reference.js", new Blob([reference.script], script)],
    ["reference.css", new Blob([reference.style], style)],
    ["swagger.js", Bun.file(swaggerScript, script)],
    ["swagger.css", Bun.file(swaggerStyle, style)],
  ]);
}
