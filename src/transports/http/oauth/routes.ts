import { cleanServerUrl, oauthPaths, pathOf } from "../../../access/oauth/locations.ts";
import type { TransportContext } from "../../context.ts";
import type { ListenerPolicy } from "../../listener.ts";
import { failure } from "../replies.ts";
import type { Exchange, Route, RouteSet } from "../route.ts";
import { describeEndpoint, describePreflight, type EndpointName } from "./descriptions.ts";
import type { Endpoints } from "./endpoints.ts";

const documents = ["serverMetadata", "openIdMetadata", "resourceMetadata"] as const;

const preflightHeaders = {
  "access-control-allow-origin": "*",
  "access-control-allow-methods": "GET, POST",
  // A wildcard does not cover Authorization.
  "access-control-allow-headers": "authorization, content-type, mcp-protocol-version, *",
  "access-control-max-age": "3600",
};

/** Every path at which clients look for a metadata document: after the base path (lockd) or before it (RFC 8414, RFC 9728), with or without the resource's path. */
function documentPaths(wellKnown: string, { basePath, mcpPath }: ListenerPolicy, resourceUrl: string): Set<string> {
  const named = resourceUrl && pathOf(cleanServerUrl("--oauth-resource-url", resourceUrl, true));
  const relative = `${named}/`.startsWith(`${basePath}/`) ? named.slice(basePath.length) : named;
  const placed = ["", mcpPath, relative].flatMap((rest) => [basePath + wellKnown + rest, wellKnown + basePath + rest]);
  return new Set([...placed, wellKnown, wellKnown + named]);
}

/** Lets the route answer for its whole path, so that a guest's wrong method is a 405 and not a 401. */
function refusingOtherMethods(route: Route, allow: string): Route {
  const handle: Route["handle"] = (exchange) =>
    allow.split(", ").includes(exchange.request.method)
      ? route.handle(exchange)
      : failure(405, "method_not_allowed", undefined, { allow });
  return { ...route, anyMethod: true, handle };
}

/** Opens a route to any origin, for OAuth clients that run in a web page. That is safe because these routes read no cookie. */
function forAnyOrigin(route: Route): Route[] {
  const handle = async (exchange: Exchange): Promise<Response> => {
    const response = await route.handle(exchange);
    response.headers.set("access-control-allow-origin", "*");
    return response;
  };
  const preflight: Route = {
    ...route,
    method: "OPTIONS",
    anyOrigin: true,
    describe: () => describePreflight(route.path),
    handle: () => new Response(null, { status: 204, headers: preflightHeaders }),
  };
  const allow = route.method === "GET" ? "GET, HEAD, OPTIONS" : "POST, OPTIONS";
  return [{ ...route, anyOrigin: true, handle }, refusingOtherMethods(preflight, allow)];
}

/** The authorization server, on the secure listener. Its code is loaded by the first request. */
export function oauthRoutes(context: TransportContext): RouteSet {
  const { access, settings } = context.services;
  let endpoints: Endpoints | undefined;
  const serve = async (name: EndpointName, exchange: Exchange): Promise<Response> => {
    const [{ Endpoints }, oauth] = await Promise.all([import("./endpoints.ts"), access.oauth()]);
    endpoints ??= new Endpoints(context.services, oauth);
    return endpoints.serve(name, exchange);
  };

  const route = (method: Route["method"], path: string, name: EndpointName): Route => ({
    method,
    path,
    atRoot: true,
    guests: "admitted",
    describe: () => describeEndpoint(name, path),
    handle: (exchange) => serve(name, exchange),
  });

  return {
    routes(listener) {
      if (listener.kind !== "secure") return [];
      const { basePath } = listener;
      const discovery = documents.flatMap((name) =>
        Array.from(documentPaths(oauthPaths[name], listener, settings.oauthResourceUrl), (path) =>
          route("GET", path, name),
        ),
      );
      const forClients = (["token", "register", "revoke"] as const).map((name) =>
        route("POST", basePath + oauthPaths[name], name),
      );
      return [
        ...[...discovery, ...forClients].flatMap(forAnyOrigin),
        refusingOtherMethods(route("GET", basePath + oauthPaths.authorize, "authorize"), "GET, POST"),
        route("POST", basePath + oauthPaths.authorize, "decide"),
        refusingOtherMethods(route("GET", basePath + oauthPaths.signInCallback, "signInCallback"), "GET"),
      ];
    },
  };
}
