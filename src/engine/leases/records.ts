// What leases store. These shapes are part of the stored format: see store/registry.ts.

import type { KeyRecord } from "../../store/records.ts";
import { defineTable } from "../../store/registry.ts";

export interface StoredTarget {
  readonly namespace: string;
  readonly family: "lock" | "semaphore" | "path" | "pool";
  readonly names: readonly string[];
  readonly shared?: boolean | undefined;
  readonly limit?: number | undefined;
  readonly pool?: { readonly name: string; readonly count: number; readonly member?: string | undefined } | undefined;
  readonly project?: string | undefined;
  readonly also?:
    | readonly { readonly path: string; readonly project?: string | undefined; readonly alias?: boolean | undefined }[]
    | undefined;
  readonly worktree?: string | undefined;
}

export interface StoredLabel {
  readonly worktree?: string | undefined;
  readonly owner: string;
  readonly principal: string;
  readonly reason?: string | undefined;
  readonly priority?: number | undefined;
  readonly supersede?: boolean | undefined;
  readonly tag?: string | undefined;
  readonly connectionId?: number | undefined;
  readonly keys?: readonly string[] | undefined;
  readonly paths?: readonly string[] | undefined;
  readonly project?: string | undefined;
}

export interface StoredStopActor {
  readonly principal: string;
  readonly owner?: string | undefined;
  readonly address?: string | undefined;
  readonly reason?: string | undefined;
}

export interface StoredLeaseDetails {
  readonly stopActor?: StoredStopActor | undefined;
  readonly id: string;
  readonly txnId: string;
  readonly correlationId: string;
  readonly forMessage?: boolean | undefined;
  readonly listens?: boolean | undefined;
  readonly stopCause?:
    | "broken"
    | "reset"
    | "store_lost"
    | "cancelled"
    | "session_ended"
    | "preempted"
    | "rolled_back"
    | undefined;
  readonly sessionId?: string | undefined;
  /** The lease has no TTL of its own: its session renews it. */
  readonly followsSession?: boolean | undefined;
  readonly value?: string | undefined;
  readonly periodMs?: number | undefined;
}

export interface StoredLease {
  readonly fence: number;
  readonly secretHigh: number;
  readonly secretLow: number;
  readonly ttlMs: number;
  readonly target: StoredTarget;
  readonly label: StoredLabel;
  readonly grantedAtMs: number;
  /** The names of its members of a pool. */
  readonly members?: readonly string[] | undefined;
  /** Its slots' numbers, in the order of its keys. */
  readonly slots?: readonly number[] | undefined;
  /** When its TTL began, by the stored uptime. Without it, a restart gives it the whole TTL. */
  readonly uptimeMs?: number | undefined;
  /** Absent for a lease that was taken through a connection. */
  readonly lease?: StoredLeaseDetails | undefined;
}

/** How a lease with staged changes ended. */
export interface StoredOutcome {
  readonly outcome: "committed" | "rolled_back" | "expired" | "conflict";
  readonly namespace: string;
}

/** Who ended a wait for good. */
export interface StoredDismissal {
  readonly code: "superseded" | "cancelled";
  readonly principal: string;
  readonly owner?: string | undefined;
  readonly reason?: string | undefined;
}

export interface StoredPause {
  readonly owner: string;
  readonly principal: string;
  readonly reason: string;
  readonly below?: number | undefined;
  readonly pausedAtMs: number;
}

/** A waiter. Format 1 stored only the first three members. */
export interface StoredTicket {
  readonly principalId: string;
  /** A digest of what was asked for. */
  readonly target: string;
  readonly order: number;
  readonly askedAtMs?: number | undefined;
  readonly requestId?: string | undefined;
  /** Shared by the requests that supersede each other. */
  readonly group?: string | undefined;
  readonly dismissal?: StoredDismissal | undefined;
  /** Present while it stands in line. Without it, its caller is away and it blocks nobody. */
  readonly inLine?:
    | { readonly target: StoredTarget; readonly label: StoredLabel; readonly sessionId?: string | undefined }
    | undefined;
}

/** What a `request_id` led to. */
export interface StoredRequest<Result> {
  /** A digest of the arguments that must be the same in a retry. */
  readonly fingerprint: string;
  readonly result: Result;
}

/** Durable leases, by fence. */
export const leaseRecords = defineTable<StoredLease>({
  name: "grants",
  version: 2,
  scope: "principal",
  owner: ({ value }) => value.label.principal,
  cleanUp: "feature",
});

/** Uncommitted changes, by lease id and key. The commit that ends a lease deletes its rows. */
export const stagedRecords = defineTable<KeyRecord>({ name: "staged", version: 1, scope: "global" });

/** By lease id. */
export const outcomes = defineTable<StoredOutcome>({
  name: "outcomes",
  version: 1,
  scope: "namespace",
  owner: ({ value }) => value.namespace,
  cleanUp: "expiry",
});

/** Waiters, by ticket. */
export const ticketRecords = defineTable<StoredTicket>({
  name: "tickets",
  version: 2,
  scope: "principal",
  owner: ({ value }) => value.principalId,
  cleanUp: "feature",
});

/** By principal and request id. The result is a lease id. */
export const leaseRequests = defineTable<StoredRequest<string>>({
  name: "lease_requests",
  version: 1,
  scope: "principal",
  owner: "row scope",
});

/** By namespace and key. A pause for a time ends when its row expires. */
export const pauseRecords = defineTable<StoredPause>({
  name: "pauses",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});

/** One row: how long the servers of this store have run in all, at least. */
export const uptimeRecords = defineTable<{ readonly uptimeMs: number }>({
  name: "uptime",
  version: 2,
  scope: "global",
});
