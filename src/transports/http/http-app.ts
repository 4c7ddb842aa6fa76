import type { TransportContext } from "../context.ts";
import type { ListenerPolicy } from "../listener.ts";
import { mcpRoutes } from "../mcp/routes.ts";
import { avatarRoutes } from "./avatar-routes.ts";
import { backupRoute } from "./backup-route.ts";
import { dashboardRoutes } from "./dashboard/routes.ts";
import { dflockdRoutes } from "./dflockd/routes.ts";
import { eventRoute } from "./event-route.ts";
import { Gate } from "./gate.ts";
import { oauthRoutes } from "./oauth/routes.ts";
import { operationRoutes } from "./operation-routes.ts";
import type { Peer, Route, RouteSet } from "./route.ts";
import type { Router } from "./router.ts";
import { transferRoutes } from "./transfers/routes.ts";
import { stateRoutes } from "./transfers/state-routes.ts";

/** Each becomes an Elysia plugin on every listener. A feature with routes of its own is added here. */
const features = [
  dflockdRoutes,
  operationRoutes,
  eventRoute,
  stateRoutes,
  transferRoutes,
  mcpRoutes,
  avatarRoutes,
  oauthRoutes,
  backupRoute,
  dashboardRoutes,
];

/** Everything that is served over HTTP, on any listener. */
export class HttpApp {
  private readonly gate: Gate;
  private readonly sets: RouteSet[];
  private readonly routers = new Map<ListenerPolicy, Router>();

  /** `serverRoutes` are those about the server itself, which the context knows nothing of. */
  constructor(context: TransportContext, serverRoutes: RouteSet) {
    this.gate = new Gate(context);
    this.sets = [...features.map((feature) => feature(context)), this.gate, serverRoutes];
  }

  /** Every route that the listener serves. */
  routes(listener: ListenerPolicy): Route[] {
    return Array.from(this.routerOf(listener).mounted.values(), ({ route }) => route);
  }

  fetch(listener: ListenerPolicy, request: Request, peer: Peer): Response | Promise<Response> {
    return this.routerOf(listener).fetch(request, peer);
  }

  drain(): void {
    for (const set of this.sets) set.drain?.();
  }

  /** Built at the listener's first request, so that a server that only serves TCP pays nothing for it. */
  private routerOf(listener: ListenerPolicy): Router {
    let router = this.routers.get(listener);
    if (!router) {
      // `require`, so that Elysia too is loaded only now, and no request has to wait for a promise.
      const loaded: typeof import("./router.ts") = require("./router.ts");
      router = new loaded.Router(this.sets, listener, this.gate);
      this.routers.set(listener, router);
    }
    return router;
  }
}
