import { hostname } from "node:os";
import { Access } from "../access/access.ts";
import { type Engine, type EngineOptions, openEngine } from "../engine/engine.ts";
import { ConnectionSession } from "../engine/sessions/connection-session.ts";
import { Dispatcher } from "../operations/dispatcher.ts";
import { servicesByGroup } from "../operations/services.ts";
import { Transfers } from "../operations/transfers/transfers.ts";
import type { LatchdError } from "../protocol/errors.ts";
import type { EventMembers } from "../protocol/events.ts";
import { version } from "../protocol/version.ts";
import { logEvent } from "../store/store.ts";
import type { ConnectionServices } from "../transports/connection/connection.ts";
import { Connections } from "../transports/connection/connections.ts";
import type { TransportContext } from "../transports/context.ts";
import { HttpApp } from "../transports/http/http-app.ts";
import type { RouteSet } from "../transports/http/route.ts";
import { applyDeclarations } from "./declarations.ts";

export interface LeaderRuntimeOptions extends EngineOptions {
  directory: string;
  /** Set in a cluster: the epoch in which this server leads. */
  epoch?: number;
  serverRoutes: RouteSet;
  requestStop(): void;
}

/** Everything that a server keeps in memory while it leads. A server on SQLite has one, from start to stop. */
export interface LeaderRuntime {
  readonly engine: Engine;
  readonly context: TransportContext;
  readonly http: HttpApp;
  /** Ends waits, streams, and MCP and dflockd sessions, and refuses new work. No durable lease is released. */
  drain(reason?: LatchdError): void;
  /** Drains, closes the remaining connections and flushes write-behind changes. The store stays open. */
  close(): Promise<void>;
}

export async function openLeaderRuntime(options: LeaderRuntimeOptions): Promise<LeaderRuntime> {
  const engine = await openEngine(options);
  const { features } = engine;
  const access = await Access.open({ context: engine.context, features, directory: options.directory }).catch(
    async (error) => {
      await engine.close();
      throw error;
    },
  );
  const { settings, clock, random, log, store, journal } = engine.context;
  const { locks, leaseStore, slowClaims, signals, contents } = engine;
  const transfers = new Transfers({ clock, random, contents });
  features.register(transfers);
  const sessionHost = { settings, journal, locks, leaseStore, slowClaims };
  const connectionServices: ConnectionServices = {
    ...{ settings, clock, random, log, access, locks, signals },
    openSession: (caller, label) => new ConnectionSession(sessionHost, caller, label),
  };
  let stopper: EventMembers | undefined;
  const requestStop = (by: EventMembers): void => {
    stopper ??= by;
    options.requestStop();
  };
  const services = servicesByGroup({ engine, access, transfers, requestStop });
  const context: TransportContext = {
    services: {
      ...connectionServices,
      journal,
      queues: engine.queues,
      events: engine.events,
      changes: engine.changes,
      contents,
      transfers,
      store,
    },
    dispatcher: new Dispatcher({ services, access, log }),
    connections: new Connections(connectionServices),
  };
  const http = new HttpApp(context, options.serverRoutes);
  const { epoch } = options;
  journal.writeBehind([
    logEvent({
      type: epoch === undefined ? "server.started" : "server.leader_changed",
      server_version: version,
      host: hostname(),
      epoch,
    }),
  ]);
  // So that the first reader finds that event. A full disk must not stop the start: the write is then tried again.
  await journal.flush().catch(() => {});
  await applyDeclarations(settings.declarations, {
    dispatcher: context.dispatcher,
    principal: access.anonymous("owner"),
    log,
  });
  let isDraining = false;
  const drain = (reason?: LatchdError): void => {
    if (isDraining) return;
    isDraining = true;
    context.dispatcher.drain(reason);
    context.connections.drain();
    http.drain();
  };
  return {
    engine,
    context,
    http,
    drain,
    async close() {
      drain();
      context.connections.close();
      journal.writeBehind([logEvent({ type: "server.stopped", epoch, ...stopper })]);
      await engine.close();
    },
  };
}
