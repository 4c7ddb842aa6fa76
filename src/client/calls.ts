import { messageOf } from "../lib/errors.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import { LatchdError } from "../protocol/errors.ts";
import type { OperationFacts } from "../protocol/fact-types.ts";
import { operationFacts } from "../protocol/operation-facts.ts";
import { awakeNowMs } from "./clock.ts";
import type { Operations } from "./operations.ts";
import { explainOldServer, resultOf } from "./replies.ts";
import type { RetryDeadline, Servers } from "./servers.ts";

export interface WaitOptions extends CallOptions {
  /** By default, for ever. 0 does not wait. */
  waitSeconds?: number | undefined;
  /** The longest outage of the server to ride out, but never past `waitSeconds`. It may be `Infinity`. */
  reconnectMs?: number | undefined;
}

/** The retry deadline for a wait that begins now, or `undefined` if the caller chose a fixed `retryMs`. */
export function retryDeadlineOf(servers: Servers, options: WaitOptions): RetryDeadline | undefined {
  const { waitSeconds = Number.POSITIVE_INFINITY, reconnectMs, retryMs = servers.chosenRetryMs } = options;
  if (reconnectMs === undefined && retryMs !== undefined) return undefined;
  if (waitSeconds === Number.POSITIVE_INFINITY)
    return (sinceMs, hasBeenAnswered) => (hasBeenAnswered ? sinceMs + (reconnectMs ?? clientLimits.reconnectMs) : 0);
  const endMs = performance.now() + waitSeconds * 1000;
  if (reconnectMs !== undefined) return (sinceMs) => Math.min(endMs, sinceMs + reconnectMs);
  // A short wait still retries for as long as any other call.
  return (sinceMs, hasBeenAnswered) => Math.max(endMs, hasBeenAnswered ? sinceMs + clientLimits.clientRetryMs : 0);
}

export type OperationName = keyof Operations;
export type Input<Name extends OperationName> = Operations[Name]["input"];
export type Output<Name extends OperationName> = Operations[Name]["output"];

export interface CallOptions {
  /** Cancels the call, which then rejects with the signal's reason. */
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
  /** When the answered attempt was sent. A lease's TTL counts from here. */
  readonly sentAtMs: number;
  /** Whether an earlier attempt may have been carried out. */
  readonly isRetry: boolean;
}

/** For an operation that only a newer server knows: it is never repeated, and blocks by the usual field. */
const unknownOperation: OperationFacts = { waitField: "block_seconds" };

/** A BigInt or a cycle in the input is the caller's mistake, and must not be reported as a lost reply. */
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
    const {
      requestIdField,
      namespaceField,
      waitField,
      alwaysWaits,
      isRepeatable = false,
    } = operationFacts[name] ?? unknownOperation;
    const input: Record<string, unknown> = { ...given };
    if (requestIdField) input[requestIdField] ||= crypto.randomUUID();
    if (namespaceField) input[namespaceField] ??= this.namespace;
    const blockSeconds = waitField ? Number(input[waitField] ?? 0) : 0;
    const firstMs = performance.now();
    let sentAtMs = firstMs;
    let isRetry = false;
    const wait = { waitSeconds: blockSeconds, retryMs: options.retryMs };
    const result = await this.servers
      .run({
        retryDeadline: blockSeconds > 0 ? retryDeadlineOf(this.servers, wait) : undefined,
        ...options,
        isRepeatable: options.isRepeatable ?? isRepeatable,
        waits: blockSeconds > 0 || blockSeconds < -1,
        blockMs: alwaysWaits || blockSeconds < -1 ? undefined : Math.max(0, blockSeconds) * 1000,
        read: resultOf,
        onDoubt() {
          isRetry = true;
        },
        request() {
          sentAtMs = awakeNowMs();
          if (waitField && blockSeconds > 0)
            input[waitField] = Math.max(0, blockSeconds - Math.floor((sentAtMs - firstMs) / 1000));
          const headers = { "content-type": "application/json" };
          return { method: "POST", path: `/v1/ops/${encodeURIComponent(name)}`, headers, body: jsonOf(input) };
        },
      })
      .catch((error) => Promise.reject(explainOldServer(error, name)));
    return { result, sentAtMs, isRetry };
  }
}
