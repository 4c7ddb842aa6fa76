import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { systemClock as clock } from "../../lib/clock.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { SetupError } from "../../lib/errors.ts";
import { drainingError } from "../../operations/dispatcher.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { ServerFile } from "../../protocol/server-file.ts";
import { type Cluster, openCluster } from "../../store/postgres/cluster.ts";
import { errorReply } from "../../transports/http/replies.ts";
import type { Peer } from "../../transports/http/route.ts";
import type { ListenerPolicy } from "../../transports/listener.ts";
import type { StreamHandler, StreamWriter } from "../../transports/tcp/stream.ts";
import type { Backend, BackendOptions } from "../backend.ts";
import { advertisedAddress } from "./advertised-address.ts";
import { Leader } from "./leader.ts";
import { LeaderElection } from "./leader-election.ts";
import { replyLocally } from "./local-replies.ts";
import { PendingSocket } from "./pending-socket.ts";
import type { ClusterRole } from "./role.ts";

/** Holds new callers during a failover. After `leaderlessHoldMs` without a leader, callers are refused at once. */
class FailoverGate {
  private opening: PromiseWithResolvers<void> | undefined;
  private cancelTimer: (() => void) | undefined;
  private held = 0;

  constructor(private readonly clock: Clock) {}

  /** Resolves when there is a leader again, or when it is time to refuse. */
  async wait(): Promise<void> {
    if (!this.opening) {
      this.opening = Promise.withResolvers();
      this.cancelTimer = this.clock.after(limits.leaderlessHoldMs, this.opening.resolve);
    }
    if (this.held >= limits.heldCallers) return;
    this.held++;
    await this.opening.promise;
    this.held--;
  }

  release(): void {
    this.cancelTimer?.();
    this.opening?.resolve();
    this.opening = undefined;
  }
}

/** The reply that line-protocol clients take to mean "try another server, or again later". */
const lineRefusal = Buffer.from("error_draining\n");

/** The backend of a cluster member. It passes callers to its current role, or holds them during a failover. */
class ClusterBackend implements Backend {
  private readonly election: LeaderElection;
  private readonly gate = new FailoverGate(clock);
  private stopping: Promise<void> | undefined;

  constructor(
    private readonly options: BackendOptions,
    private readonly cluster: Cluster,
  ) {
    const onChange = (): void => void (this.serving && this.gate.release());
    this.election = new LeaderElection({ ...options, cluster, clock, onChange });
  }

  private get serving(): ClusterRole | undefined {
    const { role } = this.election;
    return role?.canServe ? role : undefined;
  }

  private get leader(): Leader | undefined {
    const { serving } = this;
    return serving instanceof Leader ? serving : undefined;
  }

  start(addresses: ServerFile): Promise<void> {
    return this.election.start(advertisedAddress(this.options.settings, addresses));
  }

  accept(listener: ListenerPolicy, writer: StreamWriter): StreamHandler {
    const refuse = (): undefined => {
      writer.write(lineRefusal);
      writer.end();
    };
    return new PendingSocket({
      writer,
      clock,
      wait: () => this.waitForRole(),
      admitCaller: () => this.serving?.accept(listener, writer) ?? refuse(),
      admitStandby: () => this.leader?.acceptStandby(writer) ?? void writer.end(),
    });
  }

  fetch(listener: ListenerPolicy, request: Request, peer: Peer): Response | Promise<Response> {
    const { leader, serving } = this;
    if (leader) return leader.fetch(listener, request, peer);
    const forward = async (): Promise<Response> => {
      await this.waitForRole();
      return this.serving?.fetch(listener, request, peer) ?? errorReply(this.refusal());
    };
    const { settings, requestStop: stop } = this.options;
    const readiness = serving ? "ok" : this.stopping ? "draining" : "unavailable";
    const { epoch } = this.election;
    return replyLocally({ settings, listener, request, readiness, epoch, forward, stop }) ?? forward();
  }

  drain(): void {
    this.stopping ??= this.election.stop();
    this.gate.release();
  }

  async close(): Promise<void> {
    this.drain();
    await this.stopping;
    await this.cluster.close();
  }

  private async waitForRole(): Promise<void> {
    if (!this.serving && !this.stopping) await this.gate.wait();
  }

  private refusal(): LatchdError {
    if (this.stopping) return drainingError();
    const detail = "no leader can be reached, perhaps because the database is away; nothing was done. Retry shortly";
    return new LatchdError("unavailable", detail, { retry_after_seconds: 1 });
  }
}

export async function openClusterBackend(options: BackendOptions): Promise<Backend> {
  const { settings, log } = options;
  const cluster = await openCluster({ url: settings.store, log, clock });
  try {
    await cluster.checkSecret(sha256Hex(`latchd secret key ${settings.secretKey.toLowerCase()}`));
  } catch (error) {
    await cluster.close();
    throw error instanceof LatchdError ? new SetupError(error.message) : error;
  }
  return new ClusterBackend(options, cluster);
}
