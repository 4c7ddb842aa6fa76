import type { Clock } from "../../lib/clock.ts";
import type { Log } from "../../lib/log.ts";
import { type KeyRecord, keyRecords } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";
import type { KeyState } from "../leases/key-state.ts";
import { InPlaceSearch, matchesInPlace } from "./in-place-search.ts";
import { ThreadSearch } from "./thread-search.ts";

export type SearchEngine = "index" | "scan";

export interface SearchQuery {
  readonly namespace: string;
  readonly selector: string;
  /** The keys do not depend on it. */
  readonly engine: SearchEngine;
  /** Resume after this key. */
  readonly after?: string | undefined;
  readonly limit: number;
  readonly signal?: AbortSignal | undefined;
}

export interface QueryPage {
  /** Ascending by their UTF-8 bytes. */
  readonly keys: string[];
  /** The version of each that matched. */
  readonly versions: number[];
  readonly more: boolean;
  /** How far the index had come, or 0 if it was not asked. */
  readonly indexSeq: number;
}

/** Finds committed, visible documents. A commit shows in the next query, however far behind the index is. */
export interface Search {
  /** Whether commits may still be missing from the index. */
  readonly pending: boolean;
  /** Call it after each commit that touches key records. It costs next to nothing. */
  changed(): void;
  query(query: SearchQuery): Promise<QueryPage>;
  /** Has the index catch up in the background without resting, even while writes keep coming. */
  hurry(): void;
  /** Resolves, with the index's position, once every earlier commit is indexed. */
  flush(signal?: AbortSignal): Promise<number>;
  /** Call it after the commit that emptied a namespace. Its index entries are dropped in the background. */
  forget(namespace: string): void;
  close(): Promise<void>;
}

export interface SearchOptions {
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
}

/** Starts no thread and opens no file until there is work. */
export function openSearch({ store, clock, log }: SearchOptions): Search {
  return store.location ? new ThreadSearch(store.location, clock, log) : new InPlaceSearch(store, clock);
}

/** Reads the documents of the keys that a query returned. */
export class MatchReader {
  constructor(private readonly context: Pick<SearchOptions, "store" | "clock">) {}

  /** A commit may have come since the query, so a key that is no longer at `version` must match the selector again. */
  async read(
    namespace: string,
    key: string,
    selector: string,
    version: number | undefined,
  ): Promise<KeyState | undefined> {
    const { store, clock } = this.context;
    const row = await store.get({ table: keyRecords.name, scope: namespace, key });
    if (!row) return undefined;
    const record: KeyRecord = JSON.parse(row.value);
    if (!record.document) return undefined;
    const isMatch = record.version === version || (await matchesInPlace(store, clock, selector, row));
    return isMatch ? { record, body: row.body } : undefined;
  }
}
