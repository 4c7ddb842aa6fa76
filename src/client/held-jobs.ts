// The deliveries that a worker holds. They are renewed, watched and acked in batches.
import { messageOf } from "../lib/errors.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import { type ErrorCode, LatchdError } from "../protocol/errors.ts";
import type { CallOptions, CallResult, OperationCaller, Output, OwnOptions } from "./calls.ts";
import { batchCharacters, batchItems } from "./jobs.ts";
import { LeaseKeeper } from "./lease-keeper.ts";
import { isDeliveryOver } from "./message.ts";
import { stopNoticeError } from "./stop-notice.ts";

export type JobDelivery = Output<"queue_dequeue_batch">["messages"][number];

/** What a worker's handler is given. */
export interface Job<Value = unknown> {
  readonly id: string;
  /** What was sent. A payload that is not JSON is a string, or bytes if it is not text either. */
  readonly value: Value;
  /** Deliveries so far, this one included. */
  readonly attempts: number;
  /** Pass it to `send`, and that job is sent exactly if this one succeeds. */
  readonly txnId: string;
  /** The job's whole entry in the answer of `queue_dequeue_batch`. */
  readonly delivery: JobDelivery;
  /** Fires when the job is cancelled or lost, or when the worker's grace ends. */
  readonly signal: AbortSignal;
  /** Stores how far the job is, for those who follow it. */
  progress(text: string): Promise<void>;
}

/** The jobs of one dequeue that have the same visibility. One keeper renews them all. */
interface RenewalGroup {
  readonly jobs: Set<HeldJob>;
  readonly keeper: LeaseKeeper;
}

/** A job is watched once it is this old, so that short work makes no such call. */
const watchAfterMs = 100;
const watchSeconds = 50;

export class HeldJob implements Job {
  readonly id: string;
  readonly attempts: number;
  readonly txnId: string;
  value: unknown;
  result: string | undefined;
  /** Why the work must stop. */
  stopReason: LatchdError | undefined;
  /** It is no longer this worker's to settle. */
  isLost = false;
  isWatched = false;
  /** Made on first use: one costs more than all else that a short job needs. */
  private controller: AbortController | undefined;

  constructor(
    private readonly holder: HeldJobs,
    readonly delivery: JobDelivery,
    readonly group: RenewalGroup,
    readonly takenAtMs: number,
  ) {
    this.id = delivery.message_id;
    this.attempts = delivery.attempts;
    this.txnId = delivery.txn_id;
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.stopReason) this.controller.abort(this.stopReason);
    return this.controller.signal;
  }

  get progress(): (text: string) => Promise<void> {
    return async (text) => void (await this.holder.extend([this], {}, text));
  }

  stop(reason: LatchdError): void {
    this.stopReason ??= reason;
    this.controller?.abort(reason);
  }
}

export interface HeldJobsOptions {
  readonly calls: OperationCaller;
  readonly queue: string;
  readonly namespace: string | undefined;
  /** How an ack or a nack is retried. */
  readonly settling: OwnOptions;
  onError(error: unknown, job: HeldJob): void;
  /** Called when a settlement has been answered. */
  onSettled(): void;
}

export class HeldJobs {
  /** Jobs that are taken and not yet settled. */
  count = 0;
  private readonly groups = new Set<RenewalGroup>();
  private readonly succeeded: HeldJob[] = [];
  private isAcking = false;
  private watching: AbortController | undefined;

  constructor(private readonly options: HeldJobsOptions) {}

  /** Starts to renew the deliveries of one dequeue. */
  hold(deliveries: readonly JobDelivery[], sentAtMs: number): HeldJob[] {
    const byVisibility = new Map<number, RenewalGroup>();
    const nowMs = performance.now();
    this.count += deliveries.length;
    return deliveries.map((delivery) => {
      const seconds = delivery.visibility_timeout_seconds;
      const group = byVisibility.get(seconds) ?? this.openGroup(seconds * 1000, sentAtMs);
      byVisibility.set(seconds, group);
      const job = new HeldJob(this, delivery, group, nowMs);
      group.jobs.add(job);
      return job;
    });
  }

  /** Renews jobs, and stops those that the server refuses. */
  async extend(jobs: readonly HeldJob[], request: CallOptions, progress?: string): Promise<CallResult<unknown>> {
    const { calls, queue, namespace } = this.options;
    const deliveries = jobs.map(({ id, delivery }) => ({ message_id: id, lease_id: delivery.lease_id, progress }));
    const reply = await calls.typed("queue_extend_batch", { queue, namespace, deliveries }, request);
    for (const { lease_id, error, detail, stop_cause } of reply.result.failed) {
      const job = jobs.find(({ delivery }) => delivery.lease_id === lease_id) as HeldJob;
      const refusal = new LatchdError(error as ErrorCode, detail);
      if (refusal.retryable) throw refusal;
      if (stop_cause) job.stop(stopNoticeError({ stop_cause }));
      else job.isLost = true;
      // A job that is gone was committed through its transaction, which is no reason to stop.
      if (error !== "not_found") job.stop(refusal);
      this.stopRenewing(job);
    }
    return reply;
  }

