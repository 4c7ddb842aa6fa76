import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Journal } from "../../store/journal.ts";
import { type Change, logEvent } from "../../store/store.ts";
import type { Claim, Claimant, ClaimLabel } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { ClaimTarget } from "../locks/target.ts";
import { recordRun } from "../rate-limits/periods.ts";
import type { Session, SessionEndReason, SessionMember, SessionRenewal } from "../sessions/session.ts";
import type { Decision, Transaction, TransactionMember, Transactions } from "../transactions/transactions.ts";
import { type KeyState, publishKey } from "./key-state.ts";
import type { LeaseStore } from "./lease-store.ts";
import { stoppingEvent } from "./lock-events.ts";
import { outcomes, type StoredLeaseDetails, stagedRecords } from "./records.ts";
import { breakers, type StopCause, StopChannel, type StoredStop } from "./stop-channel.ts";

/** What is stored with a lease that an operation took, beyond its claim. */
export interface LeaseDetails extends StoredStop {
  readonly id: string;
  readonly txnId: string;
  readonly correlationId: string;
  /** Marks the lease on a message's state key, which ends when the message's delivery does. */
  readonly forMessage?: boolean | undefined;
  readonly sessionId?: string | undefined;
  /** The lease has no TTL of its own: its session renews it. */
  readonly followsSession?: boolean | undefined;
  /** The value to store. `DurableLease.value` follows it once it is stored. */
  value?: string | undefined;
  /** Taken once per this period: a release without a rollback records a successful run. */
  readonly periodMs?: number | undefined;
}

/** How a lease with staged changes ended. */
export type LeaseOutcome = "committed" | "rolled_back" | "expired" | "conflict";

function encodeDetails(details: LeaseDetails): StoredLeaseDetails {
  const {
    id,
    txnId,
    correlationId,
    forMessage,
    listens,
    stopCause,
    stopActor,
    sessionId,
    followsSession,
    value,
    periodMs,
  } = details;
  return {
    id,
    txnId,
    correlationId,
    forMessage,
    listens,
    stopCause,
    stopActor,
    sessionId,
    followsSession,
    value,
    periodMs,
  };
}

export function decodeDetails(stored: StoredLeaseDetails): LeaseDetails {
  return { ...stored };
}

/** The collaborators that all durable leases share. */
export interface LeaseHost {
  readonly clock: Clock;
  readonly journal: Journal;
  readonly locks: LockTable;
  readonly leaseStore: LeaseStore;
  readonly transactions: Transactions;
  onEnd(lease: DurableLease): void;
}

/** A claim made through an operation, with the changes staged under it. */
export class DurableLease implements Claimant, TransactionMember, SessionMember {
  firstClaim: Claim | undefined = undefined;
  /** Set by `Waiters.enter`, as soon as the lock table has accepted the claim. */
  claim!: Claim;
  /** The uncommitted state of each key that was written under the lease. */
  staged: Map<string, KeyState> | undefined = undefined;
  /** Whether the lease was sent to the store. A lease that lasts for one call never is. */
  isStored = false;
  /** The holder itself asked for the rollback, so its outcome is not reported as a failure. */
  wantsRollback = false;
  /** The commit that releases the lease is being stored. */
  isReleasing = false;
  /** Called when the claim stops waiting, granted or not. */
  wake: (() => void) | undefined = undefined;
  /** The session that owns the lease, and ends it. */
  session: Session | undefined = undefined;
  /** The session that asked for the lease, even if it does not own it. A restart forgets it. */
  asker: Session | undefined = undefined;
  /** What the holder shows as the leader of its key. */
  value: string | undefined;
  readonly stop: StopChannel;
  /** The removal of the lease's row has been stored or given to the journal. */
  private isSettled = false;
  /**
   * Whether the last `changes` kept the lease's row. `settle` must agree with that, even if a stop notice came since.
   */
  private survivesRollback = false;

  constructor(
    private readonly host: LeaseHost,
    readonly details: LeaseDetails,
    readonly target: ClaimTarget,
    readonly label: ClaimLabel,
    readonly transaction: Transaction,
    /** Taken and given up within one call, such as a `state_put`. */
    readonly isImplicit = false,
  ) {
    this.stop = new StopChannel(details);
    this.value = details.value;
  }

