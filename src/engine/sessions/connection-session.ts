import type { Settings } from "../../config/settings.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import type { Journal } from "../../store/journal.ts";
import type { LeaseStore } from "../leases/lease-store.ts";
import type { SlowClaims } from "../leases/slow-claims.ts";
import type { Claim, Claimant, ClaimLabel } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { Resource } from "../locks/resource.ts";
import { holderWithToken } from "../locks/token.ts";
import type { CommandReply, LeaseReceipt, LockCommand, PendingReply } from "./connection-commands.ts";

/** A two-phase acquire, between its `enqueue` and its `wait`. */
interface EnqueuedClaim {
  readonly claim: Claim;
  readonly ttlSeconds: number;
  /** The claim was granted at once, so the reply to `enqueue` carried the token. */
  readonly isReported: boolean;
}

export interface BlockedCaller {
  /** Delivers the reply to the command that was blocked. */
  unblocked(reply: PendingReply): void;
}

const claimsPerTick = 1000;

export interface ConnectionSessionHost {
  readonly settings: Settings;
  readonly locks: LockTable;
  readonly leaseStore: LeaseStore;
  readonly slowClaims: SlowClaims;
  readonly journal: Journal;
}

/**
 * The session of a TCP connection, or of a dflockd HTTP session: its claims, and the lock commands that change them.
 * Unlike a `Session`, it has no id, name or stored row, and lasts as long as its transport keeps it. It is itself the
 * `Claimant` of all its claims, so that an acquire allocates nothing but the claim.
 */
export class ConnectionSession implements Claimant {
  firstClaim: Claim | undefined = undefined;
  private blockedOn: Claim | undefined = undefined;
  private enqueued: Map<Resource, EnqueuedClaim> | undefined = undefined;
  /** After a restart a lease belongs to no connection; renewing it by token makes this one count as a holder. */
  private lastRenewed: Claim | undefined = undefined;
  private isClosed = false;

  constructor(
    private readonly host: ConnectionSessionHost,
    private readonly caller: BlockedCaller,
    public label: ClaimLabel,
  ) {}

  get logging(): Claimant["logging"] {
    return this.host.settings.durableLocks ? "durable holds" : undefined;
  }

  get isBlocked(): boolean {
    return this.blockedOn !== undefined;
  }

  get hasLease(): boolean {
    let claim = this.firstClaim;
    while (claim && claim.state !== "held") claim = claim.nextOwn;
    return claim !== undefined || this.lastRenewed?.state === "held";
  }

  /** Runs a lock command. `undefined` means that it blocks: the reply comes through `BlockedCaller`. */
  run(namespace: string, command: LockCommand): PendingReply | undefined {
    const { verb, family, key } = command;
    const { locks, settings } = this.host;
    const ttlSeconds = command.ttlSeconds || settings.defaultLeaseTtlSeconds;
    if (verb === "acquire") return this.acquire(namespace, command, ttlSeconds);
    const resource = this.newestResource(namespace, command) ?? locks.resources.find(namespace, family, key);
    if (verb === "release" || verb === "renew") {
      const claim = holderWithToken(resource, command.token);
      if (!claim) return "not_held";
      return verb === "release" ? this.release(claim) : this.renew(claim, ttlSeconds, ttlSeconds, "not_held");
    }
    const entry = resource && this.enqueued?.get(resource);
    if (verb === "wait") return entry ? this.wait(entry, command.timeoutSeconds) : "not_enqueued";
    if (entry && (entry.claim.state === "waiting" || locks.isLive(entry.claim))) return "already_enqueued";
    return this.enqueue(namespace, command, ttlSeconds);
  }

  /**
   * Withdraws the blocked command, which gets no reply. A lease that was granted to it and not yet reported is
   * released.
   */
  cancelWait(): void {
    const claim = this.blockedOn;
    this.blockedOn = undefined;
    if (claim) this.host.locks.end(claim, "cancelled");
  }

  /** Gives up the lease or the place in line of a reply that will never reach the caller. */
  discardReply(reply: CommandReply): void {
    if (typeof reply === "object" && reply.isFirstReport) this.host.locks.end(reply.claim, "cancelled");
  }

  /** Resolves once the ends of its leases so far are stored, if leases are stored at all. */
  async confirm(): Promise<void> {
    if (this.host.settings.durableLocks) await this.host.journal.flush();
  }

  /** Withdraws every waiting claim. The blocked command is answered `cancelled`. */
  cancelAllWaits(): void {
    this.host.locks.disconnect(this, false);
  }

  /** Withdraws every waiting claim, and releases all leases, or those whose token the caller never saw, or none. */
  async close(release: "all" | "unknown" | "none"): Promise<void> {
    const { locks } = this.host;
    this.isClosed = true;
    this.cancelWait();
    for (const { claim, isReported } of (release === "unknown" && this.enqueued?.values()) || []) {
      if (!isReported) locks.end(claim, "cancelled");
    }
    this.enqueued = undefined;
    while (!locks.disconnect(this, release === "all", claimsPerTick)) await yieldToEventLoop();
  }

  granted(claim: Claim): void {
    if (this.isClosed) this.host.locks.end(claim, "cancelled");
    else if (this.host.settings.autoReleaseOnDisconnect) this.handOver(claim);
    else void this.handOverUnlessGone(claim);
  }

