import { assert } from "../../lib/assert.ts";
import { type Clock, inSlices } from "../../lib/clock.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change, Store } from "../../store/store.ts";
import {
  type Claim,
  type Claimant,
  type ClaimLabel,
  countEntries,
  type EndReason,
  entriesOf,
  entriesPerTick,
} from "../locks/claim.ts";
import type { LockTable, RestoredLease } from "../locks/lock-table.ts";
import type { Resource } from "../locks/resource.ts";
import { type ClaimTarget, slotsOf } from "../locks/target.ts";
import { decodeLease, encodeLease, type LeaseRecord } from "./lease-mapping.ts";
import { endedEvent, grantedEvent, type NoticeGiven } from "./lock-events.ts";
import { leaseRecords, type StoredLease, type StoredLeaseDetails } from "./records.ts";
import { Uptime } from "./uptime.ts";

function rowKey({ fence }: Pick<RestoredLease, "fence">): string {
  return String(fence).padStart(16, "0");
}

function targetOfKey({ resource: { space, key, limit } }: Claim): ClaimTarget {
  return { namespace: space.namespace, family: space.family, names: [key], limit };
}

function nameOf({ space, key }: Resource): string {
  return `${space.family}\0${space.namespace}\0${key}`;
}

/** By connection id. The leases of one connection share a claimant. */
type AbsentConnections = Map<number | undefined, Claimant>;

export interface LeaseStoreOptions {
  store: Store;
  journal: Journal;
  locks: LockTable;
  clock: Clock;
  /** Whether this server still leads. */
  mayGrant(): boolean;
}

/** Stores durable leases, so that a restarted server or a new leader knows every holder. */
export class LeaseStore {
  /** By resource, the latest lease that has ended in memory while its removal is still a pending write-behind. */
  private readonly unstoredEnds = new TransientMap<string, Claim>();

  readonly uptime: Uptime;

  /** Shared by all absent connections, since a new leader may restore a million. */
  private readonly absentCallbacks: Pick<Claimant, "granted" | "ended"> = {
    granted: () => {},
    ended: (claim) => {
      this.options.journal.writeBehind(this.end(claim));
      this.noteEnd(claim);
    },
  };

  constructor(private readonly options: LeaseStoreOptions) {
    this.uptime = new Uptime(options);
  }

  /** The change that stores a held claim. Without a target, it is a connection's claim on one key. `usedMs` of the TTL have passed. */
  put(
    claim: Claim,
    ttlMs: number,
    target: ClaimTarget = targetOfKey(claim),
    lease?: StoredLeaseDetails,
    usedMs = 0,
  ): Change {
    assert(claim.fence > 0, "only a granted claim is stored");
    const { clock } = this.options;
    const { fence, secretHigh, secretLow } = claim;
    const grantedAtMs = Math.round(clock.wallMs() - (clock.nowMs() - claim.grantedMs));
    const { label } = claim.claimant;
    // A session or a delivery renews its leases without storing them again, so those get their whole TTL back.
    const uptimeMs = lease?.followsSession || lease?.forMessage ? undefined : this.uptime.stamp(ttlMs, usedMs);
    const members = claim.draw?.members.map(({ name }) => name);
    const slots = slotsOf(claim, target);
    return leaseRecords.put(
      "",
      rowKey(claim),
      encodeLease({ fence, secretHigh, secretLow, ttlMs, target, label, grantedAtMs, uptimeMs, lease, members, slots }),
    );
  }

  remove(record: Pick<RestoredLease, "fence">): Change {
    return leaseRecords.remove("", rowKey(record));
  }

  /**
   * Commits the changes that first store a lease, with its `lock.granted`. The claim is pinned meanwhile, so that its
   * end is logged exactly if its grant was.
   */
  async commitGrant(claim: Claim, changes: readonly Change[]): Promise<void> {
    const { locks, journal } = this.options;
    locks.pin(claim);
    try {
      await journal.commit([...changes, grantedEvent(claim)]);
      claim.logged = "stored";
    } finally {
      locks.unpin(claim);
    }
  }

  /** The changes that end a stored lease: the removal of its row, and its event. */
  end(claim: Claim, ending: EndReason = claim.endReason ?? "released", notice?: NoticeGiven): Change[] {
    if (claim.logged !== "stored") return [this.remove(claim)];
    return [this.remove(claim), endedEvent(claim, ending, this.options.clock.nowMs(), notice)];
  }

