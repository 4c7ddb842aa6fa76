import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Cluster, ClusterLeadership } from "../../store/postgres/cluster.ts";
import type { LeaderLease } from "../../store/postgres/leader-lease.ts";
import type { BackendOptions } from "../backend.ts";
import { Leader } from "./leader.ts";
import { LeaderCandidate } from "./leader-candidate.ts";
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
/** A leader looks dead once it has not renewed its row for this long, and for this long after its link has closed. */
const overdueMs = 1.5 * limits.leaderRenewalMs;

/**
 * The election loop: this server follows a live leader, loads the leases while the leader looks dead, and campaigns for
 * the lease when there is none.
 */
export class LeaderElection {
  role: ClusterRole | undefined;
  /** The latest epoch that this server knows of. */
  epoch = 0;
  private address = "";
  private ownEpoch = 0;
  private candidate: LeaderCandidate | undefined;
  private linkClosedMs = Number.NEGATIVE_INFINITY;
  /** When the leader's row lapses, unless it is renewed. */
  private lapseMs = 0;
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
    await Promise.all([this.role?.leave(), this.withdraw()]);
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
      const untilLapseMs = this.lapseMs - this.options.clock.nowMs();
      return untilLapseMs > 0 ? Math.min(untilLapseMs, this.retryMs) : this.retryMs;
    } finally {
      this.options.onChange();
    }
  }

  private async review(): Promise<number> {
    const { cluster, clock } = this.options;
    if (this.role instanceof Leader) {
      if (this.role.canServe) return pollMs;
      await this.giveUp(this.role);
    }
    const current = await cluster.leader().catch((error) => {
      void this.withdraw();
      throw error;
    });
    this.lapseMs = current?.live ? clock.nowMs() + current.remainingMs + 1 : 0;
    const isLed = current?.live && current.epoch !== this.ownEpoch;
    if (current?.epoch !== this.epoch) {
      if (this.role) void this.giveUp(this.role);
      void this.withdraw();
      this.linkClosedMs = Number.NEGATIVE_INFINITY;
      this.epoch = current?.epoch ?? 0;
      this.retryMs = firstRetryMs;
    }
    if (this.isStopping) return 0;
    if (isLed) {
      if (this.looksDead(current)) await this.stand(current);
      else void this.withdraw();
      if (!this.role) await this.follow(current);
      return Math.min(this.lapseMs - clock.nowMs(), pollMs);
    }
    const lease = await cluster.campaign(this.address);
    if (lease) await this.lead(lease);
    return firstRetryMs;
  }

  /** Only a guess, which decides when loading begins and nothing else. */
  private looksDead({ address, remainingMs }: ClusterLeadership): boolean {
    const isOverdue = remainingMs < limits.leaderLeaseMs - overdueMs;
    return address !== "" && (isOverdue || this.options.clock.nowMs() < this.linkClosedMs + overdueMs);
  }

  private async stand({ epoch }: ClusterLeadership): Promise<void> {
    if (this.candidate && !this.candidate.candidacy.isWithdrawn) return;
    // Without a candidacy, this server loads after it has won.
    const candidacy = await this.options.cluster.stand(epoch).catch(() => undefined);
    if (!candidacy) return;
    this.options.log.info("the leader looks dead, so this server loads the leases", { epoch });
    this.candidate = new LeaderCandidate(candidacy, this.options);
  }

  private async withdraw(): Promise<void> {
    const { candidate } = this;
    this.candidate = undefined;
    await Promise.allSettled([candidate?.candidacy.resign(), candidate?.leader]);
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
      if (this.role === standby) {
        this.role = undefined;
        this.linkClosedMs = clock.nowMs();
      }
      if (!this.isStopping) log.info("lost the leader", { epoch, reason });
      this.wakeUp.resolve();
    });
  }

  private async lead(lease: LeaderLease): Promise<void> {
    const { epoch } = lease;
    const { log, cluster, settings } = this.options;
    this.ownEpoch = this.epoch = epoch;
    if (this.role) void this.giveUp(this.role);
    const { candidate } = this;
    this.candidate = undefined;
    let preloaded: Promise<Leader> | undefined;
    try {
      await publishNames(cluster, settings, lease);
      if (candidate) await cluster.settle(candidate.candidacy, lease);
      if (candidate && !candidate.candidacy.isWithdrawn) preloaded = candidate.leader;
      this.role = await (preloaded ?? Leader.open({ ...this.options, lease }));
    } catch (error) {
      void candidate?.candidacy.resign();
      await lease.resign();
      throw error;
    }
    log.info("leading", { address: this.address, epoch, preloaded: preloaded !== undefined });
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
