import type { Claim } from "../locks/claim.ts";
import type { LeaseToken } from "../locks/token.ts";

export type KeyFamily = "lock" | "semaphore";

/**
 * One object shape for every verb, which keeps property access monomorphic. A verb ignores the members it does not use.
 */
export interface LockCommand {
  readonly verb: "acquire" | "enqueue" | "wait" | "renew" | "release";
  readonly family: KeyFamily;
  readonly key: string;
  readonly timeoutSeconds: number;
  /** 0 stands for the server's default. */
  readonly ttlSeconds: number;
  /** 1 for a lock. */
  readonly limit: number;
  /** `undefined` if the caller's token was malformed. */
  readonly token: LeaseToken | undefined;
}

/** A command for a `Connection`. The transport that builds one has validated it. */
export type Command =
  | LockCommand
  | { readonly verb: "listen" | "unlisten"; readonly pattern: string; readonly group: string }
  | { readonly verb: "signal"; readonly channel: string; readonly payload: Buffer };

export type StatusWord =
  | "ok"
  | "timeout"
  | "max_locks"
  | "max_waiters"
  | "limit_mismatch"
  | "already_enqueued"
  | "not_enqueued"
  | "lease_expired"
  | "not_held"
  | "max_subscriptions"
  | "forbidden"
  | "cancelled"
  | "unavailable"
  | "internal";

/** The reply that reports a lease or, with `queued`, a place in line. */
export interface LeaseReceipt {
  readonly status: "ok" | "acquired" | "queued";
  readonly claim: Claim;
  readonly ttlSeconds: number;
  /** No earlier reply reported this claim, so if this reply is lost the claim must be ended: nobody could use it. */
  readonly isFirstReport: boolean;
}

/** A number is the TTL that a renewal applied, or the copies of a signal. */
export type CommandReply = StatusWord | LeaseReceipt | number;

/** A promise is a reply that waits for its commit. It never rejects, and later commands need not wait for it. */
export type PendingReply = CommandReply | Promise<CommandReply>;
