import type { ChangeNotices } from "../engine/events/change-notices.ts";
import type { EventLog } from "../engine/events/event-log.ts";
import type { Queues } from "../engine/queues/queues.ts";
import type { ContentStore } from "../engine/state/content.ts";
import type { Dispatcher } from "../operations/dispatcher.ts";
import type { Transfers } from "../operations/transfers/transfers.ts";
import type { Journal } from "../store/journal.ts";
import type { Store } from "../store/store.ts";
import type { ConnectionServices } from "./connection/connection.ts";
import type { Connections } from "./connection/connections.ts";

/** What the HTTP routes use besides the dispatcher. A route takes only the members that it needs. */
export interface TransportServices extends ConnectionServices {
  readonly contents: ContentStore;
  readonly transfers: Transfers;
  /** For audit events and the readiness probe. Leases are stored by sessions. */
  readonly journal: Journal;
  /** For backups and metrics. */
  readonly store: Pick<Store, "snapshot" | "location" | "spareBytes">;
  readonly queues: Pick<Queues, "directory">;
  /** For the stream of changes. */
  readonly events: Pick<EventLog, "subscribe">;
  readonly changes: ChangeNotices;
}

/** What all transports share while this server leads. When it stops leading, the context is dropped whole. */
export interface TransportContext {
  readonly services: TransportServices;
  readonly dispatcher: Dispatcher;
  readonly connections: Connections;
}
