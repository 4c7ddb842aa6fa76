import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { Clock } from "../../lib/clock.ts";
import { inSlices } from "../../lib/clock.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { attributeStop, type StopAttribution } from "../../protocol/stop-notices.ts";
import type { Journal } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import type { ClaimLabel } from "../locks/claim.ts";
import { entriesPerTick } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { ClaimTarget } from "../locks/target.ts";
import type { Session } from "../sessions/session.ts";
import type { Transaction, Transactions } from "../transactions/transactions.ts";
import { DurableLease, decodeDetails, type LeaseHost } from "./lease.ts";
import type { LeaseStore } from "./lease-store.ts";
import { leaseRequests, type StoredLeaseDetails, stagedRecords } from "./records.ts";
import { RequestLog, type RequestName } from "./request-log.ts";
import type { SlowClaims } from "./slow-claims.ts";
import { attributionOf } from "./stop-channel.ts";
import { digestOf } from "./waiter.ts";
import { endedError, type LeaseWaitOptions, Waiters } from "./waiters.ts";

export interface LeaseRequest extends LeaseWaitOptions {
  readonly target: ClaimTarget;
  readonly label: ClaimLabel;
  readonly txnId?: string | undefined;
  readonly isImplicit?: boolean | undefined;
  readonly forMessage?: boolean | undefined;
  /** The holder will listen for a stop notice. */
  readonly listens?: boolean | undefined;
  /** The session that will own the wait and the lease. */
  readonly session?: Session | undefined;
  /** The session renews the lease, and `ttlMs` is the session's. */
  readonly followsSession?: boolean | undefined;
  readonly value?: string | undefined;
  readonly periodMs?: number | undefined;
}

export interface LeasesOptions {
  store: Store;
  journal: Journal;
  locks: LockTable;
  leaseStore: LeaseStore;
  slowClaims: SlowClaims;
  transactions: Transactions;
  clock: Clock;
  random: Random;
  /** How long a place in line is kept for a waiter whose call was cut. */
  graceMs: number;
}

export function leaseRequired(broken?: StopAttribution): LatchdError {
  if (broken) {
    const detail = `lease_id: ${attributeStop("the lease was broken", broken)}; stop the work, and acquire again`;
    return new LatchdError("lease_required", detail, { ...broken });
  }
  return new LatchdError(
    "lease_required",
    "lease_id: no such lease is held on this key; it was released or has expired. Acquire again",
  );
}

export function leaseExpired(): LatchdError {
  return new LatchdError(
    "lease_expired",
    "the lease has ended, and any changes staged under it are discarded; acquire again",
  );
}

/** The leases that operations take: how they are granted, found, renewed and brought back after a restart. */
export class Leases {
  private readonly byId = new TransientMap<string, DurableLease>();
  private readonly breaks = new BoundedMap<string, StopAttribution>(limits.rememberedBreaks);
  private readonly host: LeaseHost;
  readonly waiters: Waiters;
  /** Called when a stored edit claim has ended, before the next holder hears of its grant. */
  onEditEnd: ((lease: DurableLease, session: Session) => void) | undefined = undefined;
  private readonly requests: RequestLog<string>;

  constructor(private readonly options: LeasesOptions) {
    this.host = {
      ...options,
      onEnd: (lease) => {
        if (lease.stop.actor) this.breaks.set(lease.id, attributionOf(lease.stop.actor));
        lease.session?.members.delete(lease);
        if (lease.target.worktree && lease.isStored && lease.session) this.onEditEnd?.(lease, lease.session);
        if (this.byId.delete(lease.id)) options.transactions.leave(lease.transaction);
      },
    };
    this.waiters = new Waiters(options);
    this.requests = new RequestLog(leaseRequests, options);
  }

  /** `sessions` are the open sessions by id, which must have been loaded. */
  async restore(sessions: ReadonlyMap<string, Session>): Promise<void> {
    const { store, journal, locks, leaseStore, transactions } = this.options;
    const claims = await leaseStore.restore(({ lease, target, label }) => {
      const details = decodeDetails(lease as StoredLeaseDetails);
      return new DurableLease(this.host, details, target, label, transactions.resume(label.principal, details.txnId));
    });
    await inSlices(claims, entriesPerTick, (claim) => {
      const lease = claim.claimant as DurableLease;
      lease.claim = claim;
      lease.isStored = true;
      this.byId.set(lease.id, lease);
      const { sessionId } = lease.details;
      const session = sessionId === undefined ? undefined : sessions.get(sessionId);
      if (session) lease.joinSession(session);
      // The server stopped after it had stored the session's end, and before the lease's.
      else if (sessionId && !lease.stopCause) locks.end(claim, "expired");
      return 1;
    });
    await this.waiters.places.restore(sessions);
    for await (const { scope, key, value, body } of stagedRecords.all(store, { bodies: true })) {
      const lease = this.byId.get(scope);
      if (!lease) journal.writeBehind([stagedRecords.remove(scope, key)]);
      else {
        lease.staged = (lease.staged ?? new Map()).set(key, { record: value, body });
        lease.transaction.members.add(lease);
        lease.transaction.stagedBytes += body?.length ?? 0;
      }
    }
    // A lease with nothing staged may belong to a transaction that was rolled back before the restart.
    await transactions.restoreOutcomes();
  }

  /** The lease with this id, until it has ended. */
  find(id: string): DurableLease | undefined {
    return this.byId.get(id);
  }

