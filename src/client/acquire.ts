import { hostname } from "node:os";
import { isError, LatchdError } from "../protocol/errors.ts";
import type { CallResult, Input, OperationCaller, Output } from "./calls.ts";
import { retryDeadlineOf, type WaitOptions } from "./calls.ts";
import { sleptSinceMs } from "./clock.ts";
import { Lease } from "./lease.ts";
import type { RetryDeadline } from "./servers.ts";
import { asListener } from "./stop-notice.ts";

/** A key, several keys to be granted together, paths relative to a project's root, or members of a pool. */
export type LockTarget =
  | string
  | readonly string[]
  | ({ paths: readonly string[] } & Pick<Input<"lock_acquire">, "project" | "literal" | "also">)
  | ({ pool: string; keys?: readonly string[] | undefined } & Pick<LockOptions, "count" | "member">);

/** The holders that block a request, as a `waiting` error gives them in `members`. */
export interface Waiting {
  readonly holders: Output<"lock_status">["locks"][number]["holders"];
  /** The place in line, from 1. */
  readonly position: number;
  /** What the pool lacks, in words, if that holds the request back. */
  readonly shortage?: string | undefined;
  /** The pause that holds the request back, if there is one. */
  readonly paused?: NonNullable<Output<"lock_status">["pauses"]>[number] | undefined;
}

export interface LockOptions extends WaitOptions {
  /** How long the lock outlasts this process if it dies. Default 30; 600 for paths. */
  ttlSeconds?: number | undefined;
  /** A read lock. */
  shared?: boolean | undefined;
  /** One of this many slots of a semaphore. */
  limit?: number | undefined;
  /** Also takes a member of this pool. For members alone, the target is `{ pool }`. */
  pool?: string | undefined;
  /** This many members of the pool, all or none. */
  count?: number | undefined;
  /** This member of the pool. */
  member?: string | undefined;
  /** From -100 to 100. Higher goes first in line. Default 0. */
  priority?: number | undefined;
  /** Removes this principal's earlier waiters for the same keys and `tag` that also gave it. They get `superseded`. */
  supersede?: boolean | undefined;
  /** As `supersede`, and such a holder is told to stop. */
  preempt?: boolean | undefined;
  tag?: string | undefined;
  /** Shown to whoever waits. */
  reason?: string | undefined;
  /** The label that others see. By default `user@host:pid`. */
  owner?: string | undefined;
  namespace?: string | undefined;
  /** Leases that are kept during the wait, so that a cycle fails with `deadlock` instead of hanging. */
  holding?: readonly (Lease | string)[] | undefined;
  /** Leases and messages with the same transaction id commit together. */
  txnId?: string | undefined;
  /**
   * Whether a break fires `signal` and waits for `release`. Default true; false for a lease that another process will
   * use.
   */
  listens?: boolean | undefined;
  /** Shown to `observe` while the lease is held. */
  value?: string | undefined;
  /**
   * Rejects with `skipped` while another holds the lock, or if a lease that was released without a rollback began less
   * than nine tenths of this ago. `waitSeconds` is then 0 by default.
   */
  oncePerSeconds?: number | undefined;
  /** The session that owns the lease; `ClientSession.lock` passes it. What it holds counts as `holding`. */
  sessionId?: string | undefined;
  /** The session only asks: the lease keeps its own owner and TTL, and outlives it. */
  unbound?: boolean | undefined;
  /** Called once, if the lock is not free at once. */
  onWait?: ((waiting: Waiting) => void) | undefined;
}

type AcquireResult = CallResult<Output<"lock_acquire">>;

const waitForEver = -2;
/** How often to ask again after a lease expired before its reply was read, as when this process was suspended. */
const lapsesAllowed = 3;

export function defaultOwner(): string {
  const user = process.env.USER ?? process.env.USERNAME;
  return `${user ? `${user}@` : ""}${hostname()}:${process.pid}`;
}

export function blockSecondsOf(waitSeconds: number): number {
  return waitSeconds === Number.POSITIVE_INFINITY ? waitForEver : Math.max(0, Math.ceil(waitSeconds));
}

