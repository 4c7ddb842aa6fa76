import type { Clock } from "../../lib/clock.ts";
import type { Log } from "../../lib/log.ts";
import { keyRecords } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";
import type { KeyState } from "../leases/key-state.ts";
import { InPlaceSearch, matchesInPlace } from "./in-place-search.ts";
import type { Search } from "./search.ts";
import { ThreadSearch } from "./thread-search.ts";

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
    const record = keyRecords.parse(row.value);
    if (!record.document) return undefined;
    const isMatch = record.version === version || (await matchesInPlace(store, clock, selector, row));
    return isMatch ? { record, body: row.body } : undefined;
  }
}