  get id(): string {
    return this.details.id;
  }

  get namespace(): string {
    return this.target.namespace;
  }

  get lineage(): Session | undefined {
    return this.session ?? this.asker;
  }

  get stopCause(): StopCause | undefined {
    return this.stop.cause;
  }

  get logging(): Claimant["logging"] {
    return this.isImplicit || this.details.forMessage ? "incidental" : "durable";
  }

  /** Whether a commit that will end the lease is being stored. */
  get isDeciding(): boolean {
    const { isCommitting, members } = this.transaction;
    // A message's state lease ends with its delivery, even when it is no member itself.
    return this.isReleasing || (isCommitting && (members.has(this) || this.details.forMessage === true));
  }

  /** The change that stores the lease. After this call, the lease's end is stored too. */
  store(renewedTtlMs?: number): Change {
    const { ttlMs, deadlineMs } = this.claim;
    const usedMs = renewedTtlMs ? 0 : Math.max(0, ttlMs - (deadlineMs - this.host.clock.nowMs()));
    this.isStored = true;
    return this.host.leaseStore.put(
      this.claim,
      renewedTtlMs ?? ttlMs,
      this.target,
      encodeDetails({ ...this.details, ...this.stop.stored }),
      usedMs,
    );
  }

  /**
   * Stores, by write-behind, what has changed in memory. It never overtakes a commit that adds or removes the lease's
   * row: if that is refused or succeeds, the store would hold a lease that nobody has.
   */
  storeBehind(): void {
    const isGrantStored = this.details.forMessage ? this.isStored : this.claim.logged === "stored";
    if (this.isDeciding) void this.transaction.mutex.runExclusive(() => this.storeBehind());
    else if (isGrantStored && this.isLive()) this.host.journal.writeBehind([this.store()]);
  }

  /** Gives the holder a stop notice, in memory. Its session is told too, since a keepalive would not show it. */
  tellToStop(cause: StopCause): void {
    this.stop.cause ??= cause;
    this.stop.notify();
    this.noteLoss();
  }

  /** As `tellToStop`, for a notice that takes effect before it is stored. Logs it by write-behind. */
  stopAtOnce(cause: StopCause): void {
    const { claim, stop } = this;
    this.tellToStop(cause);
    if (claim.logged === "stored" && !this.isDeciding)
      this.host.journal.writeBehind([stoppingEvent(claim, cause, stop.actor)]);
  }

  /** A holder that hung up just before its notice is dead or reconnecting. Ends its lease unless it is back in time. */
  endIfAbandoned(): void {
    const { clock, locks } = this.host;
    const { stop } = this;
    if (stop.hungUpAtMs === undefined) return;
    clock.after(stop.hungUpAtMs + limits.listenerReturnMs - clock.nowMs(), () => {
      if (stop.hungUpAtMs !== undefined) locks.end(this.claim, "broken");
    });
  }

  /** A holder that listens is told to stop, and so keeps its keys; see `shouldSurvive`. */
  warnOfRollback(): void {
    const { claim, stop } = this;
    const nowMs = this.host.clock.nowMs();
    const isEnding = claim.endReason || nowMs >= claim.deadlineMs || this.session?.endReason;
    if (isEnding || stop.cause || !this.isStored || this.details.forMessage) return;
    if (stop.isListening(nowMs)) {
      this.stopAtOnce("rolled_back");
      this.endIfAbandoned();
    } else this.noteLoss();
  }

  granted(): void {
    this.wake?.();
  }

  ended(claim: Claim): void {
    assert(!this.isReleasing, "a lease does not end while its release is being stored");
    const { transactions, journal, leaseStore } = this.host;
    const wasTold = this.stopCause !== undefined;
    if (claim.endReason === "expired" && this.details.followsSession && !wasTold) this.session?.expire();
    this.stop.actor ??= breakers.get(claim);
    if (claim.endReason === "broken" && this.stop.listens) this.stop.cause ??= "broken";
    if (this.transaction.members.has(this)) transactions.rollBack(this.transaction);
    else if (this.isStored && !this.isSettled) journal.writeBehind(leaseStore.end(claim, claim.endReason, this.stop));
    if (this.isStored) leaseStore.noteEnd(claim);
    if (claim.endReason === "broken" && !wasTold) this.noteLoss();
    this.host.onEnd(this);
    this.stop.notify();
    this.wake?.();
  }

