import { isError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Connections } from "../connection/connections.ts";
import { jsonContent, responses } from "./describe.ts";
import { metricsHeaders } from "./metrics/exposition.ts";
import type { Metrics } from "./metrics/metrics.ts";
import { json } from "./replies.ts";
import type { Route } from "./route.ts";

const status = jsonContent({ type: "object", required: ["status"], properties: { status: { type: "string" } } });

/** Health probes are exempt from the limits per address: a supervisor that got a 429 would restart a healthy server. */
export function isProbe(route: Route | undefined): boolean {
  return route?.path === "/health" || route?.path === "/ready";
}

async function readiness(connections: Connections, journal: Journal): Promise<Response> {
  if (connections.isDraining) return json({ status: "draining" }, 503);
  try {
    await journal.checkReady();
    return json({ status: "ok" });
  } catch (error) {
    return json({ status: isError(error, "storage_full") ? "storage_full" : "unavailable" }, 503);
  }
}

export function statusRoutes(connections: Connections, journal: Journal, metrics: Metrics): Route[] {
  return [
    {
      method: "GET",
      path: "/health",
      guests: "admitted",
      describe: () => ({
        operationId: "health",
        summary: "Whether the process is alive",
        tags: ["server"],
        responses: responses(200, "It is, even while it drains.", status),
      }),
      handle: () => json({ status: "ok" }),
    },
    {
      method: "GET",
      path: "/ready",
      guests: "admitted",
      describe: () => ({
        operationId: "ready",
        summary: "Whether the server takes new work",
        tags: ["server"],
        responses: { ...responses(200, "It does.", status), 503: { description: "It does not.", content: status } },
      }),
      handle: () => readiness(connections, journal),
    },
    {
      method: "GET",
      path: "/metrics",
      guests: "dflockd",
      describe: () => ({
        operationId: "metrics",
        summary: "Metrics for Prometheus",
        tags: ["server"],
        responses: responses(200, "The text format.", { "text/plain": { schema: { type: "string" } } }),
      }),
      handle: async ({ principal, request, peer }) =>
        new Response(request.method === "HEAD" ? null : await metrics.render(principal, peer.isForwarded), {
          headers: metricsHeaders,
        }),
    },
  ];
}
