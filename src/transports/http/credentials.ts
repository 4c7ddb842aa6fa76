import type { Access } from "../../access/access.ts";
import { allScopes } from "../../access/oauth/scopes.ts";
import type { Principal } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import type { Settings } from "../../config/settings.ts";
import type { ListenerPolicy } from "../listener.ts";
import { failure } from "./replies.ts";
import type { Route } from "./route.ts";

export function credentialOf({ headers }: Request): string | undefined {
  const bearer = /^bearer\s+(.*)$/i.exec(headers.get("authorization") ?? "")?.[1];
  return (bearer ?? headers.get("x-latchd-token") ?? headers.get("x-kojo-token"))?.trim() || undefined;
}

export interface IncomingRequest {
  readonly request: Request;
  readonly url: URL;
  readonly listener: ListenerPolicy;
  /** Absent when no route has this path and method. */
  readonly route: Route | undefined;
}

/** A 401 with the Bearer challenge of RFC 6750. A listener with OAuth adds its metadata URL (RFC 9728) and scopes. */
function challenge({ discoveryUrl }: ListenerPolicy, hadCredential: boolean): Response {
  const parameters = [discoveryUrl ? `resource_metadata="${discoveryUrl}"` : 'realm="latchd"'];
  if (discoveryUrl) parameters.push(`scope="${allScopes.join(" ")}"`);
  if (hadCredential) parameters.push('error="invalid_token"');
  const detail = hadCredential
    ? "the credential is unknown, expired or revoked, or its agent is archived; ask the owner for a new one"
    : 'this needs a credential; send "Authorization: Bearer <token>"';
  return failure(401, "unauthorized", detail, { "www-authenticate": `Bearer ${parameters.join(", ")}` });
}

function refuseGuest({ url, listener, route }: IncomingRequest, hadCredential: boolean): Response {
  if (!route && url.pathname.startsWith(`${listener.basePath}/api/v1/`))
    return failure(403, "forbidden", "this needs a credential, which guest lacks");
  const isAsDflockd = route?.guests !== "refused" && listener.kind === "open";
  return isAsDflockd ? failure(401, "unauthorized") : challenge(listener, hadCredential);
}

/** The caller's principal, or a refusal, which is delayed to slow down the guessing of tokens. */
export function identifyCaller(access: Access, incoming: IncomingRequest): Principal | Promise<Response> {
  const { request, listener, route } = incoming;
  const guests = route?.guests ?? "dflockd";
  const credential = listener.anonymous === "owner" ? undefined : credentialOf(request);
  const isIgnored = credential === undefined || guests === "dflockd";
  const principal =
    (credential && access.recognise(credential)) || access.anonymous(isIgnored ? listener.anonymous : "guest");
  if (principal.role !== "guest" || guests === "admitted") return principal;
  return Bun.sleep(limits.refusalDelayMs).then(() => refuseGuest(incoming, credential !== undefined));
}

/** Guards a listener that needs no credential against DNS rebinding and cross-site requests. Returns the refusal, if any. */
export function refuseWebPages(settings: Settings, { request, url, listener }: IncomingRequest): Response | undefined {
  if (listener.anonymous === "guest") return undefined;
  const { hostname } = url;
  const isAddress = hostname.startsWith("[") || /^[\d.]+$/.test(hostname);
  if (!isAddress && hostname.includes(".") && !(listener.allowedHosts ?? settings.allowedHosts).includes(hostname)) {
    return failure(403, "forbidden", "this host name is not allowed; add it to --allowed-hosts");
  }
  const origin = request.headers.get("origin");
  // Behind a proxy that ends TLS, the server's own pages have an https origin.
  if (origin === null || origin === url.origin || origin === `https://${url.host}`) return undefined;
  if (listener.anonymous === "owner") return failure(403, "forbidden", "no other origin may call the owner listener");
  const allowed = settings.httpCorsAllowedOrigins;
  if (allowed.includes(origin) || allowed.includes("*")) return undefined;
  return failure(403, "forbidden", "this origin is not allowed; add it to --http-cors-allowed-origins");
}
