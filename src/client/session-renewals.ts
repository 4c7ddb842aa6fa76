import type { CallOptions, CallResult, OperationCaller, Output } from "./calls.ts";

/** How long a renewal waits for others to share its request. A quarter of the TTL passes between two of them. */
const gatherMs = 50;
/** The server's limit for one `session_keepalive_batch`. */
const batchSize = 1000;

type BatchReply = CallResult<Output<"session_keepalive_batch">>;

interface RenewalBatch {
  readonly ids: string[];
  readonly reply: Promise<BatchReply>;
  /** Aborted once no renewal wants the reply. */
  readonly request: AbortController;
  wanted: number;
}

const byClient = new WeakMap<OperationCaller, SessionRenewals>();

/** Renews one client's sessions in shared requests, since a request costs the server far more than a renewal does. */
export class SessionRenewals {
  private gathering: RenewalBatch | undefined;
  private lastAskedMs = Number.NEGATIVE_INFINITY;

  private constructor(private readonly calls: OperationCaller) {}

  static of(calls: OperationCaller): SessionRenewals {
    const renewals = byClient.get(calls) ?? new SessionRenewals(calls);
    byClient.set(calls, renewals);
    return renewals;
  }

  /** `alone` is the session's own keepalive. It is used when renewals are rare, and when the session has news. */
  async renew(
    id: string,
    { signal }: CallOptions,
    alone: () => Promise<CallResult<unknown>>,
  ): Promise<CallResult<unknown>> {
    const isRare = performance.now() - this.lastAskedMs > gatherMs;
    this.lastAskedMs = performance.now();
    if (isRare) return alone();
    if (!this.gathering || this.gathering.ids.length === batchSize) this.gathering = this.gather();
    const batch = this.gathering;
    const position = batch.ids.push(id) - 1;
    batch.wanted++;
    signal?.addEventListener("abort", () => --batch.wanted === 0 && batch !== this.gathering && batch.request.abort());
    const reply = await batch.reply;
    const { ended, with_messages } = reply.result;
    return ended.includes(position) || with_messages.includes(position) ? alone() : reply;
  }

  private gather(): RenewalBatch {
    const ids: string[] = [];
    const request = new AbortController();
    const reply = new Promise((resolve) => setTimeout(resolve, gatherMs)).then(() => {
      if (this.gathering === batch) this.gathering = undefined;
      if (batch.wanted === 0) request.abort();
      return this.calls.typed("session_keepalive_batch", { session_ids: ids }, { signal: request.signal, retryMs: 0 });
    });
    const batch: RenewalBatch = { ids, reply, request, wanted: 0 };
    return batch;
  }
}