function inputOf(target: LockTarget, options: LockOptions): Input<"lock_acquire"> {
  const { ttlSeconds, shared, limit, reason, owner = defaultOwner(), namespace, holding, txnId } = options;
  return {
    ...{ pool: options.pool, count: options.count, member: options.member },
    ...(typeof target === "string"
      ? { key: target }
      : "paths" in target || "pool" in target
        ? target
        : { keys: target }),
    ttl_seconds: ttlSeconds === undefined ? undefined : Math.ceil(ttlSeconds),
    holding: holding?.map((lease) => (typeof lease === "string" ? lease : lease.id)),
    txn_id: txnId,
    priority: options.priority || undefined,
    supersede: options.supersede || undefined,
    preempt: options.preempt || undefined,
    tag: options.tag,
    session_id: options.sessionId,
    unbound: (options.sessionId !== undefined && options.unbound) || undefined,
    value: options.value,
    once_per_seconds: options.oncePerSeconds,
    listens: options.listens ?? true,
    ...{ shared, limit, reason, owner, namespace },
  };
}

/**
 * Acquires in two calls. The first does not block: it learns the holders, and gets a ticket that keeps the place in
 * line across a restart of the server. The second blocks on that ticket.
 */
async function waitInLine(
  calls: OperationCaller,
  input: Input<"lock_acquire">,
  waitSeconds: number,
  options: LockOptions,
  retryDeadline: RetryDeadline | undefined,
): Promise<AcquireResult> {
  const { signal, retryMs, onWait } = options;
  const startMs = performance.now();
  try {
    // An endless wait rides out long outages only once it has a place in line.
    const first = Number.isFinite(waitSeconds) ? retryDeadline : undefined;
    return await calls.typed("lock_acquire", input, { signal, retryMs, retryDeadline: first });
  } catch (error) {
    if (!isError(error, "waiting") || waitSeconds <= 0) throw error;
    const { ticket, holders, position, paused, shortage } = error.members as unknown as Waiting & { ticket?: string };
    onWait?.({ holders, position, ...(paused && { paused }), ...(shortage && { shortage }) });
    const leftSeconds = waitSeconds - Math.floor((performance.now() - startMs) / 1000);
    const inLine = { ...input, ticket, block_seconds: blockSecondsOf(leftSeconds) };
    return calls.typed("lock_acquire", inLine, { signal, retryMs, retryDeadline });
  }
}

/**
 * Renews a new lease if much of its TTL may have passed, and gives the time from which the TTL now counts. The client
 * counts from when it sent the request, so after a long wait or a sleep only a renewal tells how much is left.
 */
export async function renewIfStale(
  ttlMs: number,
  sentAtMs: number,
  renew: () => Promise<CallResult<unknown>>,
): Promise<number> {
  let latestMs = sentAtMs;
  for (let renewals = 0; ; ) {
    const isOld = performance.now() - latestMs > ttlMs / (renewals === 0 ? 4 : 2);
    if (!isOld && sleptSinceMs(latestMs) === 0) return latestMs;
    if (isOld && renewals++ === 2)
      throw new LatchdError("lease_expired", "the server answers too slowly for so short a TTL; raise it");
    latestMs = (await renew()).sentAtMs;
  }
}

export async function acquire(calls: OperationCaller, target: LockTarget, options: LockOptions): Promise<Lease> {
  const isPeriodic = options.oncePerSeconds !== undefined;
  const { signal, retryMs, waitSeconds = isPeriodic ? 0 : Number.POSITIVE_INFINITY } = options;
  const input = inputOf(target, options);
  const startMs = performance.now();
  const retryDeadline = retryDeadlineOf(calls.servers, options);
  for (let lapses = 0; ; lapses++) {
    try {
      const leftSeconds = waitSeconds - Math.floor((performance.now() - startMs) / 1000);
      const acquired = await asListener(input, (request) =>
        waitInLine(calls, request, leftSeconds, options, retryDeadline),
      );
      const { lease_id, ttl_seconds } = acquired.result;
      const renew = (): Promise<CallResult<unknown>> =>
        calls.typed("lock_keepalive", { lease_id }, { signal, retryMs, retryDeadline });
      const sentAtMs = await renewIfStale(ttl_seconds * 1000, acquired.sentAtMs, renew).catch(async (error) => {
        const once = { signal: AbortSignal.timeout(1000), retryMs: 0 };
        await calls.typed("lock_release", { lease_id }, once).catch(() => {});
        throw error;
      });
      return new Lease(calls, { result: acquired.result, sentAtMs }, options.listens);
    } catch (error) {
      if (isPeriodic && waitSeconds <= 0 && isError(error, "waiting"))
        throw new LatchdError("skipped", "the lock is not free, so this run is skipped", error.members);
      const hasLapsed = isError(error, "lease_expired") || isError(error, "lease_required");
      if (!hasLapsed || lapses === lapsesAllowed || error.members.stop_cause === "preempted") throw error;
      // Any ticket marks the request as an old one, which must not supersede those that came after it.
      if (input.supersede || input.preempt) input.ticket = "lapsed";
    }
  }
}