  /** Call it when a stored claim has ended, after its removal was given to the journal. */
  noteEnd(claim: Claim): void {
    if (claim.resource.space.family === "path" || this.options.journal.isFlushed) return;
    const names = Array.from(entriesOf(claim), ({ resource }) => nameOf(resource));
    for (const name of names) this.unstoredEnds.set(name, claim);
    this.options.journal.whenFlushed(() => {
      for (const name of names) if (this.unstoredEnds.get(name) === claim) this.unstoredEnds.delete(name);
    });
  }

  /**
   * Whether a restart would bring back an earlier holder of the claim's key. A lease that is not stored itself must
   * then wait for the journal before it is reported, or that holder could return and commit under its lower fence.
   */
  followsUnstoredEnd(claim: Claim): boolean {
    return this.unstoredEnds.size > 0 && this.unstoredEnds.has(nameOf(claim.resource));
  }

  /**
   * Renews a lease and stores the renewal. Resolves to false if the lease has ended. An extension applies at once and a
   * shortening only once stored, so a failure never leaves the holder with less time than it was last told.
   */
  async renew(claim: Claim, ttlMs: number, stored: Change = this.put(claim, ttlMs)): Promise<boolean> {
    const { locks, journal, clock, store } = this.options;
    this.requireLead();
    if (!locks.isLive(claim)) return false;
    if (clock.nowMs() + ttlMs > claim.deadlineMs) locks.renew(claim, ttlMs);
    try {
      await journal.commit([stored]);
    } catch (error) {
      // On a full disk, a renewal needs no write if a restart would give the stored lease that whole TTL anyway.
      const row = isError(error, "storage_full") ? await leaseRecords.get(store, "", rowKey(claim)) : undefined;
      if (row?.value.ttlMs !== ttlMs || this.uptime.leftOf(ttlMs, row.value.uptimeMs) < ttlMs) throw error;
      if (row.value.uptimeMs !== undefined) this.uptime.skipUntil(clock.nowMs() + ttlMs);
    }
    this.requireLead();
    return locks.renew(claim, ttlMs);
  }

  /**
   * Restores every stored lease into the lock table. `claimantFor` builds the claimant of a lease that an operation
   * took; the claims of those leases are returned. It yields to the event loop often, or a new leader with much to load
   * would fail to renew its leadership.
   */
  async restore(claimantFor: (record: LeaseRecord) => Claimant): Promise<Claim[]> {
    const { store, journal, locks, clock } = this.options;
    await this.uptime.restore();
    const claims: Claim[] = [];
    const connections: AbsentConnections = new Map();
    const restoreOne = (stored: StoredLease): number => {
      const record = decodeLease(stored);
      const claimant = record.lease ? claimantFor(record) : this.absentConnection(record.label, connections);
      const ageMs = Math.max(0, clock.wallMs() - record.grantedAtMs);
      const leftMs = this.uptime.leftOf(record.ttlMs, record.uptimeMs);
      if (record.uptimeMs !== undefined) this.uptime.noteRestored(leftMs);
      const claim = locks.restore(claimant, record.target, record, ageMs, leftMs);
      if (!claim) journal.writeBehind([this.remove(record)]);
      else if (record.lease) claims.push(claim);
      if (claim && claimant.logging !== "incidental") claim.logged = "stored";
      return claim ? countEntries(claim) : 1;
    };
    // Newest first: should two ever conflict, the one with the higher fence is the holder.
    for await (const page of leaseRecords.valuesDescending(store, "")) await inSlices(page, entriesPerTick, restoreOne);
    return claims;
  }

  /** Throws unless this server still leads. */
  requireLead(): void {
    if (!this.options.mayGrant()) throw new LatchdError("unavailable", "this server cannot renew leases now; retry");
  }

  /** The claimant for a connection from before the restart, whose lease can still be renewed or released by token. */
  private absentConnection({ owner, principal, connectionId }: ClaimLabel, known: AbsentConnections): Claimant {
    let claimant = known.get(connectionId);
    // Each run of a server numbers its connections anew, so an id alone does not settle the label.
    if (claimant?.label.owner !== owner || claimant.label.principal !== principal) {
      const { granted, ended } = this.absentCallbacks;
      claimant = { label: { owner, principal }, firstClaim: undefined, granted, ended };
      known.set(connectionId, claimant);
    }
    return claimant;
  }
}