  /** Call it ten times a second. One long poll covers every job, and is replaced when another needs it. */
  watch(): void {
    const oldMs = performance.now() - watchAfterMs;
    const jobs = [...this.groups].flatMap((group) => [...group.jobs].filter((job) => job.takenAtMs <= oldMs));
    if (this.watching && jobs.length > 0 && jobs.every((job) => job.isWatched)) return;
    this.stopWatching();
    if (jobs.length === 0) return;
    const watching = new AbortController();
    this.watching = watching;
    for (let at = 0; at < jobs.length; at += batchItems)
      void this.awaitNotices(jobs.slice(at, at + batchItems), watching.signal)
        // The next call tries again, and a renewal reports a lasting failure.
        .catch(() => {})
        .then(() => this.watching === watching && this.stopWatching());
  }

  stopWatching(): void {
    this.watching?.abort();
    this.watching = undefined;
  }

  ack(job: HeldJob): void {
    this.succeeded.push(job);
    if (this.isAcking) return;
    this.isAcking = true;
    setImmediate(() => void this.ackAll());
  }

  nack(job: HeldJob, error: unknown): Promise<void> {
    const output = error instanceof Error ? error.stack?.slice(0, clientLimits.capturedBytes) : undefined;
    return this.handBack(job, "queue_nack", { reason: messageOf(error).slice(0, clientLimits.capturedBytes), output });
  }

  /** Counts no failure. After a cancellation, it confirms that the work has ended. */
  defer(job: HeldJob): Promise<void> {
    return this.handBack(job, "queue_defer", {});
  }

  private openGroup(ttlMs: number, sentAtMs: number): RenewalGroup {
    const jobs = new Set<HeldJob>();
    const renew = (request: CallOptions): Promise<CallResult<unknown>> => this.extend([...jobs], request);
    const keeper = new LeaseKeeper({ servers: this.options.calls.servers, ttlMs, sentAtMs, renew }, () => {});
    const group = { jobs, keeper };
    keeper.signal.addEventListener("abort", () => {
      this.groups.delete(group);
      for (const job of jobs) {
        job.isLost = true;
        job.stop(keeper.signal.reason);
      }
    });
    this.groups.add(group);
    return group;
  }

  private stopRenewing(job: HeldJob): void {
    const { group } = job;
    if (!group.jobs.delete(job) || group.jobs.size > 0) return;
    group.keeper.stopRenewing();
    this.groups.delete(group);
  }

  private async awaitNotices(jobs: readonly HeldJob[], signal: AbortSignal): Promise<void> {
    for (const job of jobs) job.isWatched = true;
    const byLeaseId = new Map(jobs.map((job) => [job.delivery.lease_id, job]));
    const input = { lease_ids: [...byLeaseId.keys()], block_seconds: watchSeconds };
    const { result } = await this.options.calls.typed("queue_watch_batch", input, { signal, retryMs: 0 });
    const ended: HeldJob[] = [];
    for (const notice of result.stopped) {
      const job = byLeaseId.get(notice.lease_id);
      if (!job?.group.jobs.has(job)) continue;
      if (notice.stop_cause === "ended") ended.push(job);
      else {
        job.stop(stopNoticeError(notice));
        this.stopRenewing(job);
      }
    }
    // The refusal of a renewal says how each one ended.
    if (ended.length > 0) await this.extend(ended, { retryMs: 0 });
  }

  /** One request at a time; the jobs that finish meanwhile share the next. They are renewed until they are sent. */
  private async ackAll(): Promise<void> {
    const { calls, queue, namespace, settling, onError } = this.options;
    while (this.succeeded.length > 0) {
      let room = batchCharacters;
      const end = this.succeeded.findIndex(({ result = "" }, at) => {
        room -= result.length;
        return at === batchItems || room < 0;
      });
      const jobs = this.succeeded.splice(0, end < 0 ? batchItems : Math.max(1, end));
      for (const job of jobs) this.stopRenewing(job);
      const deliveries = jobs.map(({ id, delivery, result }) => ({
        message_id: id,
        lease_id: delivery.lease_id,
        result,
      }));
      try {
        const reply = await calls.typed("queue_ack_batch", { queue, namespace, deliveries }, settling);
        for (const { message_id, error, detail, stop_cause } of reply.result.failed) {
          // A job that is gone was acked by an earlier attempt, or committed through its transaction.
          if (error === "not_found" || stop_cause) continue;
          onError(new LatchdError(error as ErrorCode, detail), jobs.find(({ id }) => id === message_id) as HeldJob);
        }
      } catch (error) {
        for (const job of jobs) onError(error, job);
      }
      this.count -= jobs.length;
      this.options.onSettled();
    }
    this.isAcking = false;
  }

  private async handBack(job: HeldJob, name: "queue_nack" | "queue_defer", more: object): Promise<void> {
    const { calls, queue, namespace, settling, onError } = this.options;
    this.stopRenewing(job);
    const input = { queue, namespace, message_id: job.id, lease_id: job.delivery.lease_id, ...more };
    if (!job.isLost)
      await calls.untyped(name, input, settling).catch((error) => isDeliveryOver(error) || onError(error, job));
    this.count--;
    this.options.onSettled();
  }
}
