import type { DocumentDecoration } from "elysia";
import type { Principal } from "../../access/principal.ts";
import type { ListenerPolicy } from "../listener.ts";

/** Where a request came from. */
export interface Peer {
  readonly address: string;
  /** It called a standby, which passed the request on. */
  readonly isForwarded?: boolean;
  /** Exempts a long poll or a stream from the listener's idle timeout. */
  keepOpen(): void;
  /** Closes the socket within seconds, even if its reader has stopped. */
  cutOff?(): void;
}

/** A request that has passed the gate. */
export interface Exchange {
  readonly request: Request;
  readonly url: URL;
  readonly peer: Peer;
  readonly listener: ListenerPolicy;
  readonly principal: Principal;
  /** The path's parameters, still percent-encoded; see `parameterOf`. */
  readonly parameters: Readonly<Record<string, string>>;
}

export interface Route {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE" | "OPTIONS";
  /** Below the listener's base path. `{name}` is one segment; a last `{name...}` is all that remain. */
  readonly path: string;
  /** The path starts at the root, whatever the base path. */
  readonly atRoot?: boolean;
  /**
   * What becomes of a caller without a valid credential, where one is needed. `refused`: 401 that points to discovery.
   * `dflockd`: 401 as dflockd gives it, and an unknown credential is ignored where none is needed. `admitted`: the
   * route runs, as the guest.
   */
  readonly guests: "refused" | "dflockd" | "admitted";
  /** Any web page may call it, without cookies, and it answers its own preflight. */
  readonly anyOrigin?: boolean;
  /** It also answers the methods that no route on its path has, in place of the usual 405. */
  readonly anyMethod?: boolean;
  /** Its entry in `openapi.json`. Path parameters are filled in. A function, so that an idle server holds none. */
  describe(): DocumentDecoration;
  /** A thrown `LatchdError` becomes its reply; anything else becomes a 500 that reveals nothing. */
  handle(exchange: Exchange): Response | Promise<Response>;
}

/** The routes of one feature, with whatever state they share across listeners. */
export interface RouteSet {
  routes(listener: ListenerPolicy): Route[];
  /** Ends its sessions and streams, and opens no more. */
  drain?(): void;
}
