import { decodeBodyText } from "../protocol/body-text.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import { isError, type LatchdError } from "../protocol/errors.ts";
import { blockSecondsOf, defaultOwner, renewIfStale } from "./acquire.ts";
import type { CallResult, Input, OperationCaller, Output } from "./calls.ts";
import { retryDeadlineOf, type WaitOptions } from "./calls.ts";
import { RenewingLease } from "./renewing-lease.ts";
import { ServerTooOld } from "./replies.ts";
import type { RetryDeadline } from "./servers.ts";
import { asListener, awaitStopNotice, type StopNotice } from "./stop-notice.ts";
import { download } from "./transfers.ts";

export interface ReceiveOptions extends WaitOptions {
  /** How long a message stays hidden if this process dies. By default, as its sender said. */
  visibilitySeconds?: number | undefined;
  /** Also leases `delivery.state_key`, a document that keeps progress from one delivery to the next. */
  stateful?: boolean | undefined;
  owner?: string | undefined;
  namespace?: string | undefined;
  /** The session that owns the delivery; `ClientSession.receive` passes it. */
  sessionId?: string | undefined;
}

export interface NackOptions {
  reason?: string | undefined;
  delaySeconds?: number | undefined;
  /** What the failed work printed, and its exit status. They are kept as the job's last failure. */
  output?: string | undefined;
  exitStatus?: number | undefined;
}

type DequeueOutput = Output<"queue_dequeue">;
type SettleOperation = "queue_ack" | "queue_nack" | "queue_defer";

function deliveryRefOf({
  queue,
  namespace,
  message_id = "",
  lease_id = "",
  state_lease_id,
}: DequeueOutput): Input<"queue_ack"> {
  return { queue, namespace, message_id, lease_id, state_lease_id };
}

/** Whether the server no longer knows the delivery as this consumer's. */
export function isDeliveryOver(error: unknown): error is LatchdError {
  return (["not_found", "queue_message_lease_mismatch", "lease_expired"] as const).some((code) => isError(error, code));
}

/**
 * Waits for a delivery's stop notice. If the message is gone, another process acked it with its id, which is no reason
 * to stop.
 */
async function listen(
  calls: OperationCaller,
  delivery: DequeueOutput,
  signal: AbortSignal,
  onRefusal: () => void,
): Promise<StopNotice | undefined> {
  const notice = await awaitStopNotice(calls, delivery.lease_id ?? "", signal, onRefusal);
  if (notice?.stop_cause !== "ended") return notice;
  const refusal = await calls
    .typed("queue_extend", deliveryRefOf(delivery), { signal, retryMs: 0 })
    .catch((error) => error);
  return isError(refusal, "not_found") ? undefined : notice;
}

/** A delivered message. It stays hidden from other consumers until it is settled or lost. */
export class Message extends RenewingLease {
  readonly id: string;
  /** Deliveries so far, this one included. */
  readonly attempts: number;
  private payload: Promise<Uint8Array> | undefined;

  constructor(
    private readonly calls: OperationCaller,
    /** The whole answer of `queue_dequeue`. */
    readonly delivery: DequeueOutput,
    sentAtMs: number,
    /**
     * The retry deadline of an ack or a nack. It is long, so that an outage does not cause finished work to be redone.
     */
    private readonly settleDeadline?: RetryDeadline,
  ) {
    super({
      servers: calls.servers,
      ttlMs: (delivery.visibility_timeout_seconds ?? 0) * 1000,
      sentAtMs,
      renew: (options) => calls.typed("queue_extend", deliveryRefOf(delivery), options),
      listen: (...request) => listen(calls, delivery, ...request),
    });
    this.id = delivery.message_id ?? "";
    this.attempts = delivery.attempts ?? 1;
  }

  /** The payload, without holding it all in memory. A large one can be read only once. */
  async *chunks(): AsyncIterable<Uint8Array> {
    const { payload_download_url: url, payload_base64, payload_text = "" } = this.delivery;
    if (url) yield* await download(this.calls.servers, url, { signal: this.signal });
    else yield payload_base64 ? Buffer.from(payload_base64, "base64") : Buffer.from(payload_text);
  }

  bytes(): Promise<Uint8Array> {
    this.payload ??= (async () => {
      const chunks: Uint8Array[] = [];
      for await (const chunk of this.chunks()) chunks.push(chunk);
      return Buffer.concat(chunks);
    })();
    return this.payload;
  }

  async text(): Promise<string> {
    return decodeBodyText(await this.bytes());
  }

  async json<Value = unknown>(): Promise<Value> {
    return JSON.parse(await this.text());
  }

  /** The work is done: the message is removed. `result` is kept for those who follow the job. */
  ack(options?: { result?: string | undefined }): Promise<void> {
    return this.settle("queue_ack", { result: options?.result });
  }

