import { limits } from "../../config/limits.ts";
import { inSlices, yieldToEventLoop } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { QueueContext } from "./context.ts";
import type { Deliveries } from "./deliveries.ts";
import type { QueueDirectory } from "./directory.ts";
import type { QueuedMessage } from "./message.ts";
import type { Queue } from "./queue.ts";
import type { FinishedJob, QueueName } from "./records.ts";
import { hasEnded, type JobState } from "./states.ts";
import { findStoredMessage, finishedJobOf } from "./stored-message.ts";

/** A job in any state, without its payload. */
export interface JobReport extends Omit<FinishedJob, "state" | "finishedAtMs"> {
  readonly state: JobState;
  readonly finishedAtMs?: number | undefined;
  readonly runAtMs?: number | undefined;
  /** The parents that it still waits for. */
  readonly blockedBy?: readonly number[] | undefined;
}

const jobsPerTick = 20_000;

/** Answers what became of a job. */
export class Following {
  private waiting = 0;

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
    private readonly deliveries: Deliveries,
  ) {}

  /** The job once it has ended, or as it is after `waitMs`. Nothing if it is unknown. */
  find(name: QueueName, id: number, waitMs: number, signal: AbortSignal): Promise<JobReport | undefined> {
    return this.directory.open(name).retainDuring(async (queue) => {
      if (!queue.jobs.has(id)) await queue.backlog.load();
      const message = queue.jobs.get(id);
      if (message && waitMs > 0 && !hasEnded(message.state)) await this.untilEnded(message, waitMs, signal);
      return this.report(queue, id);
    });
  }

  /** The first `limit` jobs after `afterId`, in order of sending; all states, or one. */
  list(name: QueueName, state: JobState | undefined, afterId: number, limit: number): Promise<JobReport[]> {
    return this.directory.open(name).retainDuring(async (queue) => {
      await queue.backlog.load();
      const isFinished = state === "done" || state === "cancelled";
      let ids: number[] = [];
      let lastId = Number.POSITIVE_INFINITY;
      const firstOf = (all: number[]): number[] => all.sort((one, other) => one - other).slice(0, limit);
      await inSlices(isFinished ? [] : queue.jobs.values(), jobsPerTick, (job) => {
        const isWanted = job.id > afterId && job.id < lastId && (state ? job.state === state : job.state !== "staged");
        // Keep only one page's worth as the list grows, so that no sort is long.
        if (isWanted && ids.push(job.id) === 2 * limit) {
          ids = firstOf(ids);
          lastId = ids.at(-1) as number;
        }
        return 1;
      });
      const finished = isFinished || !state ? await this.directory.history.list(queue, afterId, limit, state) : [];
      const reports = new Map<number, JobReport>(finished.map((job) => [job.id, job]));
      ids = firstOf(ids);
      for (const job of await Promise.all(ids.map((id) => this.report(queue, id)))) if (job) reports.set(job.id, job);
      const coveredId = ids[limit - 1] ?? Number.POSITIVE_INFINITY;
      const page = [...reports.values()].filter(({ id }) => id <= coveredId).sort((one, other) => one.id - other.id);
      if (page.length >= limit || ids.length < limit) return page.slice(0, limit);
      // Some were purged or expired meanwhile, and a short page would pass for the last one.
      return page.concat(await this.list(name, state, coveredId, limit - page.length));
    });
  }

  /** Reads again if the job moves meanwhile. */
  private async report(queue: Queue, id: number): Promise<JobReport | undefined> {
    const { clock } = this.context;
    for (let message = queue.jobs.get(id); message; message = queue.jobs.get(id)) {
      const { state, key } = message;
      if (state === "staged") return undefined;
      const delivery = this.deliveries.ofMessage(id);
      if (delivery) {
        const { message: record, cancellation } = delivery.record;
        const job = finishedJobOf(id, record, delivery.record.origin, 0, cancellation);
        return { ...job, state, finishedAtMs: undefined };
      }
      const stored = await findStoredMessage(this.context, queue, key, id);
      if (stored && message.state === state) {
        const { record, envelope } = stored;
        return {
          ...finishedJobOf(id, record, envelope, clock.wallMs()),
          state,
          finishedAtMs: state === "dead" ? record.visibleAtMs : undefined,
          runAtMs: state === "delayed" ? this.directory.clockConverter.wallOf(message.visibleAtMs) : undefined,
          blockedBy: state === "blocked" ? [...(message.links?.parents ?? [])] : undefined,
        };
      }
      queue.checkOpen();
      await this.context.journal.commit([]);
      await yieldToEventLoop();
    }
    return this.directory.history.find(queue, id);
  }

  private async untilEnded({ queue, id }: QueuedMessage, waitMs: number, signal: AbortSignal): Promise<void> {
    if (this.waiting >= limits.waitingConsumers)
      throw new LatchdError("queue_busy", `${limits.waitingConsumers} calls wait for jobs already; retry later`);
    signal.throwIfAborted();
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (): void => resolve();
    const followers = queue.followers.get(id) ?? new Set();
    queue.followers.set(id, followers.add(wake));
    const cancelTimer = Number.isFinite(waitMs) ? this.context.clock.after(waitMs, wake) : undefined;
    signal.addEventListener("abort", wake);
    this.waiting++;
    await promise;
    this.waiting--;
    signal.removeEventListener("abort", wake);
    cancelTimer?.();
    if (followers.delete(wake) && followers.size === 0) queue.followers.delete(id);
    signal.throwIfAborted();
  }
}
