import type { IncomingRequest } from "./credentials.ts";

const methods = ["GET", "POST", "DELETE", "OPTIONS"];
const headers = ["Authorization", "Content-Type", "X-Dflockd-Session"];

/** Methods and headers that dflockd does not list. A preflight reply names them only when the request asks for them. */
const extraMethods = ["PUT", "PATCH"];
const extraHeaders = [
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

function allowed(always: string[], extra: string[], asked: string | null): string {
  const names = asked?.toLowerCase().split(/\s*,\s*/) ?? [];
  return [...always, ...extra.filter((name) => names.includes(name.toLowerCase()))].join(", ");
}

/** Tells browsers which web pages may call. With no allowed origins it adds no header. */
export class Cors {
  constructor(private readonly origins: readonly string[]) {}

  isPreflight(incoming: IncomingRequest): boolean {
    const { request } = incoming;
    return (
      this.appliesTo(incoming) && request.method === "OPTIONS" && !!request.headers.get("access-control-request-method")
    );
  }

  addHeaders(incoming: IncomingRequest, response: Response): Response {
    if (!this.appliesTo(incoming)) return response;
    const asked = incoming.request.headers;
    const origin = asked.get("origin");
    const isAny = this.origins.includes("*");
    if (!origin || !(isAny || this.origins.includes(origin))) return response;
    const replyHeaders = response.headers;
    replyHeaders.set("access-control-allow-origin", isAny ? "*" : origin);
    if (!isAny) replyHeaders.append("vary", "Origin");
    replyHeaders.set(
      "access-control-allow-methods",
      allowed(methods, extraMethods, asked.get("access-control-request-method")),
    );
    replyHeaders.set(
      "access-control-allow-headers",
      allowed(headers, extraHeaders, asked.get("access-control-request-headers")),
    );
    replyHeaders.set("access-control-max-age", "300");
    const exposed = exposedHeaders.filter((name) => replyHeaders.has(name));
    if (exposed.length > 0) replyHeaders.set("access-control-expose-headers", exposed.join(", "));
    return response;
  }

  private appliesTo({ listener, route }: IncomingRequest): boolean {
    return this.origins.length > 0 && listener.kind !== "owner" && !route?.anyOrigin;
  }
}
