import type { TransportContext } from "../../context.ts";
import type { Route, RouteSet } from "../route.ts";
import { lockRoutes } from "./lock-routes.ts";
import { DflockdError } from "./refusal.ts";
import { sessionRoutes } from "./session-routes.ts";
import { DflockdSessions } from "./sessions.ts";
import { signalRoutes } from "./signal-routes.ts";
import { statsRoute } from "./stats-route.ts";

function answeringRefusals(route: Route): Route {
  return {
    ...route,
    async handle(exchange) {
      try {
        return await route.handle(exchange);
      } catch (error) {
        if (error instanceof DflockdError) return error.toResponse();
        throw error;
      }
    },
  };
}

/** The line protocol over HTTP: sessions, their locks and semaphores, signals and stats. */
export function dflockdRoutes({ connections, services }: TransportContext): RouteSet {
  const sessions = new DflockdSessions(connections);
  const routes = [
    ...sessionRoutes(sessions, services),
    ...lockRoutes(sessions, services.settings),
    ...signalRoutes(sessions, connections),
    statsRoute(connections),
  ].map(answeringRefusals);
  return { routes: () => routes, drain: () => sessions.drain() };
}
