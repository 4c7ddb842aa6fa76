import { limits } from "../config/limits.ts";
import { startThread } from "../config/threads.ts";
import { type ErrorCode, LatchdError } from "../protocol/errors.ts";
import { systemClock } from "./clock.ts";
import { messageOf } from "./errors.ts";

type Order<Request> =
  | { readonly kind: "call"; readonly id: number; readonly request: Request }
  | { readonly kind: "abort"; readonly id: number }
  | { readonly kind: "end" };

type Answer =
  | { readonly id: number; readonly reply: unknown }
  | { readonly id: number; readonly failure: string; readonly code: ErrorCode | undefined };

export interface WorkerCallOptions {
  readonly transfer?: Transferable[] | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Throws the signal's own reason where it has one, such as a drain. */
export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  throw signal.reason instanceof LatchdError ? signal.reason : new LatchdError("cancelled", "the caller went away");
}

/** A thread that starts with its first call, ends when idle, and holds the process open only during a call. */
export class LazyThread<Request> {
  private worker: Worker | undefined;
  /** Set from the order to end until the thread is gone, so that there are never two. */
  private ending: PromiseWithResolvers<void> | undefined;
  private closed = false;
  private cancelIdle = (): void => {};
  private lastId = 0;
  private readonly calls = new Map<number, PromiseWithResolvers<unknown>>();

  constructor(
    private readonly name: "json" | "search",
    private readonly idleMs: number,
  ) {}

  async call<Reply>(request: Request, { transfer = [], signal }: WorkerCallOptions = {}): Promise<Reply> {
    if (this.ending) await this.ending.promise;
    if (this.closed) throw new Error(`the ${this.name} thread is closed`);
    throwIfCancelled(signal);
    if (this.calls.size >= limits.threadCalls)
      throw new LatchdError("throttled", `${limits.threadCalls} ${this.name} calls are waiting; try again shortly`);
    const worker = this.worker ?? this.start();
    const id = ++this.lastId;
    const call = Promise.withResolvers<unknown>();
    const abort = (): void => this.worker?.postMessage({ kind: "abort", id } satisfies Order<Request>);
    worker.postMessage({ kind: "call", id, request } satisfies Order<Request>, transfer);
    this.calls.set(id, call);
    this.cancelIdle();
    (worker as Bun.Worker).ref();
    signal?.addEventListener("abort", abort);
    try {
      return (await call.promise) as Reply;
    } catch (error) {
      throwIfCancelled(signal);
      throw error;
    } finally {
      signal?.removeEventListener("abort", abort);
      this.calls.delete(id);
      if (this.calls.size === 0 && this.worker === worker) {
        (worker as Bun.Worker).unref();
        this.cancelIdle = systemClock.after(this.idleMs, () => this.end());
      }
    }
  }

  /** Aborts the calls under way, refuses later ones, and resolves once the thread is gone. */
  async close(): Promise<void> {
    this.closed = true;
    this.end();
    await this.ending?.promise;
  }

  private end(): void {
    const { worker } = this;
    this.cancelIdle();
    if (!worker) return;
    this.worker = undefined;
    this.ending = Promise.withResolvers();
    (worker as Bun.Worker).ref();
    worker.postMessage({ kind: "end" } satisfies Order<Request>);
  }

  private start(): Worker {
    const worker = startThread(this.name);
    let cause = "it ended";
    worker.addEventListener("message", ({ data }: MessageEvent<Answer>) => {
      const call = this.calls.get(data.id);
      if ("reply" in data) call?.resolve(data.reply);
      else call?.reject(data.code ? new LatchdError(data.code, data.failure) : new Error(data.failure));
    });
    worker.addEventListener("error", ({ message }) => {
      cause = message;
      worker.terminate();
    });
    worker.addEventListener("close", () => {
      this.worker = undefined;
      this.ending?.resolve();
      this.ending = undefined;
      for (const call of this.calls.values()) call.reject(new Error(`the ${this.name} thread failed: ${cause}`));
    });
    this.worker = worker;
    return worker;
  }
}

/** The other end of a `LazyThread`. A reply that is a byte array is transferred. */
export function serveCalls<Request>(
  handle: (request: Request, signal: AbortSignal) => unknown,
  close?: () => Promise<void>,
): void {
  const running = new Map<number, { controller: AbortController; done: Promise<void> }>();

  async function answer(id: number, request: Request, signal: AbortSignal): Promise<void> {
    try {
      const reply = await handle(request, signal);
      postMessage({ id, reply } satisfies Answer, {
        transfer: reply instanceof Uint8Array ? [reply.buffer] : [],
      });
    } catch (error) {
      const code = error instanceof LatchdError ? error.code : undefined;
      postMessage({ id, failure: messageOf(error), code } satisfies Answer);
    }
  }

  addEventListener("message", async ({ data: order }: MessageEvent<Order<Request>>) => {
    if (order.kind === "call") {
      const controller = new AbortController();
      const done = answer(order.id, order.request, controller.signal);
      running.set(order.id, { controller, done });
      await done;
      running.delete(order.id);
    } else if (order.kind === "abort") {
      running.get(order.id)?.controller.abort();
    } else {
      for (const { controller } of running.values()) controller.abort();
      await Promise.all(running.values().map(({ done }) => done));
      await close?.();
      // In a worker this ends the thread, not the process.
      process.exit();
    }
  });
}
