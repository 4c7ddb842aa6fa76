import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import { parseAddresses } from "./addresses.ts";
import { pause } from "./clock.ts";
import { AnswerOverdue, Endpoint, type OutgoingRequest } from "./endpoint.ts";
import { errorOf } from "./replies.ts";
import { NotSent, type Wire } from "./wire.ts";

export interface ServersOptions {
  /** Called again after a failure, since a restarted server may listen elsewhere. */
  addresses(): string | readonly string[];
  token(): Promise<string | undefined> | string | undefined;
  ca: string | undefined;
  /** By default `clientRetryMs`, and longer for a wait. */
  retryMs: number | undefined;
  /** How long from now to keep trying a server that has never answered. By default each address is tried once. */
  firstContactMs?: number | undefined;
  /** Called once in each outage, with the time for which the call will go on retrying. */
  onOutage?: ((failure: LatchdError, leftMs: number) => void) | undefined;
  /** By default `httpWire`. */
  wire?: Wire | undefined;
}

/** When to stop trying, on the monotonic clock, given when the failures began. */
export type RetryDeadline = (failingSinceMs: number, hasBeenAnswered: boolean) => number;

/** A request with its retry policy. */
export interface RetriedRequest<Result> {
  /** Builds the request, anew for each attempt. */
  request(): OutgoingRequest;
  read(response: Response, endpoint: Endpoint): Promise<Result>;
  /** Called when an attempt fails after the server may have acted on it. */
  onDoubt?(): void;
  /** Whether `read` is also given a response outside 2xx. */
  readonly readsFailures?: boolean | undefined;
  /** Whether the request is idempotent: safe to send again after the server may have acted. */
  readonly isRepeatable: boolean;
  /** Whether the body is a stream, which even a failed attempt consumes. */
  readonly isSingleUse?: boolean | undefined;
  /** Whether this is a long poll. A failure after a long wait then begins a new outage. */
  readonly waits?: boolean | undefined;
  /** How long the server may hold back its answer on purpose. If it is known, an overdue request can be sent again. */
  readonly blockMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly retryMs?: number | undefined;
  /** Takes the place of `retryMs`. */
  readonly retryDeadline?: RetryDeadline | undefined;
}

/** Errors by which the server says that it did nothing, so that any request may be retried. */
const refusalsToRetry = ["unavailable", "shutdown_draining", "throttled"];
const recentMs = 1000;
const longestPauseMs = 400;

function failureOf(error: unknown, name: string): LatchdError {
  if (error instanceof LatchdError) return error;
  if (error instanceof NotSent) return new LatchdError("unavailable", `cannot reach ${name} (${error.message})`);
  const cause = systemCodeOf(error) ?? messageOf(error);
  return new LatchdError("outcome_unknown", `no answer came from ${name} (${cause})`);
}

/** The addresses of one server or cluster, with retries and failover. It stays with an address until that fails. */
export class Servers {
  private endpoints: Endpoint[] = [];
  private readonly firstContactByMs: number;
  /** Whether any address has ever answered. */
  hasBeenAnswered = false;

  constructor(private readonly options: ServersOptions) {
    this.firstContactByMs = performance.now() + (options.firstContactMs ?? 0);
    this.refresh();
  }

  get chosenRetryMs(): number | undefined {
    return this.options.retryMs;
  }

  /** The address in use. */
  get current(): Endpoint | undefined {
    return this.endpoints[0];
  }

  /** Fails over to the next address, unless another call has already left `failed`. */
  moveOn(failed: Endpoint | undefined = this.current): void {
    if (failed && failed === this.current) this.endpoints = [...this.endpoints.slice(1), failed];
    this.refresh();
  }

