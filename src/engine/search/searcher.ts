import { systemClock } from "../../lib/clock.ts";
import { messageOf } from "../../lib/errors.ts";
import { Mutex } from "../../lib/mutex.ts";
import { isError } from "../../protocol/errors.ts";
import type { IndexProgress, KeyRange, SearchDatabase, SearchIndex } from "../../store/search-index.ts";
import { parseSelector } from "../lql/selector-parser.ts";
import { Candidates } from "./candidates.ts";
import { indexVersion } from "./index-terms.ts";
import { indexBatch, sweep } from "./indexer.ts";
import { type FoundPage, type NarrowRange, PageFinder } from "./page-finder.ts";
import { planOf } from "./planner.ts";
import type { SearchEngine } from "./search.ts";
import { TimeSlicer } from "./time-slicer.ts";

export interface PageRequest {
  readonly page: KeyRange;
  readonly selector: string;
  readonly engine: SearchEngine;
  readonly wallMs: number;
}

export interface PageReply extends FoundPage {
  readonly indexSeq: number;
  /** Why the index could not be used, if it failed. The page is still correct: it was found by a scan. */
  readonly indexFailure: string | undefined;
}

const sliceMs = 40;
const keysPerPrune = 256;

/** Answers queries and keeps the index. It runs on the search thread. Queries only read, and never wait for indexing. */
export class Searcher {
  private opening: Promise<SearchIndex> | undefined;
  private readonly writes = new Mutex();

  constructor(private readonly database: SearchDatabase) {}

  async query({ page, selector: text, engine, wallMs }: PageRequest, signal: AbortSignal): Promise<PageReply> {
    const selector = parseSelector(text, wallMs);
    const slicer = new TimeSlicer(systemClock, signal);
    const finder = new PageFinder(this.database.records, selector, page, slicer);
    const plan = engine === "index" ? planOf(selector) : undefined;
    let position: number | undefined;
    let indexFailure: string | undefined;
    const narrow: NarrowRange = async (range) => {
      if (engine === "scan" || indexFailure !== undefined) return undefined;
      try {
        return await this.withIndex(async (index) => {
          // Read each time, since a damaged index starts again from nothing.
          const current = (await index.progress()).position;
          position ??= current;
          return plan && new Candidates(index, current, slicer).next(plan, range);
        });
      } catch (error) {
        if (isError(error, "cancelled")) throw error;
        indexFailure = messageOf(error);
        return undefined;
      }
    };
    const found = await finder.find(narrow);
    // Stale entries do no harm, and the next query that meets them tries again.
    this.prune(page.namespace, finder.vanished, position ?? 0).catch(() => {});
    return { ...found, indexSeq: position ?? 0, indexFailure };
  }

  /** Indexes changed records for one time slice. */
  catchUp(signal: AbortSignal): Promise<IndexProgress> {
    return this.write(async (index) => {
      const slicer = new TimeSlicer(systemClock, signal);
      const untilMs = systemClock.nowMs() + sliceMs;
      for (; ; await slicer.pause()) {
        const progress = await indexBatch(this.database.records, index, slicer);
        if (progress.position >= progress.head || systemClock.nowMs() >= untilMs) return progress;
      }
    });
  }

  forget(namespace: string, signal: AbortSignal): Promise<void> {
    return this.write((index) => sweep(this.database.records, index, namespace, new TimeSlicer(systemClock, signal)));
  }

  /** With `atOnce`, a write that is under way fails. */
  async close(atOnce = false): Promise<void> {
    await (atOnce ? this.database.close() : this.writes.runExclusive(() => this.database.close()));
  }

  private async prune(namespace: string, keys: readonly string[], throughSeq: number): Promise<void> {
    const slicer = new TimeSlicer(systemClock, undefined);
    for (let at = 0; at < keys.length; at += keysPerPrune) {
      await slicer.pause();
      await this.write((index) => index.prune(namespace, keys.slice(at, at + keysPerPrune), throughSeq));
    }
  }

  private write<Result>(task: (index: SearchIndex) => Promise<Result>): Promise<Result> {
    return this.writes.runExclusive(() => this.withIndex(task));
  }

  /** After a failure the index is opened afresh, which rebuilds a damaged one. */
  private async withIndex<Result>(task: (index: SearchIndex) => Promise<Result>): Promise<Result> {
    this.opening ??= this.database.openIndex(indexVersion);
    const { opening } = this;
    try {
      return await task(await opening);
    } catch (error) {
      if (this.opening === opening && !isError(error, "cancelled")) {
        this.opening = undefined;
        this.database.indexFailed(error);
      }
      throw error;
    }
  }
}
