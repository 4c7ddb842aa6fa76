import type { Dispatcher } from "../operations/dispatcher.ts";
import type { Services } from "../operations/services.ts";
import type { Connections } from "./connection/connections.ts";

/** What all transports share while this server leads. When it stops leading, the context is dropped whole. */
export interface TransportContext {
  readonly services: Services;
  readonly dispatcher: Dispatcher;
  readonly connections: Connections;
}
