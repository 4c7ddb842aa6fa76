import { allow } from "../../../access/policy.ts";
import type { Principal } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import { dashboardSignIn } from "../../../operations/dashboard/sign-in.ts";
import { drainingError } from "../../../operations/dispatcher.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { eventStreamHeaders } from "../../../protocol/server-sent-events.ts";
import type { TransportContext } from "../../context.ts";
import { jsonContent, responses } from "../describe.ts";
import { callerOf, readJson } from "../exchange.ts";
import { json } from "../replies.ts";
import type { Route, RouteSet } from "../route.ts";
import { ChangeStream } from "./change-stream.ts";
import { Feed, feedRequestSchema, readFeedCalls } from "./feed.ts";
import { pageRoutes } from "./page-routes.ts";
import type { DashboardStream } from "./stream.ts";

/** The dashboard, its streams and the API reference. */
export function dashboardRoutes({ dispatcher, services }: TransportContext): RouteSet {
  const { clock, random, settings } = services;
  const timeoutMs = settings.readTimeoutSeconds * 1000;
  const principalIdsByFeed = new Map<DashboardStream, string>();
  let isDraining = false;

  function requireRoom({ id }: Principal): void {
    if (isDraining) throw drainingError();
    if ([...principalIdsByFeed.values()].filter((other) => other === id).length >= limits.feedsPerPrincipal)
      throw new LatchdError("throttled", `${id} has ${limits.feedsPerPrincipal} feeds open; close a dashboard`);
  }

  const changesRoute: Route = {
    method: "GET",
    path: "/v1/changes",
    guests: "refused",
    describe: () => ({
      operationId: "changes",
      summary: "Learn when to read again",
      description:
        "Twice a second, an event names the topics and namespaces in which something that you may read has changed, " +
        'as in `{"lock":["default"]}`. It covers the event log, and changes too small for it.',
      tags: ["dashboard"],
      responses: responses(200, "Server-sent events.", { "text/event-stream": { schema: { type: "string" } } }),
    }),
    handle({ request, principal, peer }) {
      dispatcher.authorize(allow.member, principal);
      requireRoom(principal);
      if (request.method === "HEAD") return new Response(null, { headers: eventStreamHeaders });
      const onEnd = (): void => void principalIdsByFeed.delete(stream);
      const stream = new ChangeStream({ clock, services, principal, peer, onEnd });
      principalIdsByFeed.set(stream, principal.id);
      return new Response(stream.body, { headers: eventStreamHeaders });
    },
  };

  const feedRoute: Route = {
    method: "POST",
    path: "/v1/feed",
    guests: "refused",
    describe: () => ({
      operationId: "feed",
      summary: "Follow the answers of some operations",
      description:
        "Repeats operations that only read, about once a second and under the caller's rights. Whenever an answer " +
        'changes, an event carries them all in order, each as `{"result":…}` or `{"error":…,"detail":…}`.',
      tags: ["dashboard"],
      requestBody: { required: true, content: jsonContent(feedRequestSchema) },
      responses: responses(200, "Server-sent events.", { "text/event-stream": { schema: { type: "string" } } }),
    }),
    async handle(exchange) {
      const calls = readFeedCalls(await readJson(exchange.request, { bytes: limits.feedRequestBytes, timeoutMs }));
      const { id } = exchange.principal;
      requireRoom(exchange.principal);
      const onEnd = (): void => void principalIdsByFeed.delete(feed);
      const feed = new Feed({ clock, dispatcher, caller: callerOf(exchange), peer: exchange.peer, calls, onEnd });
      principalIdsByFeed.set(feed, id);
      return new Response(feed.body, { headers: eventStreamHeaders });
    },
  };

  // The browser is a guest until it has signed in, and `/v1/ops` refuses guests, so signing in has its own route.
  const signInRoute: Route = {
    method: "POST",
    path: "/ui/sign-in",
    guests: "admitted",
    describe: () => ({
      operationId: `${dashboardSignIn.name}_route`,
      summary: dashboardSignIn.name,
      description: dashboardSignIn.description,
      tags: ["dashboard"],
      requestBody: { required: true, content: jsonContent(dashboardSignIn.input) },
      responses: responses(200, "The result.", jsonContent(dashboardSignIn.output)),
    }),
    async handle(exchange) {
      const input = await readJson(exchange.request, { bytes: limits.dashboardSignInBytes, timeoutMs });
      const result = await dispatcher.run(dashboardSignIn.name, input, callerOf(exchange));
      return json(result, 200, { "cache-control": "no-store" });
    },
  };

  const routes = [...pageRoutes(random), changesRoute, feedRoute, signInRoute];
  return {
    routes: ({ mcpPath }) => routes.filter(({ path }) => path !== (mcpPath || "/")),
    drain() {
      isDraining = true;
      for (const feed of principalIdsByFeed.keys()) feed.end();
    },
  };
}