  /** The work failed: the message is tried again, until it has failed often enough to be a dead letter. */
  async nack({ reason, delaySeconds, output, exitStatus }: NackOptions = {}): Promise<void> {
    const failure = { reason, delay_seconds: delaySeconds && Math.ceil(delaySeconds) };
    await this.settle("queue_nack", { ...failure, output, exit_status: exitStatus }).catch((error) => {
      if (!(error instanceof ServerTooOld)) throw error;
      // An older server keeps neither, but must still count the failure.
      return this.settle("queue_nack", failure);
    });
  }

  /** Hands the message back, and counts no failure. */
  defer({ delaySeconds }: { delaySeconds?: number } = {}): Promise<void> {
    return this.settle("queue_defer", { delay_seconds: delaySeconds && Math.ceil(delaySeconds) });
  }

  /** Nacks the message, unless it is settled or lost. After a stop notice, this confirms that the work has ended. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.stopCause)
      await this.keeper.confirmStop((request) =>
        this.calls.typed("queue_defer", deliveryRefOf(this.delivery), request),
      );
    if (!this.keeper.isActive) return;
    await this.nack({ reason: "the consumer did not settle it" }).catch((error) => {
      if (!isDeliveryOver(error)) throw error;
    });
  }

  private async settle(name: SettleOperation, more: object): Promise<void> {
    this.keeper.stopRenewing();
    const input = { ...deliveryRefOf(this.delivery), ...more };
    const retryDeadline = name === "queue_defer" ? undefined : this.settleDeadline;
    try {
      await this.calls.untyped(name, input, { retryDeadline });
    } catch (error) {
      if (!isError(error, "outcome_unknown")) throw error;
      // A delivery is settled at most once, so a retry is safe, and a refusal means that the first attempt arrived.
      await this.calls.untyped(name, input, { isRepeatable: true, retryDeadline }).catch((refusal) => {
        if (name === "queue_ack" ? !isError(refusal, "not_found") : !isDeliveryOver(refusal)) throw refusal;
      });
    }
  }
}

/** How long to retry an ack or a nack: through an outage, but only for the usual time once `signal` has fired. */
function settleDeadlineOf(
  { servers }: OperationCaller,
  { reconnectMs, retryMs, signal }: ReceiveOptions,
): RetryDeadline | undefined {
  const outageDeadline = retryDeadlineOf(servers, { reconnectMs, retryMs });
  const ordinary = (sinceMs: number): number => sinceMs + clientLimits.clientRetryMs;
  return (
    outageDeadline && ((sinceMs) => Math.max(ordinary(sinceMs), signal?.aborted ? 0 : outageDeadline(sinceMs, true)))
  );
}

/** Gives `undefined` when no message came in time. */
export async function receive(
  calls: OperationCaller,
  queue: string,
  options: ReceiveOptions,
): Promise<Message | undefined> {
  const { waitSeconds = Number.POSITIVE_INFINITY, visibilitySeconds, stateful, namespace, signal, retryMs } = options;
  const startMs = performance.now();
  const retryDeadline = retryDeadlineOf(calls.servers, options);
  for (;;) {
    // A blocking call does not show that the server was reached, so an endless wait begins with a non-blocking one.
    const isFirstContact = !calls.servers.hasBeenAnswered && !Number.isFinite(waitSeconds);
    const input = {
      ...{ queue, namespace, stateful, owner: options.owner ?? defaultOwner() },
      listens: true,
      session_id: options.sessionId,
      visibility_seconds: visibilitySeconds && Math.ceil(visibilitySeconds),
      block_seconds: isFirstContact
        ? 0
        : blockSecondsOf(waitSeconds - Math.floor((performance.now() - startMs) / 1000)),
    };
    // Safe to retry: a message whose reply was lost is delivered again after its visibility timeout.
    const { result, sentAtMs } = await asListener(input, (request) =>
      calls.typed("queue_dequeue", request, {
        signal,
        retryMs,
        isRepeatable: true,
        retryDeadline: isFirstContact ? undefined : retryDeadline,
      }),
    );
    if (!result.found && isFirstContact) continue;
    if (!result.found) return undefined;
    const extend = (): Promise<CallResult<unknown>> => calls.typed("queue_extend", deliveryRefOf(result), { retryMs });
    try {
      return new Message(
        calls,
        result,
        await renewIfStale((result.visibility_timeout_seconds ?? 0) * 1000, sentAtMs, extend),
        settleDeadlineOf(calls, options),
      );
    } catch (error) {
      if (!isDeliveryOver(error)) throw error;
    }
  }
}

/** Ends when `signal` fires, or when no message came for `waitSeconds`. */
export async function* messagesOf(
  calls: OperationCaller,
  queue: string,
  options: ReceiveOptions,
): AsyncGenerator<Message, void> {
  while (!options.signal?.aborted) {
    const message = await receive(calls, queue, options).catch((error) => {
      if (!options.signal?.aborted) throw error;
    });
    if (!message) return;
    try {
      yield message;
    } finally {
      await message[Symbol.asyncDispose]();
    }
  }
}
