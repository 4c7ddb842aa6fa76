import { isUtf8 } from "node:buffer";
import { messageOf } from "../lib/errors.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import { LatchdError } from "../protocol/errors.ts";
import { defaultOwner } from "./acquire.ts";
import { type OperationCaller, retryDeadlineOf, type WaitOptions } from "./calls.ts";
import { awakeNowMs, sleptSinceMs } from "./clock.ts";
import { type HeldJob, HeldJobs, type Job, type JobDelivery } from "./held-jobs.ts";
import { batchItems, jsonTextOf, parseOrKeep } from "./jobs.ts";
import { download } from "./transfers.ts";

/** What it returns is kept as the job's result. If it throws, the job has failed and is tried again. */
export type JobHandler<Value> = (job: Job<Value>) => unknown;

export interface WorkOptions<Value = unknown> extends WaitOptions {
  /** Handlers that run at once. By default 1. */
  concurrency?: number | undefined;
  /** Shuts the worker down. Without one, TERM and INT do. */
  signal?: AbortSignal | undefined;
  /** How long running handlers get after that, until their own signals fire. By default 30. */
  graceSeconds?: number | undefined;
  /** Shuts down when no job is running and none has come for this long. By default, never. */
  waitSeconds?: number | undefined;
  /** How long a job stays hidden if this process dies. By default, as its sender said. */
  visibilitySeconds?: number | undefined;
  /** Told when a handler throws, or a job cannot be settled. By default it writes to the console. */
  onError?: ((error: unknown, job: Job<Value>) => void) | undefined;
  owner?: string | undefined;
  namespace?: string | undefined;
}

/** Jobs are taken ahead only as far as the handlers will reach in this time, so slow work is never hoarded. */
const prefetchMs = 20;
/** A job that was taken ahead and has not started by then goes back, for another worker. */
const longestWaitMs = 1000;
const upkeepMs = 100;
/** How long a dequeue may still answer after a shutdown. Jobs in a reply that is cut off would stay hidden. */
const lastReplyMs = 250;
const longPollSeconds = 50;
const parallelDefers = 16;
/** The server's limit. */
const resultCharacters = 128 * 1024;

function report(error: unknown, { id, attempts }: Job): void {
  console.error(`latchd: job ${id}, attempt ${attempts}: ${messageOf(error)}`);
}

class Worker {
  private readonly held: HeldJobs;
  private readonly concurrency: number;
  /** Taken and not yet started, from `next` on. */
  private waiting: HeldJob[] = [];
  private next = 0;
  private readonly running = new Set<HeldJob>();
  private finished = 0;
  /** A moving average of the handler's time. */
  private typicalMs = 0;
  private isStopping = false;
  private readonly dequeuing = new AbortController();
  private readonly timers: ReturnType<typeof setTimeout>[] = [];
  private wake: (() => void) | undefined;

  constructor(
    private readonly calls: OperationCaller,
    private readonly queue: string,
    private readonly handler: JobHandler<unknown>,
    private readonly options: WorkOptions,
  ) {
    const { concurrency = 1, namespace, reconnectMs, retryMs } = options;
    if (!Number.isInteger(concurrency) || concurrency < 1)
      throw new LatchdError("invalid_argument", "concurrency: give a whole number of at least 1");
    this.concurrency = concurrency;
    const outageDeadline = retryDeadlineOf(calls.servers, { reconnectMs, retryMs });
    // An outage must not cause finished work to be redone, nor hold up a shutdown for long.
    const retryDeadline = (sinceMs: number): number =>
      Math.max(sinceMs + clientLimits.clientRetryMs, this.isStopping ? 0 : (outageDeadline?.(sinceMs, true) ?? 0));
    this.held = new HeldJobs({
      ...{ calls, queue, namespace },
      settling: { isRepeatable: true, retryDeadline },
      onError: (error, job) => this.report(error, job),
      onSettled: () => this.wake?.(),
    });
  }

  async run(): Promise<void> {
    const upkeep = setInterval(() => {
      this.held.watch();
      const first = this.waiting[this.next];
      if (first && performance.now() - first.takenAtMs > longestWaitMs) this.returnWaiting();
    }, upkeepMs);
    try {
      await this.takeJobs();
    } catch (error) {
      if (!this.dequeuing.signal.aborted) throw error;
    } finally {
      this.stop();
      this.returnWaiting();
      while (this.held.count > 0) await this.nextChange();
      clearInterval(upkeep);
      this.held.stopWatching();
      for (const timer of this.timers) clearTimeout(timer);
    }
  }