  async run<Result>(call: RetriedRequest<Result>): Promise<Result> {
    const { isRepeatable, signal, retryMs = this.options.retryMs ?? clientLimits.clientRetryMs } = call;
    // A server that was never there is more likely a wrong address than a restart.
    const retryDeadline: RetryDeadline =
      call.retryDeadline ??
      ((sinceMs, hasBeenAnswered) => (hasBeenAnswered ? sinceMs + retryMs : this.firstContactByMs));
    let failingSinceMs: number | undefined;
    let rounds = 0;
    let patienceMs: number = clientLimits.overdueAnswerMs;
    for (let attempts = 1; ; attempts++) {
      signal?.throwIfAborted();
      const token = await this.options.token();
      const endpoint = this.current;
      const startMs = performance.now();
      let failure = new LatchdError("unavailable", "no server is running; start one with latchd serve");
      try {
        const overdueMs = isRepeatable && call.blockMs !== undefined ? call.blockMs + patienceMs : undefined;
        if (endpoint) return await this.attempt(endpoint, call, token, overdueMs);
      } catch (error) {
        signal?.throwIfAborted();
        if (error instanceof SetupError) throw error;
        if (error instanceof AnswerOverdue) {
          // This is no outage. Doubling lets a call that is merely slow finish in the end.
          patienceMs *= 2;
          call.onDoubt?.();
          continue;
        }
        failure = failureOf(error, endpoint?.address.name ?? "");
      }
      if (isError(failure, "outcome_unknown")) {
        call.onDoubt?.();
        this.moveOn(endpoint);
        const detail = `${failure.message}; the change may have been made, so look before you repeat it`;
        if (!isRepeatable) throw new LatchdError("outcome_unknown", detail);
      } else if (refusalsToRetry.includes((failure as LatchdError).code)) this.moveOn(endpoint);
      else throw failure;

      if (call.isSingleUse) throw failure;
      const wasWaiting = call.waits && failure.code !== "unavailable" && failure.code !== "throttled";
      if (wasWaiting && endpoint && endpoint.answeredAtMs > startMs) [failingSinceMs, rounds] = [undefined, 0];
      failingSinceMs ??= performance.now();
      if (attempts < this.endpoints.length) continue;
      this.hasBeenAnswered ||= this.endpoints.some(({ answeredAtMs }) => Number.isFinite(answeredAtMs));
      const leftMs = retryDeadline(failingSinceMs, this.hasBeenAnswered) - performance.now();
      // Even a wait of zero seconds retries once after a lost reply, since that reply may have carried a lease.
      const mayHaveLostLease = call.retryDeadline && attempts === 1 && failure.code === "outcome_unknown";
      if (leftMs <= 0 && !mayHaveLostLease) throw failure;
      // One failure is no outage yet: a pooled connection may have been stale.
      if (++rounds === 2 && failure.code !== "throttled") this.options.onOutage?.(failure, leftMs);
      await pause(Math.min(10 * 2 ** rounds, longestPauseMs) * (0.5 + Math.random() / 2), signal);
    }
  }

  private async attempt<Result>(
    endpoint: Endpoint,
    call: RetriedRequest<Result>,
    token: string | undefined,
    overdueMs: number | undefined,
  ): Promise<Result> {
    // A write sent to a frozen server cannot be retried elsewhere, so check its health first if there is another
    // address.
    if (!call.isRepeatable && this.endpoints.length > 1 && performance.now() - endpoint.answeredAtMs > recentMs) {
      await endpoint.check().catch((error) => {
        throw new NotSent(messageOf(error));
      });
    }
    const request = call.request();
    const headers = token ? { ...request.headers, authorization: `Bearer ${token}` } : request.headers;
    const read = async (response: Response): Promise<Result> => {
      this.hasBeenAnswered = true;
      if (!response.ok && !call.readsFailures) throw await errorOf(response);
      return call.read(response, endpoint);
    };
    return endpoint.exchange({ ...request, headers }, call.signal, read, overdueMs);
  }

  private refresh(): void {
    const addresses = parseAddresses(this.options.addresses());
    const isKnown = ({ name }: { name: string }): boolean =>
      this.endpoints.some(({ address }) => address.name === name);
    if (addresses.length === this.endpoints.length && addresses.every(isKnown)) return;
    const silenceMs = addresses.length > 1 ? clientLimits.clusterSilenceMs : clientLimits.serverSilenceMs;
    const { ca, wire } = this.options;
    this.endpoints = addresses.map((address) => new Endpoint(address, { ca, wire, silenceMs }));
  }
}
