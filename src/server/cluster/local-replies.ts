import type { Settings } from "../../config/settings.ts";
import { sameSecret } from "../../lib/digest.ts";
import { credentialOf, refuseWebPages } from "../../transports/http/credentials.ts";
import { metricsHeaders } from "../../transports/http/metrics/exposition.ts";
import { roleSeries } from "../../transports/http/metrics/latchd-series.ts";
import { json } from "../../transports/http/replies.ts";
import type { ListenerPolicy } from "../../transports/listener.ts";

export interface LocalRequest {
  readonly settings: Settings;
  readonly listener: ListenerPolicy;
  readonly request: Request;
  readonly readiness: "ok" | "draining" | "unavailable";
  readonly epoch: number;
  /** Asks the leader, which alone knows agents' tokens. */
  forward(): Promise<Response>;
  stop(): void;
}

/** The leader's `dflockd_*` series, then this server's own. The leader's refusal is passed on. */
async function withOwnSeries(reply: Response): Promise<Response> {
  if (!reply.ok || !reply.body) return reply;
  const text = await reply.text();
  // This server may have become the leader while the request waited, and then the text has its series already.
  const own = text.includes("\nlatchd_leader ") ? "" : roleSeries("standby", true);
  return new Response(text + own, { headers: [...reply.headers].filter(([name]) => name !== "content-length") });
}

/** Answers the requests that concern this standby itself, such as health checks. `undefined` means: forward it. */
export function replyLocally(local: LocalRequest): Response | Promise<Response> | undefined {
  const { settings, listener, request, readiness, epoch, forward, stop } = local;
  const url = URL.parse(request.url);
  if (!url?.pathname.startsWith(listener.basePath)) return undefined;
  const refusal = (): Response | undefined => refuseWebPages(settings, { request, url, listener, route: undefined });
  const shows = (secret: string): boolean => secret !== "" && sameSecret(credentialOf(request) ?? "", secret);
  const isOwner = (): boolean => listener.anonymous === "owner" || shows(settings.ownerToken);
  const isKnown = (): boolean => isOwner() || (listener.anonymous === "local" && !credentialOf(request));

  switch (`${request.method.replace("HEAD", "GET")} ${url.pathname.slice(listener.basePath.length)}`) {
    case "GET /health":
      return refusal() ?? json({ status: "ok" });
    case "GET /ready":
      return refusal() ?? json({ status: readiness }, readiness === "ok" ? 200 : 503);
    case "GET /v1/cluster": {
      const status = json({ role: "standby", epoch });
      return refusal() ?? (isKnown() ? status : forward().then((reply) => (reply.ok ? status : reply)));
    }
    case "GET /metrics": {
      // Without a leader, an agent's token cannot be checked, so its scrape fails.
      const isAlone = readiness !== "ok" && (isKnown() || (listener.kind !== "secure" && shows(settings.authToken)));
      if (!isAlone) return refusal() ?? forward().then(withOwnSeries);
      return refusal() ?? new Response(roleSeries("standby", false), { headers: metricsHeaders });
    }
    case "POST /v1/ops/server_stop": {
      const refused = refusal();
      if (refused || !isOwner()) return refused;
      stop();
      return json({ stopping: true });
    }
    default:
      return undefined;
  }
}
