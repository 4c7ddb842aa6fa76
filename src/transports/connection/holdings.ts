import type { Settings } from "../../config/settings.ts";
import type { LeaseStore } from "../../engine/leases/lease-store.ts";
import type { Claim, Claimant, ClaimLabel } from "../../engine/locks/claim.ts";
import type { LockTable } from "../../engine/locks/lock-table.ts";
import type { Resource } from "../../engine/locks/resource.ts";
import { holderWithToken } from "../../engine/locks/token.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import type { Journal } from "../../store/journal.ts";
import type { CommandReply, LeaseReceipt, LockCommand, PendingReply } from "./commands.ts";

/** What an enqueue leaves for its wait. */
interface Ticket {
  readonly claim: Claim;
  readonly ttlSeconds: number;
  /** The enqueue itself gave the token. */
  readonly isKnown: boolean;
}

export interface Holder {
  /** The answer to the command that was blocked. */
  unblocked(answer: PendingReply): void;
}

const claimsPerTick = 1000;

export interface HoldingsServices {
  readonly settings: Settings;
  readonly locks: LockTable;
  readonly grants: LeaseStore;
  readonly journal: Journal;
}

/** One connection's leases, places in line and tickets, and the lock commands that change them. */
export class Holdings implements Claimant {
  firstClaim: Claim | undefined = undefined;
  private blockedOn: Claim | undefined = undefined;
  private tickets: Map<Resource, Ticket> | undefined = undefined;
  /** After a restart a holder has only its token, and renewing is how it shows that it holds. */
  private lastRenewed: Claim | undefined = undefined;
  private isClosed = false;

  constructor(
    private readonly services: HoldingsServices,
    private readonly holder: Holder,
    public label: ClaimLabel,
  ) {}

  get isBlocked(): boolean {
    return this.blockedOn !== undefined;
  }

  get hasLease(): boolean {
    let claim = this.firstClaim;
    while (claim && claim.state !== "held") claim = claim.nextOwn;
    return claim !== undefined || this.lastRenewed?.state === "held";
  }

  /** `undefined` means blocked. */
  run(namespace: string, command: LockCommand): PendingReply | undefined {
    const { verb, family, key } = command;
    const { locks, settings } = this.services;
    const ttlSeconds = command.ttlSeconds || settings.defaultLeaseTtlSeconds;
    if (verb === "acquire") return this.acquire(namespace, command, ttlSeconds);
    const resource = locks.resources.find(namespace, family, key);
    if (verb === "release" || verb === "renew") {
      const claim = holderWithToken(resource, command.token);
      if (!claim) return "not_held";
      return verb === "release" ? this.release(claim) : this.renew(claim, ttlSeconds, ttlSeconds, "not_held");
    }
    const ticket = resource && this.tickets?.get(resource);
    if (verb === "wait") return ticket ? this.wait(ticket, command.timeoutSeconds) : "not_enqueued";
    if (ticket && (ticket.claim.state === "waiting" || locks.isLive(ticket.claim))) return "already_enqueued";
    return this.enqueue(namespace, command, ttlSeconds);
  }

  /** Withdraws the blocked command, which gets no answer. A grant that it has not been told of passes on. */
  cancelWait(): void {
    const claim = this.blockedOn;
    this.blockedOn = undefined;
    if (claim) this.services.locks.end(claim, "cancelled");
  }

  /** Leaves every line. The blocked command is answered `cancelled`. */
  leaveLines(): void {
    this.services.locks.disconnect(this, false);
  }

  /** Leaves every line, and releases all leases, or those whose token the caller never saw, or none. */
  async close(release: "all" | "unknown" | "none"): Promise<void> {
    const { locks } = this.services;
    this.isClosed = true;
    this.cancelWait();
    for (const { claim, isKnown } of (release === "unknown" && this.tickets?.values()) || []) {
      if (!isKnown) locks.end(claim, "cancelled");
    }
    this.tickets = undefined;
    while (!locks.disconnect(this, release === "all", claimsPerTick)) await yieldToEventLoop();
  }

  granted(claim: Claim): void {
    if (this.isClosed) this.services.locks.end(claim, "cancelled");
    else if (this.services.settings.autoReleaseOnDisconnect) this.handOver(claim);
    else void this.handOverUnlessGone(claim);
  }

  ended(claim: Claim): void {
    const { settings, journal, grants } = this.services;
    if (settings.durableLocks && claim.fence > 0) journal.writeBehind([grants.remove(claim)]);
    if (this.tickets?.get(claim.resource)?.claim === claim) this.tickets.delete(claim.resource);
    if (claim !== this.blockedOn) return;
    this.blockedOn = undefined;
    const { endReason } = claim;
    const isWaitOver = endReason === "timeout" || endReason === "cancelled" || endReason === "unavailable";
    this.holder.unblocked(isWaitOver ? endReason : "lease_expired");
  }

