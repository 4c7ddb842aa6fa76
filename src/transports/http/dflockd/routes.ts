import type { TransportContext } from "../../context.ts";
import type { Route, RouteSet } from "../route.ts";
import { DflockdError } from "./errors.ts";
import { lockRoutes } from "./lock-routes.ts";
import { sessionRoutes } from "./session-routes.ts";
import { DflockdSessions } from "./sessions.ts";
import { signalRoutes } from "./signal-routes.ts";
import { statsRoute } from "./stats-route.ts";

/** Turns a thrown `DflockdError` into its reply. */
function withDflockdErrors(route: Route): Route {
  return {
    ...route,
    async handle(exchange) {
      try {
        return await route.handle(exchange);
      } catch (error) {
        if (error instanceof DflockdError) return error.toReply();
        throw error;
      }
    },
  };
}

/** dflockd's HTTP API: sessions, their locks and semaphores, signals and stats. */
export function dflockdRoutes({ connections, services }: TransportContext): RouteSet {
  const sessions = new DflockdSessions(connections);
  const routes = [
    ...sessionRoutes(sessions, services),
    ...lockRoutes(sessions, services.settings),
    ...signalRoutes(sessions, connections),
    statsRoute(connections),
  ].map(withDflockdErrors);
  return { routes: () => routes, drain: () => sessions.drain() };
}
