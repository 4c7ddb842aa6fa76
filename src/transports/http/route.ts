import type { DocumentDecoration } from "elysia";
import type { Principal } from "../../access/principal.ts";
import type { ListenerPolicy } from "../listener.ts";

/** Where a request came from. */
export interface Peer {
  readonly address: string;
  /** The client called a standby, which forwarded the request. */
  readonly isForwarded?: boolean;
  /** Exempts a long poll or a stream from the listener's idle timeout. */
  keepOpen(): void;
  /** Closes the socket within seconds, even if its reader has stopped. */
  cutOff?(): void;
}

/** A request that has passed the gate. */
export interface Exchange {
  readonly request: Request;
  /** Requests may share it, so it must not be changed. */
  readonly url: URL;
  readonly peer: Peer;
  readonly listener: ListenerPolicy;
  readonly principal: Principal;
  /** The path's parameters, still percent-encoded; `parameterOf` decodes one. */
  readonly parameters: Readonly<Record<string, string>>;
}

export interface Route {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE" | "OPTIONS";
  /** Below the listener's base path. `{name}` is one segment; a last `{name...}` is all that remain. */
  readonly path: string;
  /** The path starts at the root, whatever the base path. */
  readonly atRoot?: boolean;
  /**
   * How a caller without a valid credential is treated on a listener that needs one. `refused`: 401 that points to discovery.
   * `dflockd`: 401 as dflockd gives it, and an unknown credential is ignored where none is needed. `admitted`: the
   * route runs, as the guest.
   */
  readonly guests: "refused" | "dflockd" | "admitted";
  /** Any web page may call it, without cookies, and the route answers its own CORS preflight. */
  readonly anyOrigin?: boolean;
  /** The route also answers the methods that no route on its path has, in place of the usual 405. */
  readonly anyMethod?: boolean;
  /** The route's entry in `openapi.json`, less its path parameters. A function, so that it is built only on demand. */
  describe(): DocumentDecoration;
  /** A thrown `LatchdError` becomes its reply; anything else becomes a 500 that reveals nothing. */
  handle(exchange: Exchange): Response | Promise<Response>;
}

/** The routes of one feature, with the state that they share across listeners. It is mounted as an Elysia plugin. */
export interface RouteSet {
  routes(listener: ListenerPolicy): Route[];
  /** Ends the feature's sessions and streams, and refuses new ones. */
  drain?(): void;
}
