import type { Principal } from "../../access/principal.ts";
import type { ConnectionServices } from "./connection.ts";
import { Connection, type ConnectionRegistry, type Transport } from "./connection.ts";
import { StreamScheduler } from "./stream-scheduler.ts";

/** Every open connection, over TCP or as a dflockd HTTP session. */
export class Connections implements ConnectionRegistry {
  readonly scheduler: StreamScheduler;
  isDraining = false;
  /** How many of the connections are dflockd HTTP sessions or signal streams. */
  overHttp = 0;
  private readonly all = new Set<Connection>();
  private lastId = 0;

  constructor(readonly services: ConnectionServices) {
    this.scheduler = new StreamScheduler(services.clock);
  }

  get size(): number {
    return this.all.size;
  }

  open(transport: Transport, principal: Principal): Connection {
    const connection = new Connection(this, ++this.lastId, transport, principal);
    this.all.add(connection);
    if (transport.protocol === "http") this.overHttp++;
    return connection;
  }

  forget(connection: Connection): void {
    this.all.delete(connection);
    if (connection.transport.protocol === "http") this.overHttp--;
  }

  /** Answers blocked requests and refuses new ones. Durable leases are not released from now on. */
  drain(): void {
    if (this.isDraining) return;
    this.isDraining = true;
    for (const connection of this.all) connection.cancelAllWaits();
  }

  /** Closes every connection at once, and releases no durable lease. */
  close(): void {
    this.drain();
    for (const connection of this.all) connection.evict();
  }
}
