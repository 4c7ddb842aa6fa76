// Remote procedure calls to a worker thread. Messages are arrays, which cross between threads faster than objects.
import { TransientMap } from "./transient-map.ts";

type ToWorker<Request> = [kind: "call", id: number, request: Request] | [kind: "abort", id: number] | [kind: "end"];
type FromWorker =
  [id: number, succeeded: true, reply: unknown] | [id: number, succeeded: false, failure: WorkerFailure];

/** An error as it crosses between threads, which would strip an `Error` of its class and its fields. */
export interface WorkerFailure {
  readonly code: string | undefined;
  readonly message: string;
}

export interface WorkerCallOptions {
  readonly transfer?: Transferable[] | undefined;
  /** Aborts the handler's signal. The call still settles with whatever the handler then does. */
  readonly signal?: AbortSignal | undefined;
}

export interface WorkerClientOptions {
  decodeFailure(failure: WorkerFailure): Error;
  /** Called once, when the thread fails or exits. Returns the error for every call that is unanswered or made later. */
  onStopped(cause: string): Error;
}

/** The calling side. The worker runs `serveWorkerCalls`. */
export class WorkerClient<Request> {
  private readonly calls = new TransientMap<number, PromiseWithResolvers<unknown>>();
  private readonly exit = Promise.withResolvers<void>();
  /** Resolves once the thread is gone. */
  readonly exited = this.exit.promise;
  private lastId = 0;
  private stopped: Error | undefined;

  constructor(
    private readonly worker: Worker,
    private readonly options: WorkerClientOptions,
  ) {
    worker.addEventListener("message", ({ data }: MessageEvent<FromWorker>) => {
      const call = this.calls.get(data[0]);
      this.calls.delete(data[0]);
      if (data[1]) call?.resolve(data[2]);
      else call?.reject(options.decodeFailure(data[2]));
    });
    worker.addEventListener("error", ({ message }) => {
      this.rejectAll(message);
      worker.terminate();
    });
    worker.addEventListener("close", () => {
      this.rejectAll("it exited");
      this.exit.resolve();
    });
  }

  get pendingCalls(): number {
    return this.calls.size;
  }

  /** The worker starts calls in the order in which they were made. */
  call<Reply>(request: Request, { transfer = [], signal }: WorkerCallOptions = {}): Promise<Reply> {
    if (this.stopped) return Promise.reject(this.stopped);
    const id = ++this.lastId;
    const call = Promise.withResolvers<unknown>();
    try {
      this.post(["call", id, request], transfer);
    } catch (error) {
      return Promise.reject(error);
    }
    this.calls.set(id, call);
    const reply = call.promise as Promise<Reply>;
    if (!signal) return reply;
    const abort = (): void => this.post(["abort", id]);
    signal.addEventListener("abort", abort);
    return reply.finally(() => signal.removeEventListener("abort", abort));
  }

  /** Sets whether the thread keeps the process from exiting. */
  keepProcessAlive(keep: boolean): void {
    if (keep) (this.worker as Bun.Worker).ref();
    else (this.worker as Bun.Worker).unref();
  }

  /** Aborts the running calls. Resolves once the worker has cleaned up and exited. */
  end(): Promise<void> {
    if (!this.stopped) this.keepProcessAlive(true);
    this.post(["end"]);
    return this.exited;
  }

  private post(message: ToWorker<Request>, transfer: Transferable[] = []): void {
    if (!this.stopped) this.worker.postMessage(message, transfer);
  }

  private rejectAll(cause: string): void {
    this.stopped ??= this.options.onStopped(cause);
    for (const call of this.calls.values()) call.reject(this.stopped);
    this.calls.clear();
  }
}

export interface WorkerService<Request> {
  /** A reply that is a byte array is transferred, not copied. */
  handle(request: Request, signal: AbortSignal): unknown;
  encodeFailure(error: unknown): WorkerFailure;
  /** Whether the thread may end without waiting for its running calls, which then fail. */
  mayAbandonCalls?(): boolean;
  /** Runs last, before the thread exits. */
  close?(): unknown;
}

/** The worker's side of a `WorkerClient`. */
export function serveWorkerCalls<Request>(service: WorkerService<Request>): void {
  const { handle, encodeFailure, mayAbandonCalls, close } = service;
  const running = new TransientMap<number, { controller: AbortController; done: Promise<void> }>();

  async function answer(id: number, request: Request, signal: AbortSignal): Promise<void> {
    try {
      const result = handle(request, signal);
      // A synchronous result is sent at once, so that it never waits behind the next call.
      const reply = result instanceof Promise ? await result : result;
      postMessage([id, true, reply] satisfies FromWorker, {
        transfer: reply instanceof Uint8Array ? [reply.buffer] : [],
      });
    } catch (error) {
      postMessage([id, false, encodeFailure(error)] satisfies FromWorker);
    }
  }

  addEventListener("message", async ({ data }: MessageEvent<ToWorker<Request>>) => {
    if (data[0] === "call") {
      const [, id, request] = data;
      const controller = new AbortController();
      const done = answer(id, request, controller.signal);
      running.set(id, { controller, done });
      await done;
      running.delete(id);
    } else if (data[0] === "abort") {
      running.get(data[1])?.controller.abort();
    } else {
      for (const { controller } of running.values()) controller.abort();
      if (!mayAbandonCalls?.()) await Promise.all(running.values().map(({ done }) => done));
      try {
        await close?.();
      } finally {
        // In a worker this ends the thread, not the process.
        process.exit();
      }
    }
  });
}
