import type { Clock } from "../../lib/clock.ts";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Cluster, ClusterLeadership } from "../../store/postgres/cluster.ts";
import type { LeaderLease } from "../../store/postgres/leader-lease.ts";
import type { BackendOptions } from "../backend.ts";
import { Leader } from "./leader.ts";
import { dial } from "./link/dial.ts";
import { publishNames, requireLeadersNames } from "./naming-settings.ts";
import type { ClusterRole } from "./role.ts";
import { Standby } from "./standby.ts";

export interface LeaderElectionOptions extends BackendOptions {
  cluster: Cluster;
  clock: Clock;
  /** Called when the role, or whether it can serve, may have changed. */
  onChange(): void;
}

const pollMs = 250;
const firstRetryMs = 20;

/** The election loop: this server follows a live leader, and campaigns for the lease when there is none. */
export class LeaderElection {
  role: ClusterRole | undefined;
  /** The latest epoch that this server knows of. */
  epoch = 0;
  private address = "";
  private ownEpoch = 0;
  private retryMs = firstRetryMs;
  private lastWarning: string | undefined;
  private wakeUp = Promise.withResolvers<void>();
  private running: Promise<void> | undefined;
  private isStopping = false;

  constructor(private readonly options: LeaderElectionOptions) {}

  /** `address` is where the others reach this server. Resolves after the first try at a role. */
  async start(address: string): Promise<void> {
    this.address = address;
    this.options.cluster.onChange(() => this.wakeUp.resolve());
    const pauseMs = await this.step();
    this.running = this.run(pauseMs).catch((error) => this.options.requestStop(error));
  }

  /** Gives up the role at once, so that a new leader need not wait for this server's connections to close. */
  async stop(): Promise<void> {
    this.isStopping = true;
    this.wakeUp.resolve();
    await Promise.all([this.role?.leave(), this.running]);
    await this.role?.leave();
  }

  private async run(firstPauseMs: number): Promise<void> {
    for (let pauseMs = firstPauseMs; ; pauseMs = await this.step()) {
      const cancel = this.options.clock.after(pauseMs, this.wakeUp.resolve);
      await this.wakeUp.promise;
      cancel();
      if (this.isStopping) return;
      this.wakeUp = Promise.withResolvers();
    }
  }

  /** Runs one round, with backoff on failure, and returns the pause before the next. Throws only a fatal error. */
  private async step(): Promise<number> {
    try {
      const pauseMs = await this.review();
      this.retryMs = firstRetryMs;
      this.lastWarning = undefined;
      return pauseMs;
    } catch (error) {
      if (error instanceof SetupError) throw error;
      // A new leader refuses links while it loads, so log a failure only once the backoff has reached its maximum.
      this.retryMs = Math.min(this.retryMs * 1.25, pollMs);
      if (this.retryMs === pollMs && this.lastWarning !== messageOf(error)) {
        this.lastWarning = messageOf(error);
        this.options.log.warn(this.lastWarning);
      }
      return this.retryMs;
    } finally {
      this.options.onChange();
    }
  }

  private async review(): Promise<number> {
    const { cluster } = this.options;
    if (this.role instanceof Leader) {
      if (this.role.canServe) return pollMs;
      await this.giveUp(this.role);
    }
    const current = await cluster.leader();
    const isLed = current?.live && current.epoch !== this.ownEpoch;
    if (current?.epoch !== this.epoch) {
      if (this.role) void this.giveUp(this.role);
      this.epoch = current?.epoch ?? 0;
      this.retryMs = firstRetryMs;
    }
    if (this.isStopping) return 0;
    if (isLed) {
      if (!this.role) await this.follow(current);
      return Math.min(current.remainingMs + 1, pollMs);
    }
    const lease = await cluster.campaign(this.address);
    if (lease) await this.lead(lease);
    return firstRetryMs;
  }

  private async follow({ address, epoch }: ClusterLeadership): Promise<void> {
    const { clock, settings, log, cluster } = this.options;
    if (address === "") throw new Error("a restore is writing to the database; waiting for it to end");
    const link = await dial(address, { clock, epoch, secretKey: settings.secretKey }).catch((error) => {
      throw new Error(`cannot reach the leader at ${address} (${messageOf(error)}); check its --advertise`);
    });
    // After the dial, since a leader answers only once it has published its settings.
    await requireLeadersNames(cluster, settings).catch((error) => {
      link.hangUp("this server cannot follow");
      throw error;
    });
    const standby = new Standby(link, settings.allowedHosts);
    this.role = standby;
    log.info("following", { leader: address, epoch });
    void link.closed.then((reason) => {
      if (this.role === standby) this.role = undefined;
      if (!this.isStopping) log.info("lost the leader", { epoch, reason });
      this.wakeUp.resolve();
    });
  }

  private async lead(lease: LeaderLease): Promise<void> {
    const { epoch } = lease;
    const { log, cluster, settings } = this.options;
    this.ownEpoch = this.epoch = epoch;
    if (this.role) void this.giveUp(this.role);
    try {
      await publishNames(cluster, settings, lease);
      this.role = await Leader.open({ ...this.options, lease });
    } catch (error) {
      await lease.resign();
      throw error;
    }
    log.info("leading", { address: this.address, epoch });
    void lease.ended.then((reason) => {
      if (!this.isStopping) log.warn("no longer leading", { epoch, reason });
      this.wakeUp.resolve();
    });
  }

  private giveUp(role: ClusterRole): Promise<void> {
    this.role = undefined;
    return role.leave(new LatchdError("unavailable", "this server no longer leads; retry shortly"));
  }
}
