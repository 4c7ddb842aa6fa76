import { Elysia } from "elysia";
import type { ListenerPolicy } from "../listener.ts";
import type { Gate } from "./gate.ts";
import { failure } from "./replies.ts";
import type { Exchange, Peer, Route } from "./route.ts";
import { Template } from "./template.ts";

export type Router = (request: Request, peer: Peer) => Response | Promise<Response>;

interface Mounted {
  readonly route: Route;
  readonly template: Template;
}

interface Caller {
  readonly request: Request;
  readonly peer: Peer;
}

const earliestPath = "http://host".length;

/**
 * Elysia looks for the path no sooner than that, and so misreads a URL with a shorter host, such as `db`. And for a
 * HEAD it reads the whole body into memory to measure it, where Bun would cancel the stream unread.
 */
function forRouting(request: Request): Request {
  const { url, method } = request;
  const pathAt = url.indexOf("/", "https://".length);
  const isMisread = url.startsWith("http") && pathAt > 0 && pathAt < earliestPath;
  if (!isMisread && method !== "HEAD") return request;
  return new Request(pathAt > 0 && url.startsWith("http") ? `http://host${url.slice(pathAt)}` : "http://host/");
}

/** Elysia finds the path. The method is picked here, so that a wrong one is a 405 on the right path. */
export function createRouter(routes: readonly Route[], listener: ListenerPolicy, gate: Gate): Router {
  const byPath = new Map<string, Map<string, Mounted>>();
  for (const route of routes) {
    const template = new Template(route, listener);
    const byMethod = byPath.get(template.forRouter) ?? new Map<string, Mounted>();
    if (byMethod.has(route.method)) throw new Error(`two routes claim ${route.method} ${template.path}`);
    byPath.set(template.forRouter, byMethod.set(route.method, { route, template }));
  }

  const callers = new WeakMap<Request, Caller>();
  const enter = (
    routed: Request,
    mounted: Mounted | undefined,
    answer: (exchange: Exchange) => Response | Promise<Response>,
  ) => {
    const { request, peer } = callers.get(routed) as Caller;
    const url = URL.parse(request.url);
    if (!url) return failure(400, "bad_request", "the Host header is missing or not a host");
    const parameters = mounted?.template.read(url.pathname) ?? {};
    return gate.pass({ request, url, listener, route: mounted?.route }, peer, parameters, answer);
  };

  const app = new Elysia({ strictPath: true, nativeStaticResponse: false });
  app.onError(({ request }) => enter(request, undefined, () => failure(404, "not_found")));
  for (const [path, byMethod] of byPath) {
    const allow = [...byMethod.keys()].join(", ").replace("GET", "GET, HEAD");
    const wrongMethod = (): Response => failure(405, "method_not_allowed", undefined, { allow });
    const fallback = byMethod.values().find(({ route }) => route.anyMethod);
    const handler = ({ request }: { request: Request }): Response | Promise<Response> => {
      const { method } = (callers.get(request) as Caller).request;
      const mounted = byMethod.get(method === "HEAD" ? "GET" : method) ?? fallback;
      return enter(request, mounted, mounted?.route.handle ?? wrongMethod);
    };
    app.all(path, handler, { parse: "none" });
  }
  const { fetch } = app;
  return (request, peer) => {
    const routed = forRouting(request);
    callers.set(routed, { request, peer });
    return fetch(routed);
  };
}