  /** Call it once the lease has its claim. Making that claim may have found that the session had expired. */
  joinSession(session: Session): void {
    this.session = session;
    if (session.endReason) this.endWithSession(session.endReason);
    else session.own(this);
  }

  renewWithSession({ ttlMs, deadlineMs }: SessionRenewal): void {
    if (this.details.followsSession && !this.stopCause) this.host.locks.renew(this.claim, ttlMs, deadlineMs);
  }

  endWithSession(reason: SessionEndReason): void {
    const { locks } = this.host;
    if (this.claim.state === "waiting") locks.end(this.claim, "cancelled");
    else if (reason === "closed") locks.end(this.claim, this.stopCause ? "broken" : "released");
    // A holder that was told to stop keeps its keys until it confirms, or they run out.
    else if (reason === "expired" || !this.stopCause) locks.end(this.claim, reason === "expired" ? reason : "broken");
  }

  isLive(): boolean {
    return this.host.locks.isLive(this.claim);
  }

  pin(): void {
    this.host.locks.pin(this.claim);
  }

  unpin(): void {
    this.host.locks.unpin(this.claim);
  }

  changes(decision: Decision): Change[] {
    const { namespace } = this;
    const wallMs = this.host.clock.wallMs();
    // A message's state is kept or removed with the message, by its delivery.
    const published = decision === "commit" && !this.details.forMessage ? (this.staged ?? []) : [];
    if (published === this.staged) {
      assert(this.claim.state === "held" && !this.claim.endReason, "staged writes commit only under a live lease");
    }
    const changes = Array.from(published, ([key, state]) => publishKey(namespace, key, state, wallMs));
    for (const [key, { record }] of published) {
      const { principal: actor, owner } = this.label;
      const type = record.document || record.attachments?.length ? "state.changed" : "state.deleted";
      changes.push(
        logEvent({ type, namespace, key, actor, owner, fencing_token: this.claim.fence, version: record.version }),
      );
    }
    if (!this.isStored) return changes;
    this.survivesRollback = this.shouldSurvive(decision);
    // A survivor is stored again, so that its notice is stored with the rollback.
    if (this.survivesRollback) changes.push(this.store());
    else changes.push(...this.host.leaseStore.end(this.claim, this.claim.endReason, this.stop));
    const { periodMs } = this.details;
    if (periodMs && (decision === "commit" || (this.isReleasing && !this.wantsRollback))) {
      const beganAtMs = Math.round(wallMs - (this.host.clock.nowMs() - this.claim.grantedMs));
      changes.push(...recordRun(namespace, this.target.names, { beganAtMs, periodMs, owner: this.label.owner }));
    }
    if (!this.staged) return changes;
    const expiresAtMs = wallMs + limits.outcomeMs;
    const outcome = { outcome: this.outcomeOf(decision), namespace };
    return [...changes, stagedRecords.clear(this.id), outcomes.put("", this.id, outcome, { expiresAtMs })];
  }

  settle(decision?: Decision): void {
    this.staged = undefined;
    if (decision && this.survivesRollback) return;
    this.isSettled = true;
    this.host.locks.end(this.claim, this.stopCause && decision !== "commit" ? "broken" : "released");
  }

  private noteLoss(): void {
    this.session?.noteLoss(this.label.paths ?? this.target.names);
  }

  /** A holder that was told to stop keeps its keys until it confirms, even if its transaction is rolled back first. */
  private shouldSurvive(decision: Decision): boolean {
    return decision === "rollback" && this.stopCause !== undefined && !this.claim.endReason && !this.details.forMessage;
  }

  private outcomeOf(decision: Decision): LeaseOutcome {
    if (decision === "commit") return "committed";
    if (this.wantsRollback) return "rolled_back";
    if (this.stopCause === "rolled_back") return "conflict";
    return this.claim.endReason || this.stopCause ? "expired" : "conflict";
  }
}
