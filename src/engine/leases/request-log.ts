import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change, Store } from "../../store/store.ts";
import type { Table } from "../../store/table.ts";
import type { StoredRequest } from "./records.ts";

export interface RequestName {
  readonly principalId: string;
  readonly id: string;
  /** A digest of the arguments that must be the same in a retry. */
  readonly fingerprint: string;
}

function checkSameRequest(request: RequestName, fingerprint: string): void {
  if (request.fingerprint === fingerprint) return;
  throw new LatchdError(
    "request_mismatch",
    "request_id: it was used with other arguments; give each new request a new id",
  );
}

interface RequestAttempt {
  readonly fingerprint: string;
  readonly retried: AbortController;
  readonly settled: Promise<unknown>;
}

/** Idempotency keys: stores the result of each `request_id`, so that a retry does not repeat the effect. */
export class RequestLog<Result> {
  private readonly attempts = new TransientMap<string, RequestAttempt>();

  constructor(
    private readonly table: Table<StoredRequest<Result>>,
    private readonly options: { store: Store; journal: Journal; clock: Clock },
  ) {}

  /**
   * Runs the attempts at one request one at a time, each given the stored result of an earlier one. `retried` fires
   * when a retry arrives; an attempt that is only waiting should then stop, since its caller has given up on it.
   */
  async attempt<Reply>(
    request: RequestName,
    run: (earlier: Result | undefined, retried: AbortSignal) => Promise<Reply>,
  ): Promise<Reply> {
    const name = JSON.stringify([request.principalId, request.id]);
    const previous = this.attempts.get(name);
    if (previous) checkSameRequest(request, previous.fingerprint);
    previous?.retried.abort(new LatchdError("cancelled", "a retry with the same request_id took this call's place"));
    const retried = new AbortController();
    const reply = Promise.resolve(previous?.settled).then(async () => run(await this.find(request), retried.signal));
    const attempt = { fingerprint: request.fingerprint, retried, settled: reply.catch(() => {}) };
    this.attempts.set(name, attempt);
    try {
      return await reply;
    } finally {
      if (this.attempts.get(name) === attempt) this.attempts.delete(name);
    }
  }

  /** The change that stores a request's result. Commit it together with the request's effect. */
  record(request: RequestName, result: Result, keepMs: number = limits.outcomeMs): Change {
    const expiresAtMs = this.options.clock.wallMs() + keepMs;
    return this.table.put(
      request.principalId,
      JSON.stringify(request.id),
      { fingerprint: request.fingerprint, result },
      { expiresAtMs },
    );
  }

  forget(request: RequestName): Change {
    return this.table.remove(request.principalId, JSON.stringify(request.id));
  }

  private async find(request: RequestName): Promise<Result | undefined> {
    await this.options.journal.flush();
    const entry = await this.table.get(this.options.store, request.principalId, JSON.stringify(request.id));
    if (entry) checkSameRequest(request, entry.value.fingerprint);
    return entry?.value.result;
  }
}