  readonly stop = (): void => {
    if (this.isStopping) return;
    this.isStopping = true;
    const endGrace = (): void => {
      for (const job of this.running) job.stop(new LatchdError("cancelled", "the worker is shutting down"));
    };
    const graceMs = Math.min((this.options.graceSeconds ?? 30) * 1000, 2 ** 31 - 1);
    this.timers.push(setTimeout(endGrace, graceMs));
    this.timers.push(setTimeout(() => this.dequeuing.abort(), lastReplyMs));
    this.wake?.();
  };

  private nextChange(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = () => {
        this.wake = undefined;
        resolve();
      };
    });
  }

  private report(error: unknown, job: Job): void {
    try {
      (this.options.onError ?? report)(error, job);
    } catch (failure) {
      report(failure, job);
    }
  }

  /** How many jobs to ask for: the free handlers, and more if jobs have proved short. */
  private get room(): number {
    const reach = Math.floor(prefetchMs / Math.max(this.typicalMs, 0.001)) * this.concurrency;
    const ahead = Math.min(reach, 4 * this.finished, batchItems);
    const inHand = this.running.size + this.waiting.length - this.next;
    // Acks that lag behind hold up the taking too.
    if (this.running.size === this.concurrency && inHand - this.concurrency >= ahead / 2) return 0;
    if (this.held.count - inHand > 2 * batchItems) return 0;
    return Math.min(this.concurrency + ahead - inHand, batchItems);
  }

  private async takeJobs(): Promise<void> {
    const { calls, queue, options, held } = this;
    const { waitSeconds = Number.POSITIVE_INFINITY, namespace, visibilitySeconds, reconnectMs, retryMs } = options;
    const visibility_seconds = visibilitySeconds && Math.ceil(visibilitySeconds);
    const input = { queue, namespace, visibility_seconds, owner: options.owner ?? defaultOwner(), listens: true };
    const retryDeadline = retryDeadlineOf(calls.servers, { reconnectMs, retryMs });
    // Safe to repeat: jobs whose reply was lost are delivered again after their visibility timeout.
    const request = { signal: this.dequeuing.signal, retryMs, retryDeadline, isRepeatable: true };
    let busyAtMs = performance.now();
    while (!this.isStopping) {
      const limit = this.room;
      if (limit <= 0) {
        await this.nextChange();
        continue;
      }
      const wasBusy = held.count > 0;
      if (wasBusy) busyAtMs = performance.now();
      const leftSeconds = (): number => Math.ceil(waitSeconds - (performance.now() - busyAtMs) / 1000);
      // A blocking call does not show that the server was reached, so the first one does not block.
      const block_seconds = calls.servers.hasBeenAnswered ? Math.max(0, Math.min(leftSeconds(), longPollSeconds)) : 0;
      const { result, sentAtMs } = await calls.typed(
        "queue_dequeue_batch",
        { ...input, limit, block_seconds },
        request,
      );
      if (result.messages.length > 0) {
        await this.accept(result.messages, sentAtMs);
        busyAtMs = performance.now();
      } else if (!wasBusy && leftSeconds() <= 0) return;
      // A job in hand may yet fail, or unblock another.
      else if (block_seconds === 0 && held.count > 0) await this.nextChange();
    }
  }

  private async accept(deliveries: JobDelivery[], sentAtMs: number): Promise<void> {
    const { calls, queue, options } = this;
    const ageMs = awakeNowMs() - sentAtMs + sleptSinceMs(sentAtMs);
    let [live, sinceMs] = [deliveries, sentAtMs];
    // After a long wait the request's time says too little about the deliveries' deadline, so they are renewed first.
    if (deliveries.some((delivery) => ageMs > delivery.visibility_timeout_seconds * 250)) {
      const named = deliveries.map(({ message_id, lease_id }) => ({ message_id, lease_id }));
      const input = { queue, namespace: options.namespace, deliveries: named };
      const reply = await calls.typed("queue_extend_batch", input).catch(() => undefined);
      // They lapse, and the next dequeue rides out the outage or reports the failure.
      if (!reply) return;
      live = deliveries.filter(({ lease_id }) => !reply.result.failed.some((one) => one.lease_id === lease_id));
      sinceMs = reply.sentAtMs;
    }
    this.waiting = this.waiting.slice(this.next).concat(this.held.hold(live, sinceMs));
    this.next = 0;
    this.startJobs();
  }

  private startJobs(): void {
    while (!this.isStopping && this.running.size < this.concurrency && this.next < this.waiting.length)
      void this.handle(this.waiting[this.next++] as HeldJob);
  }

  private returnWaiting(): void {
    const jobs = this.waiting.splice(this.next).values();
    // The jobs have become slow, so none is taken ahead until they prove short again.
    this.typicalMs = Math.max(this.typicalMs, longestWaitMs);
    const deferAll = async (): Promise<void> => {
      for (const job of jobs) await this.held.defer(job);
    };
    for (let lane = 0; lane < parallelDefers; lane++) void deferAll();
  }

  private async readValue({ delivery, signal }: HeldJob): Promise<unknown> {
    const { payload_download_url: url, payload_base64 = "" } = delivery;
    const chunks: Uint8Array[] = [Buffer.from(payload_base64, "base64")];
    if (url) for await (const chunk of await download(this.calls.servers, url, { signal })) chunks.push(chunk);
    const bytes = Buffer.concat(chunks);
    return isUtf8(bytes) ? parseOrKeep(String(bytes)) : bytes;
  }

  private async handle(job: HeldJob): Promise<void> {
    const { held } = this;
    const { payload_text } = job.delivery;
    const { keeper } = job.group;
    const startMs = performance.now();
    let hasStarted = false;
    this.running.add(job);
    try {
      job.value = payload_text === undefined ? await this.readValue(job) : parseOrKeep(payload_text);
      // Always awaited, so that a handler that throws at once cannot make `startJobs` recurse.
      await (keeper.isHeld ? undefined : keeper.untilCertain());
      if (job.stopReason || job.isLost) void held.defer(job);
      else {
        hasStarted = true;
        this.succeed(job, await this.handler(job));
      }
    } catch (error) {
      if (!job.stopReason) this.report(error, job);
      // A stop, or a download that broke off, is not the job's failure.
      void (job.stopReason || !hasStarted ? held.defer(job) : held.nack(job, error));
    }
    this.running.delete(job);
    const tookMs = performance.now() - startMs;
    this.typicalMs += (tookMs - this.typicalMs) / Math.min(++this.finished, 16);
    this.startJobs();
    if (this.wake && this.room > 0) this.wake();
  }

  /** Work that is done is acked even if its result cannot be kept, since a retry would do it again. */
  private succeed(job: HeldJob, value: unknown): void {
    try {
      const result = value === undefined ? undefined : jsonTextOf(value, "the job's result");
      if (result && result.length > resultCharacters)
        throw new LatchdError("invalid_argument", `a result of over ${resultCharacters} characters is not kept`);
      job.result = result;
    } catch (error) {
      this.report(error, job);
    }
    // A handler that returns after its signal has fired may have left its work undone.
    if (job.stopReason) void this.held.defer(job);
    else this.held.ack(job);
  }
}

