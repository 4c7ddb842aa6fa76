// The worker threads that keep slow work on stored data off the main thread, and how errors cross from them.
import { limits } from "../config/limits.ts";
import { startThread } from "../config/threads.ts";
import { systemClock } from "../lib/clock.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import {
  serveWorkerCalls,
  type WorkerCallOptions,
  WorkerClient,
  type WorkerFailure,
  type WorkerService,
} from "../lib/worker-rpc.ts";
import { type ErrorCode, LatchdError } from "../protocol/errors.ts";

type ThreadName = Parameters<typeof startThread>[0];

function encodeFailure(error: unknown): WorkerFailure {
  const code = error instanceof SetupError ? "setup" : error instanceof LatchdError ? error.code : undefined;
  return { code, message: messageOf(error) };
}

function decodeFailure({ code, message }: WorkerFailure): Error {
  if (code === "setup") return new SetupError(message);
  return code ? new LatchdError(code as ErrorCode, message) : new Error(message);
}

/** Starts a thread whose entry point calls `serveCalls`. */
export function connectThread<Request>(name: ThreadName, onStopped: (cause: string) => Error): WorkerClient<Request> {
  return new WorkerClient(startThread(name), { decodeFailure, onStopped });
}

/** Answers the main thread's calls. A `LatchdError` or a `SetupError` reaches the caller as the same class. */
export function serveCalls<Request>(
  handle: WorkerService<Request>["handle"],
  ending: Pick<WorkerService<Request>, "mayAbandonCalls" | "close"> = {},
): void {
  serveWorkerCalls({ handle, encodeFailure, ...ending });
}

/** Throws the signal's own reason where it has one, such as a server that is draining. */
export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  throw signal.reason instanceof LatchdError ? signal.reason : new LatchdError("cancelled", "the caller went away");
}

/** A thread that starts with its first call, ends when idle, and holds the process open only during a call. */
export class LazyThread<Request> {
  private client: WorkerClient<Request> | undefined;
  /** Set while a thread is exiting. A new call waits for it, so that there are never two. */
  private exiting: Promise<void> | undefined;
  private closed = false;
  private cancelIdle = (): void => {};

  constructor(
    private readonly name: ThreadName,
    private readonly idleMs: number,
  ) {}

  async call<Reply>(request: Request, options: WorkerCallOptions = {}): Promise<Reply> {
    if (this.exiting) await this.exiting;
    if (this.closed) throw new Error(`the ${this.name} thread is closed`);
    throwIfCancelled(options.signal);
    const client = this.client ?? this.start();
    if (client.pendingCalls >= limits.threadCalls)
      throw new LatchdError("throttled", `${limits.threadCalls} ${this.name} calls are waiting; try again shortly`);
    this.cancelIdle();
    client.keepProcessAlive(true);
    try {
      return await client.call<Reply>(request, options);
    } catch (error) {
      throwIfCancelled(options.signal);
      throw error;
    } finally {
      if (client.pendingCalls === 0 && this.client === client) {
        client.keepProcessAlive(false);
        this.cancelIdle();
        this.cancelIdle = systemClock.after(this.idleMs, () => this.retire());
      }
    }
  }

  /** Aborts the running calls, refuses later ones, and resolves once the thread is gone. */
  async close(): Promise<void> {
    this.closed = true;
    this.retire();
    await this.exiting;
  }

  private start(): WorkerClient<Request> {
    this.client = connectThread(this.name, (cause) => {
      // After a crash, the next call starts a new thread.
      this.retire((client) => client.exited);
      return new Error(`the ${this.name} thread failed: ${cause}`);
    });
    return this.client;
  }

  private retire(exit = (client: WorkerClient<Request>): Promise<void> => client.end()): void {
    const { client } = this;
    this.cancelIdle();
    if (!client) return;
    this.client = undefined;
    this.exiting = exit(client).then(() => {
      this.exiting = undefined;
    });
  }
}
