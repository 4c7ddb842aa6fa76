import type { Principal } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import { Deadlines } from "../../../lib/deadlines.ts";
import { randomHex } from "../../../lib/random.ts";
import { AddressCounts } from "../../address-counts.ts";
import type { Connections } from "../../connection/connections.ts";
import type { Exchange } from "../route.ts";
import { DflockdError, draining, sessionGone } from "./errors.ts";
import { DflockdSession } from "./session.ts";
import { SignalStream } from "./signal-stream.ts";

/** All dflockd HTTP sessions and signal streams. Both count against the same caps. */
export class DflockdSessions {
  private readonly byId = new Map<string, DflockdSession>();
  /** Opened but never used, oldest first. They are evicted at the cap, so a flood of opens cannot shut others out. */
  private readonly neverUsed = new Set<DflockdSession>();
  private readonly streams = new Set<SignalStream>();
  private readonly perAddress: AddressCounts;
  private readonly deadlines: Deadlines<DflockdSession>;
  private readonly lifetimeMs: number;

  constructor(private readonly connections: Connections) {
    const { settings, clock } = connections.services;
    this.perAddress = new AddressCounts(settings.httpMaxSessionsPerIp);
    this.lifetimeMs = (2 * settings.httpSessionIdleSeconds || settings.readTimeoutSeconds) * 1000;
    // A session with a command in flight does not expire; it gets a new deadline when the command ends.
    this.deadlines = new Deadlines(clock, (session) => session.inFlight === 0 && session.end());
  }

  open(principal: Principal, address: string): DflockdSession {
    this.makeRoom(address);
    const { connections } = this;
    const id = randomHex(connections.services.random, 32);
    const session = new DflockdSession({ id, address, principal, connections, onEnd: this.forget });
    this.byId.set(id, session);
    this.neverUsed.add(session);
    this.touch(session);
    return session;
  }

  openStream({ principal, peer, request }: Exchange): SignalStream {
    const { address } = peer;
    this.makeRoom(address);
    const onEnd = (): void => {
      this.streams.delete(stream);
      this.perAddress.remove(address);
    };
    const stream = new SignalStream({ principal, peer, hangUp: request.signal, connections: this.connections, onEnd });
    this.streams.add(stream);
    return stream;
  }

  /** Also resets the session's idle deadline. Another principal's session is reported as gone. */
  find(id: string, principal: Principal): DflockdSession {
    const session = this.byId.get(id);
    if (session?.connection.principal.id !== principal.id) throw sessionGone();
    this.neverUsed.delete(session);
    this.touch(session);
    return session;
  }

  touch(session: DflockdSession): void {
    if (this.byId.has(session.id))
      this.deadlines.set(session, this.connections.services.clock.nowMs() + this.lifetimeMs);
  }

  drain(): void {
    this.deadlines.stop();
    for (const session of this.byId.values()) void session.end();
    for (const stream of this.streams) stream.end();
  }

  private makeRoom(address: string): void {
    const { connections } = this;
    const { httpMaxSessions } = connections.services.settings;
    if (connections.isDraining) throw draining();
    if (httpMaxSessions === 0 && connections.overHttp >= limits.httpSessions)
      void this.neverUsed.values().next().value?.end();
    if (connections.overHttp >= (httpMaxSessions || limits.httpSessions)) throw new DflockdError(503, "max_sessions");
    if (!this.perAddress.add(address)) throw new DflockdError(503, "max_sessions_per_ip");
  }

  private readonly forget = (session: DflockdSession): void => {
    this.byId.delete(session.id);
    this.neverUsed.delete(session);
    this.deadlines.delete(session);
    this.perAddress.remove(session.address);
  };
}
