import { limits } from "../../config/limits.ts";
import { RateLimit } from "../../lib/rate-limit.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { isEventStream } from "../../protocol/server-sent-events.ts";
import { AddressCounts } from "../address-counts.ts";
import type { TransportContext } from "../context.ts";
import { Cors } from "./cors.ts";
import { type IncomingRequest, identifyCaller, refuseWebPages } from "./credentials.ts";
import { followBody } from "./event-stream.ts";
import { Metrics } from "./metrics.ts";
import { errorReply, failure } from "./replies.ts";
import type { Exchange, Peer, Route, RouteSet } from "./route.ts";
import { isProbe, statusRoutes } from "./status-routes.ts";

type Answer = (exchange: Exchange) => Response | Promise<Response>;

/** What every request passes on the way to its route, on every listener. Its own routes report on that. */
export class Gate implements RouteSet {
  private readonly cors: Cors;
  private readonly metrics: Metrics;
  private readonly rateLimit: RateLimit | undefined;
  /** Bun tells nothing of sockets, so the cap on them counts requests and streams under way. */
  private readonly underWay: AddressCounts | undefined;

  constructor(private readonly context: TransportContext) {
    const { settings, clock } = context.services;
    const { httpRateLimitPerIp: rate, httpRateLimitBurst: burst, httpMaxConnectionsPerIp: cap } = settings;
    this.cors = new Cors(settings.httpCorsAllowedOrigins);
    this.metrics = new Metrics(context.connections);
    this.rateLimit = rate > 0 ? new RateLimit(clock, rate, burst || rate, limits.rateLimitAddresses) : undefined;
    this.underWay = cap > 0 ? new AddressCounts(cap) : undefined;
  }

  routes(): Route[] {
    return statusRoutes(this.context.connections, this.context.services.journal, this.metrics);
  }

  /** `answer` runs the route, or gives the 404 or 405 when there is none. This never rejects. */
  async pass(
    arrival: IncomingRequest,
    peer: Peer,
    parameters: Exchange["parameters"],
    answer: Answer,
  ): Promise<Response> {
    if (this.cors.isPreflight(arrival)) return this.cors.addHeaders(arrival, new Response(null, { status: 204 }));
    const { clock } = this.context.services;
    const { request, listener, route } = arrival;
    const startedMs = clock.nowMs();
    const isLimited = (this.rateLimit || this.underWay) && listener.kind !== "owner" && !isProbe(route);
    const address = isLimited ? peer.address : undefined;
    const refusal = address === undefined ? undefined : this.charge(address);
    const response = refusal ?? (await this.admit(arrival, peer, parameters, answer));
    const finish = (): void => {
      if (address !== undefined && !refusal) this.underWay?.remove(address);
      const path = route ? route.path || "/" : "unmatched";
      this.metrics.count(path, request.method, response.status, clock.nowMs() - startedMs);
    };
    this.cors.addHeaders(arrival, response);
    if (isEventStream(response)) return followBody(response, finish);
    finish();
    return response;
  }

  /** Counts a request against its address, or refuses it. */
  private charge(address: string): Response | undefined {
    if (this.rateLimit?.take(address) === false) return failure(429, "rate_limited");
    if (this.underWay?.add(address) !== false) return undefined;
    const detail = "this address has as many requests under way as --http-max-connections-per-ip allows";
    return failure(429, "rate_limited", detail, { connection: "close" });
  }

  private async admit(arrival: IncomingRequest, peer: Peer, parameters: Exchange["parameters"], answer: Answer) {
    const { settings, access, log } = this.context.services;
    const { request, url, listener, route } = arrival;
    try {
      const principal = refuseWebPages(settings, arrival) ?? identifyCaller(access, arrival);
      if (principal instanceof Response || principal instanceof Promise) return await principal;
      return await answer({ request, url, peer, listener, principal, parameters });
    } catch (error) {
      if (error instanceof LatchdError) return errorReply(error);
      log.error("a request failed", {
        route: route?.path,
        cause: error instanceof Error ? error.stack : String(error),
      });
      return failure(500, "internal");
    }
  }
}
