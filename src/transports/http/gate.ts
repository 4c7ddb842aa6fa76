import type { Elysia } from "elysia";
import type { Principal } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import { RateLimit } from "../../lib/rate-limit.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { isEventStream } from "../../protocol/server-sent-events.ts";
import { AddressCounts } from "../address-counts.ts";
import type { TransportContext } from "../context.ts";
import { Cors } from "./cors.ts";
import { type IncomingRequest, identifyCaller, refuseWebPages } from "./credentials.ts";
import { Metrics } from "./metrics/metrics.ts";
import { errorReply, failure, jsonTextOf } from "./replies.ts";
import type { Exchange, Peer, Route, RouteSet } from "./route.ts";
import { isProbe, statusRoutes } from "./status-routes.ts";

/** What the router and the gate's hooks learn about a request. Once it has its principal, it is the `Exchange`. */
export interface RequestState extends IncomingRequest {
  readonly peer: Peer;
  route: Route | undefined;
  parameters: Exchange["parameters"];
  principal: Principal | undefined;
  /** Unset for a CORS preflight, which the metrics leave out. */
  startedMs: number | undefined;
  /** Set while the request counts against its address's cap. */
  countedAddress: string | undefined;
}

/** The same response, which calls `onEnd` once when its body ends, fails or is no longer wanted. */
function followBody(response: Response, onEnd: () => void): Response {
  const reader = (response.body ?? new Blob().stream()).getReader();
  reader.closed.then(onEnd, onEnd);
  const body = new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await reader.read();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => reader.cancel(reason).catch(() => {}),
    },
    // Reading ahead would hide from the source how far behind its reader is.
    { highWaterMark: 0 },
  );
  return new Response(body, response);
}

/**
 * The Elysia hooks that every request passes, on every listener: CORS, limits per address, authentication, error
 * replies and metrics. Its own routes are `/health`, `/ready` and `/metrics`.
 */
export class Gate implements RouteSet {
  private readonly cors: Cors;
  private readonly metrics: Metrics;
  private readonly rateLimit: RateLimit | undefined;
  /** Bun reports no count of sockets, so the cap on connections counts requests and streams in flight. */
  private readonly inFlight: AddressCounts | undefined;

  constructor(private readonly context: TransportContext) {
    const { settings, clock } = context.services;
    const { httpRateLimitPerIp: rate, httpRateLimitBurst: burst, httpMaxConnectionsPerIp: cap } = settings;
    this.cors = new Cors(settings.httpCorsAllowedOrigins);
    this.metrics = new Metrics(context);
    this.rateLimit = rate > 0 ? new RateLimit(clock, rate, burst || rate, limits.rateLimitAddresses) : undefined;
    this.inFlight = cap > 0 ? new AddressCounts(cap) : undefined;
  }

  routes(): Route[] {
    return statusRoutes(this.context.connections, this.context.services.journal, this.metrics);
  }

  /** A `beforeHandle` hook that returns a response ends the request there. */
  plugin(stateOf: (request: Request) => RequestState): (app: Elysia) => Elysia {
    return (app) =>
      app
        .onBeforeHandle(async ({ request }) => await this.admit(stateOf(request)))
        .onAfterHandle(({ request, responseValue }) => this.finish(stateOf(request), responseValue as Response))
        .onError(({ request, error, set }) => {
          // With any other status here, Elysia would copy the reply into a new one. The reply keeps its own status.
          set.status = 200;
          return this.finish(stateOf(request), this.replyToError(stateOf(request), error));
        }) as unknown as Elysia;
  }

  /** One hook for the three steps, because Elysia awaits each hook, which every request would pay for. */
  private admit(state: RequestState): Response | Promise<Response> | undefined {
    return this.answerPreflight(state) ?? this.limit(state) ?? this.authenticate(state);
  }

  private answerPreflight(state: RequestState): Response | undefined {
    return this.cors.isPreflight(state) ? new Response(null, { status: 204 }) : undefined;
  }

  /** Starts the request's timer, and counts the request against its address or refuses it. */
  private limit(state: RequestState): Response | undefined {
    state.startedMs = this.context.services.clock.nowMs();
    if (!(this.rateLimit || this.inFlight) || state.listener.kind === "owner" || isProbe(state.route)) return undefined;
    const { address } = state.peer;
    if (this.rateLimit?.take(address) === false) return failure(429, "rate_limited");
    if (this.inFlight?.add(address) === false) {
      const detail = "this address has as many requests under way as --http-max-connections-per-ip allows";
      return failure(429, "rate_limited", detail, { connection: "close" });
    }
    state.countedAddress = address;
    return undefined;
  }

  /** Sets the request's principal, or returns the refusal. */
  private authenticate(state: RequestState): Response | Promise<Response> | undefined {
    const { settings, access } = this.context.services;
    const outcome = refuseWebPages(settings, state) ?? identifyCaller(access, state);
    if (outcome instanceof Response || outcome instanceof Promise) return outcome;
    state.principal = outcome;
    return undefined;
  }

  private replyToError({ route }: RequestState, error: unknown): Response {
    if (error instanceof LatchdError) return errorReply(error);
    const cause = error instanceof Error ? error.stack : String(error);
    this.context.services.log.error("a request failed", { route: route?.path, cause });
    return failure(500, "internal");
  }

  /** Adds the CORS headers and records the request. An event stream is recorded when it ends. */
  private finish(state: RequestState, response: Response): Response {
    this.cors.addHeaders(state, response);
    if (!jsonTextOf(response) && isEventStream(response))
      return followBody(response, () => this.record(state, response.status));
    this.record(state, response.status);
    return response;
  }

  private record({ request, route, startedMs, countedAddress }: RequestState, status: number): void {
    if (countedAddress !== undefined) this.inFlight?.remove(countedAddress);
    if (startedMs === undefined) return;
    const path = route ? route.path || "/" : "unmatched";
    this.metrics.count(path, request.method, status, this.context.services.clock.nowMs() - startedMs);
  }
}
