import { messageOf } from "../lib/errors.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import { LatchdError } from "../protocol/errors.ts";
import { awakeNowMs } from "./clock.ts";
import { namespacedOperations, type Operations, operationKinds } from "./operations.ts";
import { explainOldServer, resultOf } from "./replies.ts";
import type { RetryDeadline, Servers } from "./servers.ts";

export interface WaitOptions extends CallOptions {
  /** By default, for ever. 0 does not wait. */
  waitSeconds?: number | undefined;
  /** The longest outage of the server to ride out, but never past `waitSeconds`. It may be `Infinity`. */
  reconnectMs?: number | undefined;
}

/** How a wait that begins now rides out an outage. It gives `undefined` when the caller has chosen a `retryMs` instead. */
export function retryDeadlineOf(servers: Servers, options: WaitOptions): RetryDeadline | undefined {
  const { waitSeconds = Number.POSITIVE_INFINITY, reconnectMs, retryMs = servers.chosenRetryMs } = options;
  if (reconnectMs === undefined && retryMs !== undefined) return undefined;
  if (waitSeconds === Number.POSITIVE_INFINITY)
    return (sinceMs, hasBeenAnswered) => (hasBeenAnswered ? sinceMs + (reconnectMs ?? clientLimits.reconnectMs) : 0);
  const endMs = performance.now() + waitSeconds * 1000;
  if (reconnectMs !== undefined) return (sinceMs) => Math.min(endMs, sinceMs + reconnectMs);
  // A short wait is no less patient than any other call.
  return (sinceMs, hasBeenAnswered) => Math.max(endMs, hasBeenAnswered ? sinceMs + clientLimits.clientRetryMs : 0);
}

export type OperationName = keyof Operations;
export type Input<Name extends OperationName> = Operations[Name]["input"];
export type Output<Name extends OperationName> = Operations[Name]["output"];

export interface CallOptions {
  /** Hangs up. The call then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Overrides the client's `retryMs`. */
  retryMs?: number | undefined;
}

export interface OwnOptions extends CallOptions {
  retryDeadline?: RetryDeadline | undefined;
  /** The caller knows that a repeat of this write does no harm. */
  isRepeatable?: boolean;
}

export interface CallResult<Result> {
  readonly result: Result;
  /** When the attempt that was answered set out. A lease counts from here. */
  readonly sentAtMs: number;
  /** Whether an earlier attempt may have been carried out. */
  readonly isRetry: boolean;
}

/** A second one of these changes nothing, and gives the same answer. */
const repeatableWrites = ["lock_keepalive", "lock_release", "queue_extend"];

/** Whether a call may be sent again, provided that one which `deduplicates` has a `request_id`. */
export function mayRepeat(name: string): boolean {
  const kind = operationKinds[name];
  return kind === "reads" || kind === "deduplicates" || repeatableWrites.includes(name);
}

/** Whether a default namespace applies. A renewal and a release find theirs by the lease. */
export function takesNamespace(name: string): boolean {
  return namespacedOperations.includes(name) && name !== "lock_keepalive" && name !== "lock_release";
}

/** A BigInt or a cycle is the caller's mistake, and must not pass for a lost answer. */
function jsonOf(input: object): string {
  try {
    return JSON.stringify(input);
  } catch (error) {
    throw new LatchdError("invalid_argument", `the input cannot be sent as JSON (${messageOf(error)})`);
  }
}

/** Runs operations, and decides which of them may be repeated. */
export class OperationCaller {
  constructor(
    readonly servers: Servers,
    private readonly namespace: string | undefined,
  ) {}

  typed<Name extends OperationName>(
    name: Name,
    input: Input<Name>,
    options?: OwnOptions,
  ): Promise<CallResult<Output<Name>>> {
    return this.untyped(name, input, options) as Promise<CallResult<Output<Name>>>;
  }

  async untyped(name: string, given: object, options: OwnOptions = {}): Promise<CallResult<object>> {
    const kind = operationKinds[name];
    const input: Record<string, unknown> = { ...given };
    if (kind === "deduplicates") input.request_id ||= crypto.randomUUID();
    if (takesNamespace(name)) input.namespace ??= this.namespace;
    const blockSeconds = Number(input.block_seconds ?? 0);
    const firstMs = performance.now();
    let sentAtMs = firstMs;
    let isRetry = false;
    const wait = { waitSeconds: blockSeconds, retryMs: options.retryMs };
    const result = await this.servers
      .run({
        retryDeadline: blockSeconds > 0 ? retryDeadlineOf(this.servers, wait) : undefined,
        ...options,
        isRepeatable: options.isRepeatable ?? mayRepeat(name),
        waits: blockSeconds > 0 || blockSeconds < -1,
        read: resultOf,
        onDoubt() {
          isRetry = true;
        },
        request() {
          sentAtMs = awakeNowMs();
          if (blockSeconds > 0)
            input.block_seconds = Math.max(0, blockSeconds - Math.floor((sentAtMs - firstMs) / 1000));
          const headers = { "content-type": "application/json" };
          return { method: "POST", path: `/v1/ops/${encodeURIComponent(name)}`, headers, body: jsonOf(input) };
        },
      })
      .catch((error) => Promise.reject(explainOldServer(error, name)));
    return { result, sentAtMs, isRetry };
  }
}
