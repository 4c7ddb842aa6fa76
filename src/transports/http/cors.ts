import type { IncomingRequest } from "./credentials.ts";

const methods = ["GET", "POST", "DELETE", "OPTIONS"];
const headers = ["Authorization", "Content-Type", "X-Dflockd-Session"];

/** What the routes beyond dflockd's need. A preflight is told of them only when it asks. */
const furtherMethods = ["PUT", "PATCH"];
const furtherHeaders = [
  "If-Match",
  "If-None-Match",
  "Last-Event-ID",
  "Mcp-Method",
  "Mcp-Name",
  "Mcp-Protocol-Version",
  "Mcp-Session-Id",
  "X-Kojo-Token",
  "X-Latchd-Token",
];
const exposedHeaders = ["ETag", "Mcp-Session-Id", "WWW-Authenticate"];

function allowed(always: string[], further: string[], asked: string | null): string {
  const names = asked?.toLowerCase().split(/\s*,\s*/) ?? [];
  return [...always, ...further.filter((name) => names.includes(name.toLowerCase()))].join(", ");
}

/** Tells browsers which web pages may call. With no origins it says nothing. */
export class Cors {
  constructor(private readonly origins: readonly string[]) {}

  isPreflight(arrival: IncomingRequest): boolean {
    const { request } = arrival;
    return (
      this.governs(arrival) && request.method === "OPTIONS" && !!request.headers.get("access-control-request-method")
    );
  }

  addHeaders(arrival: IncomingRequest, response: Response): Response {
    if (!this.governs(arrival)) return response;
    const asked = arrival.request.headers;
    const origin = asked.get("origin");
    const isAny = this.origins.includes("*");
    if (!origin || !(isAny || this.origins.includes(origin))) return response;
    const told = response.headers;
    told.set("access-control-allow-origin", isAny ? "*" : origin);
    if (!isAny) told.append("vary", "Origin");
    told.set(
      "access-control-allow-methods",
      allowed(methods, furtherMethods, asked.get("access-control-request-method")),
    );
    told.set(
      "access-control-allow-headers",
      allowed(headers, furtherHeaders, asked.get("access-control-request-headers")),
    );
    told.set("access-control-max-age", "300");
    const exposed = exposedHeaders.filter((name) => told.has(name));
    if (exposed.length > 0) told.set("access-control-expose-headers", exposed.join(", "));
    return response;
  }

  private governs({ listener, route }: IncomingRequest): boolean {
    return this.origins.length > 0 && listener.kind !== "owner" && !route?.anyOrigin;
  }
}
