import type { Access } from "../../access/access.ts";
import { may } from "../../access/policy.ts";
import type { Principal } from "../../access/principal.ts";
import type { Settings } from "../../config/settings.ts";
import type { ClaimLabel } from "../../engine/locks/claim.ts";
import type { LockTable } from "../../engine/locks/lock-table.ts";
import type { Command, CommandReply, PendingReply } from "../../engine/sessions/connection-commands.ts";
import type { BlockedCaller, ConnectionSession } from "../../engine/sessions/connection-session.ts";
import type { Signals } from "../../engine/signals/signals.ts";
import type { PublishedSignal, SignalSubscriber } from "../../engine/signals/subscriber-group.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Log } from "../../lib/log.ts";
import type { Random } from "../../lib/random.ts";

/**
 * What carries a connection: a TCP stream, a dflockd HTTP session or a signal stream. Its methods may be called during
 * any call to the connection.
 */
export interface Transport {
  readonly protocol: "tcp" | "http";
  /** Delivers the reply to the command that was blocked. */
  unblocked(reply: PendingReply): void;
  /** Queues a signal, or returns false when there is no room. */
  push(signal: PublishedSignal): boolean;
  /** The server has closed the connection. */
  closedByServer(): void;
}

/** `left`: the caller closed the connection. `severed`: it was cut, and the caller may still be at work, unaware. */
export type CloseCause = "left" | "severed";

/** What connections use, over TCP or HTTP. They call their sessions directly, not through the dispatcher. */
export interface ConnectionServices {
  readonly settings: Settings;
  /** For statistics. Claims are made and ended only through a session. */
  readonly locks: LockTable;
  openSession(caller: BlockedCaller, label: ClaimLabel): ConnectionSession;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  readonly access: Access;
  readonly signals: Signals;
}

export interface ConnectionRegistry {
  readonly services: ConnectionServices;
  readonly isDraining: boolean;
  forget(connection: Connection): void;
}

/** Runs a caller's commands, whatever carries them, in a session of the engine that ends when the caller leaves. */
export class Connection implements SignalSubscriber {
  private readonly session: ConnectionSession;
  private unregister: () => void;
  private isOpen = true;
  private hasRun = false;

  constructor(
    private readonly registry: ConnectionRegistry,
    readonly id: number,
    readonly transport: Transport,
    public principal: Principal,
  ) {
    this.session = registry.services.openSession(transport, this.label());
    this.unregister = this.registerForRevocation();
  }

  /** Whether a command waits for a lock. The transport must run no other command meanwhile. */
  get isBlocked(): boolean {
    return this.session.isBlocked;
  }

  get hasLease(): boolean {
    return this.session.hasLease;
  }

  /** Switches the principal. Refused once a command has run, since its claims belong to the earlier principal. */
  actAs(principal: Principal): boolean {
    if (this.hasRun) return false;
    this.unregister();
    this.principal = principal;
    this.session.label = this.label();
    this.unregister = this.registerForRevocation();
    return true;
  }

  /** Runs a command, and never throws. `undefined` means that it blocks: the reply comes through the transport. */
  run(command: Command): PendingReply | undefined {
    if (!this.isOpen) return "cancelled";
    this.hasRun = true;
    try {
      return this.perform(command);
    } catch (error) {
      const cause = error instanceof Error ? error.stack : String(error);
      this.registry.services.log.error("a command failed", { verb: command.verb, cause });
      return "internal";
    }
  }

  /** Withdraws the blocked command, which gets no reply. */
  cancelWait(): void {
    this.session.cancelWait();
  }

  cancelAllWaits(): void {
    this.session.cancelAllWaits();
  }

  /** Gives up the lease or the place in line of a reply that will never reach the caller. */
  discardReply(reply: CommandReply): void {
    this.session.discardReply(reply);
  }

  /** Resolves once the releases so far would survive a restart. */
  confirm(): Promise<void> {
    return this.session.confirm();
  }

  /**
   * Ends its subscriptions and waits, and releases its leases if the server is set to. A durable lease stays when the
   * connection is `severed` or the server drains, since its holder may still be at work.
   */
  async close(cause: CloseCause = "left"): Promise<void> {
    if (!this.isOpen) return;
    this.isOpen = false;
    const { services, isDraining } = this.registry;
    const { durableLocks, autoReleaseOnDisconnect } = services.settings;
    this.registry.forget(this);
    this.unregister();
    services.signals.unlistenAll(this);
    const keepsLeases = durableLocks && (cause === "severed" || isDraining);
    return this.session.close(keepsLeases ? "unknown" : autoReleaseOnDisconnect ? "all" : "none");
  }

  /**
   * Closes the connection from the server's side. By default the caller keeps its durable leases, as it may not notice.
   */
  evict(cause: CloseCause = "severed"): void {
    if (!this.isOpen) return;
    void this.close(cause);
    this.transport.closedByServer();
  }

  mayHear(namespace: string): boolean {
    return may(this.principal, "read", namespace);
  }

  offer(signal: PublishedSignal): boolean {
    return this.transport.push(signal);
  }

  private perform(command: Command): PendingReply | undefined {
    const { signals } = this.registry.services;
    const namespace = this.principal.defaultNamespace;
    switch (command.verb) {
      case "listen":
        if (!this.mayHear(namespace)) return "forbidden";
        return signals.listen(this, namespace, command.pattern, command.group) ? "ok" : "max_subscriptions";
      case "unlisten":
        signals.unlisten(this, namespace, command.pattern, command.group);
        return "ok";
      case "signal":
        if (!this.mayWrite(namespace)) return "forbidden";
        return signals.publish({ namespace, channel: command.channel, payload: command.payload });
      default:
        return this.mayWrite(namespace) ? this.session.run(namespace, command) : "forbidden";
    }
  }

  private mayWrite(namespace: string): boolean {
    return may(this.principal, "write", namespace);
  }

  private registerForRevocation(): () => void {
    return this.principal.revocation.register(
      () => this.evict("left"),
      () => this.recheckRights(),
    );
  }

  /** After a change of rights: a caller that may no longer take a lock stops waiting for one. */
  private recheckRights(): void {
    if (this.mayWrite(this.principal.defaultNamespace)) return;
    const wasBlocked = this.isBlocked;
    this.cancelWait();
    this.cancelAllWaits();
    if (wasBlocked) this.transport.unblocked("forbidden");
  }

  private label(): ClaimLabel {
    const owner = `${this.transport.protocol === "tcp" ? "connection" : "session"} ${this.id}`;
    return { owner, principal: this.principal.id, connectionId: this.id };
  }
}
