import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import { Mutex } from "../../lib/mutex.ts";
import type { Change } from "../../store/store.ts";
import type { Table, TableRow } from "../../store/table.ts";
import type { QueueContext } from "./context.ts";
import { slices } from "./message.ts";
import {
  type FinishedJob,
  type FinishedPack,
  finishedJobs,
  finishedPacks,
  type HistoryEntry,
  messageIdOf,
  type QueueName,
  type QueuePolicy,
  scopeOf,
  successRecords,
} from "./records.ts";

/** Jobs share a row only if their ids fall in one bucket of this size, so a look-up by id reads one short range. */
const bucketIds = 64;
/** A job with more text than this has a row to itself, so that reading its neighbours stays cheap. */
const packedCharacters = 1024;
const trimDelayMs = 10_000;

const bucketOf = (id: number): number => id - (id % bucketIds);
const offsetsOf = (jobs: readonly FinishedJob[]): number[] => jobs.map(({ id }) => id % bucketIds);

function idsOf({ key, value }: TableRow<FinishedPack>): number[] {
  const bucket = Number.parseInt(key.slice(0, 16), 16);
  return value.offsets.map((offset) => bucket + offset);
}

function isShort({ result = "", failureOutput = "", progress = "", reason = "" }: FinishedJob): boolean {
  return result.length + failureOutput.length + progress.length + reason.length <= packedCharacters;
}

function inlined(job: FinishedJob): Pick<HistoryEntry, "job" | "isAbridged"> {
  if (isShort(job)) return { job };
  const abridged = { ...job, result: undefined, failureOutput: undefined };
  return isShort(abridged) ? { job: abridged, isAbridged: true } : {};
}

const hasJobsRow = ({ job, isAbridged = false }: HistoryEntry): boolean => !job || isAbridged;

/** What is known of one queue's rows. */
interface Tally {
  /** At least the number of jobs remembered; infinite until they have been counted. */
  count: number;
}

/**
 * Remembers finished jobs, without their payloads, in the store alone. The jobs of one commit share rows. A success is
 * also noted by namespace, where it outlasts the queue's limit, for jobs that are later sent to run after it.
 */
export class JobHistory {
  private readonly tallies = new BoundedMap<string, Tally>(limits.queues);
  /** Cancels each planned trim, by queue. */
  private readonly timers = new Map<string, () => void>();
  private readonly trimming = new Mutex();

  constructor(
    private readonly context: QueueContext,
    private readonly policyOf: (scope: string) => QueuePolicy | undefined,
  ) {}

  /** The rows to commit with the end of these jobs. */
  record(queue: QueueName, jobs: readonly FinishedJob[]): Change[] {
    const scope = scopeOf(queue);
    const packs =
      jobs.length === 1 ? [jobs] : Map.groupBy(jobs, (job) => (isShort(job) ? bucketOf(job.id) : -job.id)).values();
    const atMs = this.context.clock.wallMs();
    const kept = { expiresAtMs: atMs + this.keepMs(scope) };
    const noted = { expiresAtMs: atMs + limits.jobSuccessMs };
    const changes: Change[] = [];
    for (const pack of packs) {
      const first = pack[0] as FinishedJob;
      const key = `${messageIdOf(bucketOf(first.id))}:${first.id % bucketIds}`;
      const entry: HistoryEntry = { atMs, offsets: offsetsOf(pack), ...(pack.length === 1 && inlined(first)) };
      changes.push(finishedPacks.put(scope, key, entry, kept));
      if (hasJobsRow(entry)) changes.push(finishedJobs.put(scope, key, pack, kept));
      const offsets = offsetsOf(pack.filter(({ state }) => state === "done"));
      if (offsets.length > 0) changes.push(successRecords.put(queue.namespace, key, { atMs, offsets }, noted));
    }
    this.count(scope, jobs.length);
    return changes;
  }

  async find(queue: QueueName, id: number): Promise<FinishedJob | undefined> {
    const row = (await this.rowsFrom(finishedPacks, scopeOf(queue), id)).find((one) => idsOf(one).includes(id));
    return row && (await this.read(row, true)).find((job) => job.id === id);
  }

  /**
   * Gives, in order, those of the ids that are not of a job done within the last day in any queue of the namespace.
   * It reads a bucket at most once, and one at a time.
   */
  async *withoutSuccess(namespace: string, ids: Iterable<number>): AsyncIterable<number> {
    const sorted = [...ids].sort((one, other) => one - other);
    for (const [bucket, wanted] of Map.groupBy(sorted, bucketOf)) {
      const rows = await this.rowsFrom(successRecords, namespace, bucket);
      const sinceMs = this.context.clock.wallMs() - limits.jobSuccessMs;
      const done = new Set(rows.filter(({ value }) => value.atMs > sinceMs).flatMap(idsOf));
      yield* wanted.filter((id) => !done.has(id));
    }
  }