const processSignals = ["SIGTERM", "SIGINT"] as const;
/** The workers that a signal to the process shuts down. */
const signalled = new Set<Worker>();
/** A signal that would have ended the process, had no worker been listening. */
let interceptedSignal: NodeJS.Signals | undefined;

function onProcessSignal(signal: NodeJS.Signals): void {
  // A second signal has its usual effect.
  for (const name of processSignals) process.off(name, onProcessSignal);
  if (process.listenerCount(signal) === 0) interceptedSignal = signal;
  for (const worker of signalled) worker.stop();
}

async function runUntilProcessSignal(worker: Worker): Promise<void> {
  if (signalled.size === 0) for (const name of processSignals) process.prependListener(name, onProcessSignal);
  signalled.add(worker);
  try {
    await worker.run();
  } finally {
    signalled.delete(worker);
    if (signalled.size === 0) for (const name of processSignals) process.off(name, onProcessSignal);
    // A program that does not end by itself, such as one with a listener open, still ends as it was told to.
    if (signalled.size === 0 && interceptedSignal)
      setTimeout(() => process.kill(process.pid, interceptedSignal), 1000).unref();
  }
}

export async function workJobs<Value>(
  calls: OperationCaller,
  queue: string,
  handler: JobHandler<Value>,
  options: WorkOptions<Value>,
): Promise<void> {
  const { signal } = options;
  if (typeof handler !== "function") throw new LatchdError("invalid_argument", "handler: give a function");
  const worker = new Worker(calls, queue, handler as JobHandler<unknown>, options as WorkOptions);
  if (!signal) return runUntilProcessSignal(worker);
  if (signal.aborted) return;
  signal.addEventListener("abort", worker.stop);
  await worker.run().finally(() => signal.removeEventListener("abort", worker.stop));
}
