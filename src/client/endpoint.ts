import { messageOf, systemCodeOf } from "../lib/errors.ts";
import { LatchdError } from "../protocol/errors.ts";
import type { ServerAddress } from "./addresses.ts";
import type { Wire, WireRequest } from "./wire.ts";

const checkEveryMs = 1000;

/** The server answers nothing, not even a health check: it is frozen or cut off. */
export class ServerUnresponsive extends Error {}

/** The server is healthy, yet a call has outlasted its `overdueMs`. Its connection may be dead. */
export class AnswerOverdue extends Error {}

export type OutgoingRequest = Omit<WireRequest, "address" | "ca" | "signal">;

/**
 * One server's address. A call may rightly take hours, so a health check runs while any call is open, and aborts them
 * all if it gets no answer.
 */
export class Endpoint {
  /** When the server last answered anything. */
  answeredAtMs = Number.NEGATIVE_INFINITY;
  /** The open calls, each with the time at which it is overdue. */
  private readonly open = new Map<AbortController, number>();
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly address: ServerAddress,
    private readonly options: { ca: string | undefined; silenceMs: number; wire: Wire | undefined },
  ) {}

  /** Sends a request and lets `read` take what it needs of the response. `signal` also ends a body read later. */
  async exchange<Result>(
    request: OutgoingRequest,
    signal: AbortSignal | undefined,
    read: (response: Response) => Promise<Result>,
    overdueMs = Number.POSITIVE_INFINITY,
  ): Promise<Result> {
    signal?.throwIfAborted();
    const controller = new AbortController();
    const abort = (): void => controller.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    this.open.set(controller, performance.now() + overdueMs);
    this.scheduleHealthCheck();
    try {
      return await read(await this.send(request, controller.signal));
    } catch (error) {
      throw controller.signal.aborted ? controller.signal.reason : error;
    } finally {
      this.open.delete(controller);
      signal?.removeEventListener("abort", abort);
    }
  }

  /** Streams the body of a response, with the same health check as a call. */
  async *chunksOf(response: Response, signal: AbortSignal | undefined): AsyncIterable<Uint8Array> {
    const reader = response.body?.getReader();
    const controller = new AbortController();
    const cancel = (): void => void reader?.cancel().catch(() => {});
    controller.signal.addEventListener("abort", cancel);
    signal?.addEventListener("abort", cancel);
    this.open.set(controller, Number.POSITIVE_INFINITY);
    this.scheduleHealthCheck();
    try {
      while (reader && !signal?.aborted) {
        const { done, value } = await reader.read();
        controller.signal.throwIfAborted();
        if (done) break;
        this.answeredAtMs = performance.now();
        yield value;
      }
    } catch (error) {
      const cause = systemCodeOf(error) ?? messageOf(error);
      throw new LatchdError("unavailable", `the download from ${this.address.name} broke off (${cause}); try again`);
    } finally {
      this.open.delete(controller);
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
    signal?.throwIfAborted();
  }

  /** The health check. It resolves on any HTTP response, whatever its status. */
  async check(): Promise<void> {
    const controller = new AbortController();
    const giveUp = (): void => controller.abort(new ServerUnresponsive("it does not answer"));
    // Two timers, so that if this process was itself stalled, it reads a reply that came meanwhile before giving up.
    let timer = setTimeout(() => {
      timer = setTimeout(giveUp, 250);
    }, this.options.silenceMs - 250);
    try {
      await (await this.send({ method: "GET", path: "/health", headers: {} }, controller.signal)).arrayBuffer();
    } catch (error) {
      throw controller.signal.aborted ? controller.signal.reason : error;
    } finally {
      clearTimeout(timer);
    }
  }

  private async send(request: OutgoingRequest, signal: AbortSignal): Promise<Response> {
    const { ca, wire = (await import("./http-wire.ts")).httpWire } = this.options;
    const response = await wire({ ...request, address: this.address, ca, signal });
    this.answeredAtMs = performance.now();
    return response;
  }

  private scheduleHealthCheck(): void {
    this.timer ??= setTimeout(async () => {
      const startMs = performance.now();
      // Only a timeout counts. A draining server refuses new connections, yet finishes its open calls.
      const failure = this.open.size > 0 ? await this.check().catch((error) => error) : undefined;
      if (failure instanceof ServerUnresponsive && this.answeredAtMs < startMs)
        for (const controller of this.open.keys()) controller.abort(failure);
      else if (!failure)
        for (const [controller, dueMs] of this.open) if (dueMs < startMs) controller.abort(new AnswerOverdue());
      this.timer = undefined;
      if (this.open.size > 0) this.scheduleHealthCheck();
    }, checkEveryMs).unref();
  }
}
