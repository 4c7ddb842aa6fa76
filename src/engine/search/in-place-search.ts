import type { Clock } from "../../lib/clock.ts";
import { keyRecords } from "../../store/records.ts";
import { type KeyRow, type RecordReader, wholeBlob } from "../../store/search-index.ts";
import type { Row, Store } from "../../store/store.ts";
import { parseSelector } from "../lql/selector-parser.ts";
import { Matcher } from "./matcher.ts";
import { PageFinder } from "./page-finder.ts";
import type { QueryPage, Search, SearchQuery } from "./search.ts";
import { TimeSlicer } from "./time-slicer.ts";

function keyRow({ scope, key, value, body }: Row): KeyRow {
  return { namespace: scope, key, value, body };
}

function readerOf(store: Store): RecordReader {
  const table = keyRecords.name;
  return {
    async list({ namespace: scope, after, limit }) {
      return (await store.list({ table, scope, after: { scope, key: after }, limit, bodies: true })).map(keyRow);
    },
    async get(scope, keys) {
      const rows = await Promise.all(keys.map((key) => store.get({ table, scope, key })));
      return rows.filter((row) => row !== undefined).map(keyRow);
    },
    readBlob: (id) => wholeBlob(store.blobs.read(id)),
  };
}

/** Whether one record matches. It runs on the main thread, so do not call it in bulk. */
export function matchesInPlace(store: Store, clock: Clock, selector: string, row: Row): Promise<boolean> {
  const parsed = parseSelector(selector, clock.wallMs());
  return new Matcher(readerOf(store), parsed, new TimeSlicer(clock, undefined)).matches(keyRow(row));
}

/** Search for a store that no other thread can reach: there is no index, and every query scans. */
export class InPlaceSearch implements Search {
  readonly pending = false;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  async query({ namespace, selector, after = "", limit, signal }: SearchQuery): Promise<QueryPage> {
    const parsed = parseSelector(selector, this.clock.wallMs());
    const finder = new PageFinder(
      readerOf(this.store),
      parsed,
      { namespace, after, limit },
      new TimeSlicer(this.clock, signal),
    );
    return { ...(await finder.find()), indexSeq: 0 };
  }

  async flush(): Promise<number> {
    return 0;
  }

  changed(): void {}
  hurry(): void {}
  forget(): void {}
  async close(): Promise<void> {}
}
