import type { Claim } from "../../engine/locks/claim.ts";
import type { LeaseToken } from "../../engine/locks/token.ts";

export type KeyFamily = "lock" | "semaphore";

/** One shape for every verb, which keeps the code that reads it fast. Members that a verb does not use are ignored. */
export interface LockCommand {
  readonly verb: "acquire" | "enqueue" | "wait" | "renew" | "release";
  readonly family: KeyFamily;
  readonly key: string;
  readonly timeoutSeconds: number;
  /** 0 stands for the server's default. */
  readonly ttlSeconds: number;
  /** 1 for a lock. */
  readonly limit: number;
  /** `undefined` when what was given cannot be a token. */
  readonly token: LeaseToken | undefined;
}

/** What a connection can be asked to do. Whoever makes one has validated it. */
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

/** A lease, or with `queued` a place in line. */
export interface LeaseReceipt {
  readonly status: "ok" | "acquired" | "queued";
  readonly claim: Claim;
  readonly ttlSeconds: number;
  /** No earlier reply told of it, so it is of use to nobody if this one is lost. */
  readonly isNews: boolean;
}

/** A number is the TTL that a renewal applied, or the copies of a signal. */
export type CommandReply = StatusWord | LeaseReceipt | number;

/** A promise is a reply that waits for its commit. It never rejects, and later commands need not wait for it. */
export type PendingReply = CommandReply | Promise<CommandReply>;
