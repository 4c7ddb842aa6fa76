import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change } from "../../store/store.ts";
import type { Claim, Claimant, ClaimLabel } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { ClaimTarget } from "../locks/target.ts";
import type { Decision, Transaction, TransactionMember, Transactions } from "../transactions/transactions.ts";
import { type KeyState, publishKey } from "./key-state.ts";
import type { LeaseStore } from "./lease-store.ts";
import { outcomes, type StoredLeaseDetails, stagedRecords } from "./records.ts";
import { type StopCause, StopChannel, type StoredStop } from "./stop-channel.ts";

/** What is stored with a grant that an operation took. */
export interface LeaseDetails extends StoredStop {
  readonly id: string;
  readonly txnId: string;
  readonly correlationId: string;
  /** The lease on a message's state key, which lives and dies with the delivery. */
  readonly forMessage?: boolean | undefined;
}

/** How a lease with staged changes ended. */
export type LeaseOutcome = "committed" | "rolled_back" | "expired" | "conflict";

function encodeDetails({ id, txnId, correlationId, forMessage, listens, stopCause }: LeaseDetails): StoredLeaseDetails {
  return { id, txnId, correlationId, forMessage, listens, stopCause };
}

export function decodeDetails({
  id,
  txnId,
  correlationId,
  forMessage,
  listens,
  stopCause,
}: StoredLeaseDetails): LeaseDetails {
  return { id, txnId, correlationId, forMessage, listens, stopCause };
}

export interface LeaseHost {
  readonly clock: Clock;
  readonly journal: Journal;
  readonly locks: LockTable;
  readonly grants: LeaseStore;
  readonly transactions: Transactions;
  onEnd(lease: DurableLease): void;
}

/** A claim made through an operation, with the changes staged under it. */
export class DurableLease implements Claimant, TransactionMember {
  firstClaim: Claim | undefined = undefined;
  /** Set as soon as the table has answered. */
  claim!: Claim;
  staged: Map<string, KeyState> | undefined = undefined;
  /** False for a lease that lasts for one call, which a crash may forget. */
  isStored = false;
  /** Its own holder asked for the rollback, so nothing is lost by it. */
  wantsRollback = false;
  /** Its release is being stored. */
  isReleasing = false;
  /** Called when it stops waiting, granted or not. */
  wake: (() => void) | undefined = undefined;
  readonly stop: StopChannel;
  private isSettled = false;
  /** The last `changes` left the stored grant in place. `settle` follows that, though a notice may come in between. */
  private keepsGrant = false;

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
  }

  get id(): string {
    return this.details.id;
  }

  get namespace(): string {
    return this.target.namespace;
  }

  get stopCause(): StopCause | undefined {
    return this.stop.cause;
  }

  /** Whether a commit that will end it is being stored. */
  get isDeciding(): boolean {
    return this.isReleasing || (this.transaction.isCommitting && this.transaction.members.has(this));
  }

  /** The change that stores the grant. From now on its end is stored too. */
  store(ttlMs: number = this.claim.ttlMs): Change {
    this.isStored = true;
    return this.host.grants.put(
      this.claim,
      ttlMs,
      this.target,
      encodeDetails({ ...this.details, ...this.stop.stored }),
    );
  }

  granted(): void {
    this.wake?.();
  }

  ended(claim: Claim): void {
    const { transactions, journal, grants } = this.host;
    if (claim.endReason === "broken" && this.stop.listens) this.stop.cause ??= "broken";
    if (this.transaction.members.has(this)) transactions.rollBack(this.transaction);
    else if (this.isStored && !this.isSettled) journal.writeBehind([grants.remove(claim)]);
    if (this.isStored) grants.noteEnd(claim);
    this.host.onEnd(this);
    this.stop.notify();
    this.wake?.();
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
    const changes = Array.from(published, ([key, state]) => publishKey(namespace, key, state, wallMs));
    if (!this.isStored) return changes;
    this.keepsGrant = this.outlasts(decision);
    if (!this.keepsGrant) changes.push(this.host.grants.remove(this.claim));
    if (!this.staged) return changes;
    const expiresAtMs = wallMs + limits.outcomeMs;
    const outcome = { outcome: this.outcomeOf(decision), namespace };
    return [...changes, stagedRecords.clear(this.id), outcomes.put("", this.id, outcome, { expiresAtMs })];
  }

  settle(decision?: Decision): void {
    this.staged = undefined;
    if (decision && this.keepsGrant) return;
    this.isSettled = true;
    this.host.locks.end(this.claim, this.stopCause && decision !== "commit" ? "broken" : "released");
  }

  /** A holder that was told to stop keeps its keys until it confirms, even if its transaction is rolled back first. */
  private outlasts(decision: Decision): boolean {
    return decision === "rollback" && this.stopCause !== undefined && !this.claim.endReason && !this.details.forMessage;
  }

  private outcomeOf(decision: Decision): LeaseOutcome {
    if (decision === "commit") return "committed";
    if (this.wantsRollback) return "rolled_back";
    return this.claim.endReason || this.stopCause ? "expired" : "conflict";
  }
}
