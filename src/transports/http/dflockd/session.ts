import { may } from "../../../access/policy.ts";
import type { Principal } from "../../../access/principal.ts";
import type { CommandReply, LockCommand, PendingReply } from "../../../engine/sessions/connection-commands.ts";
import type { Timed } from "../../../lib/deadlines.ts";
import { Mutex } from "../../../lib/mutex.ts";
import type { Connection, Transport } from "../../connection/connection.ts";
import type { Connections } from "../../connection/connections.ts";

export interface DflockdSessionOptions {
  id: string;
  address: string;
  principal: Principal;
  connections: Connections;
  onEnd(session: DflockdSession): void;
}

/** A dflockd HTTP session: a `Connection` whose commands arrive as separate requests, on any socket. */
export class DflockdSession implements Transport, Timed {
  readonly protocol = "http";
  readonly id: string;
  readonly address: string;
  readonly connection: Connection;
  deadlineMs = 0;
  heapIndex = -1;
  /** Commands that are running or waiting for the mutex. */
  inFlight = 0;
  private hasEnded = false;
  private readonly mutex = new Mutex();
  private wake: ((answer: PendingReply) => void) | undefined;
  private readonly onEnd: DflockdSessionOptions["onEnd"];

  constructor({ id, address, principal, connections, onEnd }: DflockdSessionOptions) {
    this.id = id;
    this.address = address;
    this.onEnd = onEnd;
    this.connection = connections.open(this, principal);
  }

  /** Runs commands one at a time. The reply is `cancelled` when the session has ended or the caller has hung up. */
  async perform(command: LockCommand, hangUp: AbortSignal): Promise<CommandReply> {
    this.inFlight++;
    try {
      return await this.mutex.runExclusive(() => this.run(command, hangUp));
    } finally {
      this.inFlight--;
    }
  }

  /** As `perform`, for another credential of the same principal. The connection watches only the opener's for revocation, so this watches the other. */
  async performAs(principal: Principal, command: LockCommand, hangUp: AbortSignal): Promise<CommandReply> {
    const opener = this.connection.principal;
    if (principal === opener) return this.perform(command, hangUp);
    const loss = new AbortController();
    const end = (): void => loss.abort();
    const unregister = principal.revocation.register(
      end,
      () => may(principal, "write", opener.defaultNamespace) || end(),
    );
    const reply = await this.perform(command, AbortSignal.any([hangUp, loss.signal])).finally(unregister);
    return reply === "cancelled" && loss.signal.aborted ? "forbidden" : reply;
  }

  /** Resolves once the connection has closed and has released the leases that end with it. */
  end(): Promise<void> {
    const closed = this.connection.close();
    this.closedByServer();
    return closed;
  }

  unblocked(answer: PendingReply): void {
    this.wake?.(answer);
  }

  /** A dflockd HTTP session cannot subscribe to signals, so nothing is pushed to it. */
  push(): boolean {
    return false;
  }

  closedByServer(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.unblocked("cancelled");
    this.onEnd(this);
  }

  private async run(command: LockCommand, hangUp: AbortSignal): Promise<CommandReply> {
    const reply = await (this.connection.run(command) ?? this.untilUnblocked(hangUp));
    if (!this.hasEnded && !hangUp.aborted) return reply;
    this.connection.discardReply(reply);
    return "cancelled";
  }

  private async untilUnblocked(hangUp: AbortSignal): Promise<CommandReply> {
    const { promise, resolve } = Promise.withResolvers<CommandReply>();
    const cancel = (): void => {
      this.connection.cancelWait();
      resolve("cancelled");
    };
    this.wake = resolve;
    if (hangUp.aborted) cancel();
    hangUp.addEventListener("abort", cancel);
    const reply = await promise;
    hangUp.removeEventListener("abort", cancel);
    return reply;
  }
}