  private acquire(namespace: string, command: LockCommand, ttlSeconds: number): PendingReply | undefined {
    const { family, key, limit, timeoutSeconds } = command;
    const { locks } = this.services;
    const claim = locks.acquireKey(this, namespace, family, key, limit, ttlSeconds * 1000, timeoutSeconds * 1000);
    if (typeof claim === "string") return claim;
    if (claim.state === "held") return this.announce("ok", claim);
    this.blockedOn = claim;
    return undefined;
  }

  private enqueue(namespace: string, { family, key, limit }: LockCommand, ttlSeconds: number): PendingReply {
    const { locks } = this.services;
    const claim = locks.acquireKey(this, namespace, family, key, limit, ttlSeconds * 1000, Number.POSITIVE_INFINITY);
    if (typeof claim === "string") return claim;
    const isKnown = claim.state === "held";
    this.tickets ??= new Map();
    this.tickets.set(claim.resource, { claim, ttlSeconds, isKnown });
    return isKnown ? this.announce("acquired", claim) : { status: "queued", claim, ttlSeconds, isNews: true };
  }

  private wait({ claim, ttlSeconds, isKnown }: Ticket, timeoutSeconds: number): PendingReply | undefined {
    const { locks } = this.services;
    this.tickets?.delete(claim.resource);
    if (isKnown) {
      const receipt: LeaseReceipt = { status: "ok", claim, ttlSeconds, isNews: false };
      const reply = this.renew(claim, ttlSeconds, receipt, "lease_expired");
      // The enqueue's own reply may still wait for the journal, and takes the lease back if that fails.
      return reply === receipt && this.services.grants.followsUnstoredEnd(claim) ? this.store(receipt) : reply;
    }
    if (claim.state === "held") return locks.renew(claim, claim.ttlMs) ? this.announce("ok", claim) : "lease_expired";
    if (timeoutSeconds === 0) {
      locks.end(claim, "timeout");
      return "timeout";
    }
    locks.limitWait(claim, timeoutSeconds * 1000);
    this.blockedOn = claim;
    return undefined;
  }

  private release(claim: Claim): PendingReply {
    const { locks, settings, journal } = this.services;
    locks.end(claim, "released");
    return settings.durableLocks ? journal.flush().then((): CommandReply => "ok", unavailable) : "ok";
  }

  private renew(claim: Claim, ttlSeconds: number, success: CommandReply, failure: CommandReply): PendingReply {
    const { locks, settings, grants } = this.services;
    this.lastRenewed = claim;
    if (!settings.durableLocks) return locks.renew(claim, ttlSeconds * 1000) ? success : failure;
    if (!locks.isLive(claim)) return failure;
    // Its holder has reconnected, and the end of the old connection may be noticed at any time from now.
    if (claim.claimant !== this) locks.detach(claim);
    // A release that ran during the commit came after the renewal, and does not undo it.
    return grants
      .renew(claim, ttlSeconds * 1000)
      .then((isLive) => (isLive || claim.endReason === "released" ? success : failure), unavailable);
  }

  /** Tells the caller of a new lease, once it is stored if leases are durable, and once the end of the one before it is. */
  private announce(status: LeaseReceipt["status"], claim: Claim): PendingReply {
    const receipt = { status, claim, ttlSeconds: claim.ttlMs / 1000, isNews: true };
    const { settings, grants } = this.services;
    return settings.durableLocks || grants.followsUnstoredEnd(claim) ? this.store(receipt) : receipt;
  }

  private async store(receipt: LeaseReceipt): Promise<CommandReply> {
    const { locks, journal, grants, settings } = this.services;
    const { claim } = receipt;
    try {
      await journal.commit(settings.durableLocks ? [grants.put(claim, claim.ttlMs)] : []);
    } catch {
      locks.end(claim, "unavailable");
      return "unavailable";
    }
    return locks.isLive(claim) ? receipt : "lease_expired";
  }

  private handOver(claim: Claim): void {
    if (claim !== this.blockedOn || claim.state !== "held") return;
    this.blockedOn = undefined;
    this.holder.unblocked(this.announce("ok", claim));
  }

  /** A lease sent to a caller who has just left would stay until it expires, so every socket is heard first. */
  private async handOverUnlessGone(claim: Claim): Promise<void> {
    await yieldToEventLoop();
    await yieldToEventLoop();
    this.handOver(claim);
  }
}

function unavailable(): CommandReply {
  return "unavailable";
}
