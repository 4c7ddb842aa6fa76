import { Elysia } from "elysia";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { ListenerPolicy } from "../listener.ts";
import type { Gate, RequestState } from "./gate.ts";
import { buildOpenApi, type MountedRoute, openApiRoute } from "./openapi.ts";
import { failure } from "./replies.ts";
import type { Exchange, Peer, Route, RouteSet } from "./route.ts";
import { RoutePath } from "./route-path.ts";

const earliestPathIndex = "http://host".length;
const noParameters = {};
const mostPlainUrls = 256;

/** Elysia's `fetch` takes only a request, so hooks and handlers find the rest on it. */
type RoutedRequest = Request & { state?: RequestState };

function stateOf(request: RoutedRequest): RequestState {
  return request.state as RequestState;
}

/**
 * The request that Elysia routes, which is a stand-in in two cases. Elysia misreads a URL whose host is shorter than
 * four characters, such as `db`. And it answers HEAD by reading the whole body into memory to measure it, so HEAD is
 * routed as GET, and Bun cancels the body unread.
 */
function forRouting(request: Request): Request {
  const { url, method } = request;
  const pathAt = url.indexOf("/", "https://".length);
  if (method !== "HEAD" && (pathAt < 0 || pathAt >= earliestPathIndex)) return request;
  return new Request(`http://host${pathAt > 0 ? url.slice(pathAt) : "/"}`, {
    method: method === "HEAD" ? "GET" : method,
  });
}

/** One listener's Elysia app: the gate's hooks, a plugin for each feature, and the 405 and 404 replies. */
export class Router {
  /** By `METHOD path`, as Elysia has them. */
  readonly mounted = new Map<string, MountedRoute>();
  private readonly app = new Elysia({ strictPath: true, nativeStaticResponse: false });
  /** The parsed URLs of routes that have neither parameters nor a query, which nearly all calls go to. */
  private readonly plainUrls = new BoundedMap<string, URL>(mostPlainUrls);
  private readonly namesByPrefix = new Map<string, string>();
  private readonly serve: (request: Request) => Response | Promise<Response>;

  constructor(
    features: readonly RouteSet[],
    private readonly listener: ListenerPolicy,
    gate: Pick<Gate, "plugin">,
  ) {
    const { app } = this;
    // A hook applies only to the routes that are added after it.
    app.use(gate.plugin(stateOf));
    for (const feature of features) app.use(this.pluginOf(feature.routes(listener)));
    app.use(this.pluginOf([openApiRoute(() => buildOpenApi(app, this.mounted))]));
    this.mountFallbacks();
    this.serve = app.fetch;
  }

  fetch(request: Request, peer: Peer): Response | Promise<Response> {
    const url = this.urlOf(request);
    if (!url) return failure(400, "bad_request", "the Host header is missing or not a host");
    const routed: RoutedRequest = forRouting(request);
    routed.state = {
      request,
      url,
      peer,
      listener: this.listener,
      route: undefined,
      parameters: noParameters,
      principal: undefined,
      startedMs: undefined,
      countedAddress: undefined,
    };
    return this.serve(routed);
  }

  private urlOf({ url: text, method }: Request): URL | null {
    const known = this.plainUrls.get(text);
    if (known) return known;
    const url = URL.parse(text);
    if (url && text === url.origin + url.pathname && this.mounted.has(`${method} ${url.pathname}`))
      this.plainUrls.set(text, url);
    return url;
  }

  /** A function plugin, because Elysia would register each route of an instance plugin twice. */
  private pluginOf(routes: readonly Route[]): (app: Elysia) => Elysia {
    return (app) => {
      for (const route of routes) {
        const path = new RoutePath(route, this.listener);
        const mounted = { route, path, pattern: path.forElysia(this.namesByPrefix) };
        const key = `${route.method} ${mounted.pattern}`;
        if (this.mounted.has(key)) throw new Error(`two routes claim ${route.method} ${path.forOpenApi}`);
        this.mounted.set(key, mounted);
        this.mount(app, route.method, mounted.pattern, route.handle, mounted);
      }
      return app;
    };
  }

  /** Elysia would answer a wrong method with 404, and neither reply would pass the gate. */
  private mountFallbacks(): void {
    for (const [pattern, siblings] of Map.groupBy(this.mounted.values(), ({ pattern }) => pattern)) {
      const methods = siblings.map(({ route }) => route.method);
      const allow = methods.join(", ").replace("GET", "GET, HEAD");
      const catchAll = siblings.find(({ route }) => route.anyMethod);
      const wrongMethod = (): Response => failure(405, "method_not_allowed", undefined, { allow });
      this.mount(this.app, "ALL", pattern, catchAll?.route.handle ?? wrongMethod, catchAll);
    }
    this.mount(this.app, "ALL", "/*", () => failure(404, "not_found"));
  }

  private mount(app: Elysia, method: string, pattern: string, handle: Route["handle"], mounted?: MountedRoute): void {
    // The gate's hooks have set the principal by now. Elysia awaits only a handler that is marked `async`.
    app.route(method, pattern, async ({ request }) => await handle(stateOf(request) as Exchange), {
      // Handlers read their own bodies, each under its limit, and the dispatcher validates them.
      parse: "none",
      // Runs before the gate's hooks, which need to know the route.
      transform: ({ request }) => {
        if (!mounted) return;
        const state = stateOf(request);
        state.route = mounted.route;
        if (mounted.path.parameters.length > 0) state.parameters = mounted.path.read(state.url.pathname);
      },
    });
  }
}