  /** Who broke a lease that has ended, and why, for a holder that was not listening. A restart forgets it. */
  breakOf(id: string): StopAttribution | undefined {
    return this.breaks.get(id);
  }

  /** The leases that have been granted and stored. */
  stored(): DurableLease[] {
    return this.byId.values().filter(({ isStored }) => isStored);
  }

  /**
   * Waits for a lease and holds it in memory only. The caller must end it, or commit `lease.store()` before revealing
   * its id.
   */
  async take(request: LeaseRequest, within?: Transaction): Promise<DurableLease> {
    const { transactions, random } = this.options;
    const { target, label, txnId, isImplicit, forMessage, listens, session, followsSession } = request;
    const transaction = within
      ? transactions.resume(within.principalId, within.id)
      : txnId
        ? await transactions.join(label.principal, txnId)
        : transactions.begin(label.principal, !isImplicit);
    const details = {
      id: randomHex(random, 32),
      txnId: transaction.id,
      correlationId: randomHex(random, 24),
      forMessage,
      listens,
      value: request.value,
      periodMs: request.periodMs,
      sessionId: session?.id,
      followsSession,
    };
    const lease = new DurableLease(this.host, details, target, label, transaction, isImplicit);
    lease.asker = request.asker;
    this.byId.set(lease.id, lease);
    try {
      session?.requireRoom();
      lease.session = session;
      const entered = this.waiters.enter(lease, request);
      // Only now has the lease a claim for its session to end.
      if (session && lease.firstClaim) lease.joinSession(session);
      if (isImplicit && lease.firstClaim?.state === "waiting") this.options.slowClaims.watch(lease);
      await entered;
      return lease;
    } catch (error) {
      this.host.onEnd(lease);
      throw error;
    }
  }

  /**
   * Waits for a lease and stores it. `inspect` runs under the lease while it is being stored, and may throw to give it
   * up. `isRepeat` says that an earlier call with the same `requestId` was given this lease.
   */
  acquire<Inspected>(
    request: LeaseRequest,
    requestId: string | undefined,
    inspect: (lease: DurableLease, isRepeat: boolean) => Promise<Inspected>,
  ): Promise<[DurableLease, Inspected]> {
    if (!requestId) return this.takeAndStore(request, inspect);
    const { target, label, ttlMs, txnId } = request;
    const compared = [digestOf(target), label.owner, label.reason, ttlMs, txnId];
    const fingerprint = sha256Hex(JSON.stringify(request.session ? [...compared, request.session.id] : compared));
    const name = { principalId: label.principal, id: requestId, fingerprint };
    return this.requests.attempt(name, async (earlierId, retried) => {
      if (!earlierId) return this.takeAndStore({ ...request, requestId, retried }, inspect, name);
      const lease = this.byId.get(earlierId);
      // Renewed, because the caller counts its time from this call.
      if (!lease || !(await this.renew(lease, Math.max(ttlMs, lease.claim.ttlMs)))) {
        throw new LatchdError(
          "lease_expired",
          "the lease that this request_id was given has ended; use a new request_id",
        );
      }
      return [lease, await inspect(lease, true)];
    });
  }

  /** Resolves to false when the lease is over. Rejects if its holder was told to stop. */
  async renew(lease: DurableLease, ttlMs: number): Promise<boolean> {
    // A commit in progress is about to remove the lease's row; a renewal stored after it would put the row back.
    while (lease.isDeciding) await lease.transaction.mutex.runExclusive(() => {});
    lease.stop.refuseIfStopped();
    if (lease.session && lease.isLive()) {
      // The holder will count on this renewal, so the session must not end sooner than it has to.
      lease.session.renew();
      if (lease.details.followsSession) return lease.isLive();
    }
    return lease.isLive() && this.options.leaseStore.renew(lease.claim, ttlMs, lease.store(ttlMs));
  }

  private async takeAndStore<Inspected>(
    request: LeaseRequest,
    inspect: (lease: DurableLease, isRepeat: boolean) => Promise<Inspected>,
    name?: RequestName,
  ): Promise<[DurableLease, Inspected]> {
    const { journal, locks, leaseStore } = this.options;
    const lease = await this.take(request);
    try {
      await journal.admitLease();
      if (!lease.isLive()) throw endedError(lease, locks);
      const changes = [lease.store(), ...this.waiters.removalOf(lease)];
      if (name) changes.push(this.requests.record(name, lease.id, request.ttlMs + limits.outcomeMs));
      const inspection = inspect(lease, false);
      // Even if the inspection fails first, `takeBack` must know whether the grant was stored.
      inspection.catch(() => {});
      await leaseStore.commitGrant(lease.claim, changes).catch((error) => inspection.then(() => Promise.reject(error)));
      const inspected = await inspection;
      request.signal.throwIfAborted();
      if (!lease.isLive()) throw endedError(lease, locks);
      // It was preempted while its grant was being stored.
      if (lease.stopCause) lease.storeBehind();
      lease.session?.renew();
      this.waiters.handOver(lease);
      if (lease.session) this.waiters.noteGain(lease.session, lease.claim);
      return [lease, inspected];
    } catch (error) {
      // Nobody will learn the lease's id, so the key passes on, and a retry waits again at its old rank.
      this.waiters.takeBack(lease, error);
      locks.end(lease.claim, "cancelled");
      if (name) journal.writeBehind([this.requests.forget(name)]);
      throw error;
    }
  }
}