  ended(claim: Claim): void {
    const { settings, journal, leaseStore } = this.host;
    if (settings.durableLocks && claim.fence > 0) journal.writeBehind(leaseStore.end(claim));
    if (this.enqueued?.get(claim.resource)?.claim === claim) this.enqueued.delete(claim.resource);
    if (claim !== this.blockedOn) return;
    this.blockedOn = undefined;
    const { endReason } = claim;
    const isWaitOver = endReason === "timeout" || endReason === "cancelled" || endReason === "unavailable";
    this.caller.unblocked(isWaitOver ? endReason : "lease_expired");
  }

  /** The resource of its newest claim, if the command names that. Most do, which saves a search of the table. */
  private newestResource(namespace: string, { family, key }: LockCommand): Resource | undefined {
    const resource = this.firstClaim?.resource;
    const isNamed = resource?.key === key && resource.space.family === family && resource.space.namespace === namespace;
    return isNamed ? resource : undefined;
  }

  private acquire(namespace: string, command: LockCommand, ttlSeconds: number): PendingReply | undefined {
    const { family, key, limit, timeoutSeconds } = command;
    const { locks } = this.host;
    const claim = locks.acquireKey(this, namespace, family, key, limit, ttlSeconds * 1000, timeoutSeconds * 1000);
    if (typeof claim === "string") return claim;
    this.host.slowClaims.watch(this);
    if (claim.state === "held") return this.reportLease("ok", claim);
    this.blockedOn = claim;
    return undefined;
  }

  private enqueue(namespace: string, { family, key, limit }: LockCommand, ttlSeconds: number): PendingReply {
    const { locks } = this.host;
    const claim = locks.acquireKey(this, namespace, family, key, limit, ttlSeconds * 1000, Number.POSITIVE_INFINITY);
    if (typeof claim === "string") return claim;
    this.host.slowClaims.watch(this);
    const isReported = claim.state === "held";
    this.enqueued ??= new Map();
    this.enqueued.set(claim.resource, { claim, ttlSeconds, isReported });
    return isReported
      ? this.reportLease("acquired", claim)
      : { status: "queued", claim, ttlSeconds, isFirstReport: true };
  }

  private wait({ claim, ttlSeconds, isReported }: EnqueuedClaim, timeoutSeconds: number): PendingReply | undefined {
    const { locks } = this.host;
    this.enqueued?.delete(claim.resource);
    if (isReported) {
      const receipt: LeaseReceipt = { status: "ok", claim, ttlSeconds, isFirstReport: false };
      const reply = this.renew(claim, ttlSeconds, receipt, "lease_expired");
      // The enqueue's own reply may still wait for the journal, and takes the lease back if that fails.
      return reply === receipt && this.host.leaseStore.followsUnstoredEnd(claim)
        ? this.reportOnceStored(receipt)
        : reply;
    }
    if (claim.state === "held")
      return locks.renew(claim, claim.ttlMs) ? this.reportLease("ok", claim) : "lease_expired";
    if (timeoutSeconds === 0) {
      locks.end(claim, "timeout");
      return "timeout";
    }
    locks.limitWait(claim, timeoutSeconds * 1000);
    this.blockedOn = claim;
    return undefined;
  }

  private release(claim: Claim): PendingReply {
    const { locks, settings, journal } = this.host;
    locks.end(claim, "released");
    return settings.durableLocks ? journal.flush().then((): CommandReply => "ok", unavailable) : "ok";
  }

  private renew(claim: Claim, ttlSeconds: number, success: CommandReply, failure: CommandReply): PendingReply {
    const { locks, settings, leaseStore } = this.host;
    this.lastRenewed = claim;
    if (!settings.durableLocks) return locks.renew(claim, ttlSeconds * 1000) ? success : failure;
    if (!locks.isLive(claim)) return failure;
    // The holder has reconnected. The old connection's close may be noticed later, and must not release the lease.
    if (claim.claimant !== this) locks.detach(claim);
    // A release that ran during the commit came after the renewal, and does not undo it.
    return leaseStore
      .renew(claim, ttlSeconds * 1000)
      .then((isLive) => (isLive || claim.endReason === "released" ? success : failure), unavailable);
  }

  /**
   * The reply for a new lease. It waits for the journal if leases are durable, or if the previous holder's end is not
   * stored yet.
   */
  private reportLease(status: LeaseReceipt["status"], claim: Claim): PendingReply {
    const receipt = { status, claim, ttlSeconds: claim.ttlMs / 1000, isFirstReport: true };
    const { settings, leaseStore } = this.host;
    return settings.durableLocks || leaseStore.followsUnstoredEnd(claim) ? this.reportOnceStored(receipt) : receipt;
  }

  private async reportOnceStored(receipt: LeaseReceipt): Promise<CommandReply> {
    const { locks, journal, leaseStore, settings } = this.host;
    const { claim } = receipt;
    try {
      await (settings.durableLocks
        ? leaseStore.commitGrant(claim, [leaseStore.put(claim, claim.ttlMs)])
        : journal.commit([]));
    } catch {
      locks.end(claim, "unavailable");
      return "unavailable";
    }
    return locks.isLive(claim) ? receipt : "lease_expired";
  }

  private handOver(claim: Claim): void {
    if (claim !== this.blockedOn || claim.state !== "held") return;
    this.blockedOn = undefined;
    this.caller.unblocked(this.reportLease("ok", claim));
  }

  /**
   * Without release on disconnect, a lease sent to a caller that has just left would be held until it expires. So first
   * let the event loop poll the sockets, which reveals a closed one.
   */
  private async handOverUnlessGone(claim: Claim): Promise<void> {
    await yieldToEventLoop();
    await yieldToEventLoop();
    this.handOver(claim);
  }
}

function unavailable(): CommandReply {
  return "unavailable";
}