  /** The first `limit` jobs after `afterId`, in order of id; all states, or one. Long results and outputs may be left out. */
  async list(queue: QueueName, afterId: number, limit: number, state?: string): Promise<FinishedJob[]> {
    const { store, journal } = this.context;
    const scope = scopeOf(queue);
    await journal.flush();
    // A listing must work on a full disk too, where the trim cannot.
    await this.trim(scope).catch(() => {});
    const jobs: FinishedJob[] = [];
    for (let key = messageIdOf(bucketOf(afterId)); jobs.length < limit; ) {
      const rows = await finishedPacks.page(store, { scope, after: { scope, key }, limit: 2 * bucketIds });
      const buckets = [...Map.groupBy(rows, (row) => row.key.slice(0, 16))];
      // The last bucket of a full page may be cut short.
      if (rows.length === 2 * bucketIds) buckets.pop();
      if (buckets.length === 0) break;
      for (const [bucket, packs] of buckets) {
        if (jobs.length >= limit) break;
        const found = (await Promise.all(packs.map((row) => this.read(row, false)))).flat();
        jobs.push(...found.filter((job) => job.id > afterId && job.state === (state ?? job.state)));
        key = `${bucket};`;
      }
    }
    return jobs.sort((one, other) => one.id - other.id).slice(0, limit);
  }

  /** Deletes what is remembered of every queue of a namespace. */
  async dropNamespace(namespace: string): Promise<void> {
    const { store, journal } = this.context;
    const prefix = scopeOf({ namespace, name: "" });
    await journal.flush();
    for (;;) {
      const [row] = await finishedPacks.page(store, { after: { scope: prefix, key: "" }, limit: 1 });
      if (!row?.scope.startsWith(prefix)) break;
      await journal.commit([finishedPacks.clear(row.scope), finishedJobs.clear(row.scope)]);
    }
    await journal.commit([successRecords.clear(namespace)]);
    for (const scope of [...this.tallies.keys()]) {
      if (!scope.startsWith(prefix)) continue;
      this.timers.get(scope)?.();
      this.timers.delete(scope);
      this.tallies.delete(scope);
    }
  }

  stop(): void {
    for (const cancel of this.timers.values()) cancel();
  }

  private keepMs(scope: string): number {
    return this.policyOf(scope)?.keepMs ?? limits.jobSuccessMs;
  }

  private keepJobs(scope: string): number {
    return this.policyOf(scope)?.keepJobs ?? limits.finishedJobs;
  }

  private async read({ scope, key, value }: TableRow<HistoryEntry>, isWhole: boolean): Promise<readonly FinishedJob[]> {
    const { store, clock } = this.context;
    if (value.atMs + this.keepMs(scope) <= clock.wallMs()) return [];
    if (value.job && !(isWhole && value.isAbridged)) return [value.job];
    return (await finishedJobs.get(store, scope, key))?.value ?? [];
  }

  /** All the rows of this id's bucket, and perhaps some of later ones. */
  private async rowsFrom<Stored>(table: Table<Stored>, scope: string, id: number): Promise<TableRow<Stored>[]> {
    const { store, journal } = this.context;
    await journal.flush();
    return table.page(store, { scope, after: { scope, key: messageIdOf(bucketOf(id)) }, limit: bucketIds });
  }

  private tallyOf(scope: string): Tally {
    let tally = this.tallies.get(scope);
    if (!tally) {
      tally = { count: Number.POSITIVE_INFINITY };
      this.tallies.set(scope, tally);
    }
    return tally;
  }

  /** A trim reads all of a queue's rows, so it waits for an excess of a tenth, over which that cost is spread. */
  private needsTrim(scope: string, { count }: Tally): boolean {
    const keepJobs = this.keepJobs(scope);
    return count > keepJobs + keepJobs / 10;
  }

  /** Plans a trim once the queue may be over its limit. One trim serves all the jobs that finish until then. */
  private count(scope: string, added: number): void {
    const tally = this.tallyOf(scope);
    tally.count += added;
    if (this.timers.has(scope) || !this.needsTrim(scope, tally)) return;
    const cancel = this.context.clock.after(trimDelayMs, () => {
      this.timers.delete(scope);
      // After a failure the tally is still too high, so the next job to finish plans another.
      this.trim(scope).catch(() => {});
    });
    this.timers.set(scope, cancel);
  }

  /** Deletes the rows that finished first, until the queue is within its limit. */
  private trim(scope: string): Promise<void> {
    const { store, journal } = this.context;
    return this.trimming.runExclusive(async () => {
      const tally = this.tallyOf(scope);
      if (!this.needsTrim(scope, tally)) return;
      tally.count = 0;
      try {
        await journal.commit([]);
        const rows = await Array.fromAsync(finishedPacks.all(store, { scope }), ({ key, value }) => {
          return { key, atMs: value.atMs, count: value.offsets.length, hasRow: hasJobsRow(value) };
        });
        let total = 0;
        const excess = rows
          .sort((one, other) => other.atMs - one.atMs || (one.key < other.key ? 1 : -1))
          .filter(({ count }) => {
            total += count;
            return total > this.keepJobs(scope);
          });
        tally.count += Math.min(total, this.keepJobs(scope));
        while (excess.length > 0) {
          const slice = excess.splice(-slices.messagesPerSlice);
          await journal.commit([
            ...slice.map(({ key }) => finishedPacks.remove(scope, key)),
            ...slice.filter(({ hasRow }) => hasRow).map(({ key }) => finishedJobs.remove(scope, key)),
          ]);
        }
      } catch (error) {
        tally.count = Number.POSITIVE_INFINITY;
        throw error;
      }
    });
  }
}
