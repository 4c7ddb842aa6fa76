import { messageOf, systemCodeOf } from "../lib/errors.ts";
import { LatchdError } from "../protocol/errors.ts";
import type { ServerAddress } from "./addresses.ts";
import type { Wire, WireRequest } from "./wire.ts";

const checkEveryMs = 1000;

/** The server stopped answering altogether, as one does that is frozen or cut off. */
export class ServerUnresponsive extends Error {}

export type OutgoingRequest = Omit<WireRequest, "address" | "ca" | "signal">;

/**
 * One server. A call may rightly take hours, so none has a time limit. Instead, while any is open, the server's health
 * is checked, and all are given up when it falls silent.
 */
export class Endpoint {
  /** When it last answered anything. */
  answeredAtMs = Number.NEGATIVE_INFINITY;
  private readonly open = new Set<AbortController>();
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
  ): Promise<Result> {
    signal?.throwIfAborted();
    const ending = new AbortController();
    const abort = (): void => ending.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    this.open.add(ending);
    this.watch();
    try {
      return await read(await this.send(request, ending.signal));
    } catch (error) {
      throw ending.signal.aborted ? ending.signal.reason : error;
    } finally {
      this.open.delete(ending);
      signal?.removeEventListener("abort", abort);
    }
  }

  /** The body of a response, under the same watch as a call. */
  async *chunksOf(response: Response, signal: AbortSignal | undefined): AsyncIterable<Uint8Array> {
    const reader = response.body?.getReader();
    const ending = new AbortController();
    const hangUp = (): void => void reader?.cancel().catch(() => {});
    ending.signal.addEventListener("abort", hangUp);
    signal?.addEventListener("abort", hangUp);
    this.open.add(ending);
    this.watch();
    try {
      while (reader && !signal?.aborted) {
        const { done, value } = await reader.read();
        ending.signal.throwIfAborted();
        if (done) break;
        this.answeredAtMs = performance.now();
        yield value;
      }
    } catch (error) {
      const cause = systemCodeOf(error) ?? messageOf(error);
      throw new LatchdError("unavailable", `the download from ${this.address.name} broke off (${cause}); try again`);
    } finally {
      this.open.delete(ending);
      signal?.removeEventListener("abort", hangUp);
      hangUp();
    }
    signal?.throwIfAborted();
  }

  /** Resolves on any answer at all. */
  async check(): Promise<void> {
    const ending = new AbortController();
    const giveUp = (): void => ending.abort(new ServerUnresponsive("it does not answer"));
    // In two steps, so that a process which was itself held up first reads the answer that came meanwhile.
    let timer = setTimeout(() => {
      timer = setTimeout(giveUp, 250);
    }, this.options.silenceMs - 250);
    try {
      await (await this.send({ method: "GET", path: "/health", headers: {} }, ending.signal)).arrayBuffer();
    } catch (error) {
      throw ending.signal.aborted ? ending.signal.reason : error;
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

  private watch(): void {
    this.timer ??= setTimeout(async () => {
      const startMs = performance.now();
      // A refusal is no silence: a draining server takes no new connection, yet finishes its calls.
      const failure = this.open.size > 0 ? await this.check().catch((error) => error) : undefined;
      if (failure instanceof ServerUnresponsive && this.answeredAtMs < startMs)
        for (const ending of this.open) ending.abort(failure);
      this.timer = undefined;
      if (this.open.size > 0) this.watch();
    }, checkEveryMs).unref();
  }
}
