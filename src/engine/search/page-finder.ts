import { keyRecords } from "../../store/records.ts";
import type { KeyRange, KeyRow, RecordReader } from "../../store/search-index.ts";
import type { Selector } from "../lql/selector.ts";
import type { CandidateWindow } from "./candidates.ts";
import { Matcher } from "./matcher.ts";
import type { TimeSlicer } from "./time-slicer.ts";

/** Keys that one probe of the index may return. */
const probeKeys = 131_072;

export interface FoundPage {
  readonly keys: string[];
  readonly versions: number[];
  readonly more: boolean;
}

/** Narrows a range to the keys that may match, or gives `undefined`. */
export type NarrowRange = (range: KeyRange) => Promise<CandidateWindow | undefined>;

const rowsPerRead = 128;
/** Reading a document costs about as much as this many entries of the index. */
const entriesPerRow = 4;

/**
 * Finds one page of matches. Each round asks the index with a budget, and scans for the same effort if that does not
 * narrow the search; then the budget grows. So a page costs about what the better of the two ways would, without
 * statistics, and paging to the end never costs more than a few scans.
 */
export class PageFinder {
  /** Keys that the index proposed and the store no longer has. */
  readonly vanished: string[] = [];
  private readonly found: Pick<KeyRow, "key" | "value">[] = [];
  private readonly matcher: Matcher;

  constructor(
    private readonly records: RecordReader,
    selector: Selector,
    private readonly page: KeyRange,
    private readonly slicer: TimeSlicer,
  ) {
    this.matcher = new Matcher(records, selector, slicer);
  }

  async find(narrow?: NarrowRange): Promise<FoundPage> {
    const { namespace, limit } = this.page;
    let budget = Math.max(rowsPerRead, limit + 1) * entriesPerRow;
    for (let after: string | undefined = this.page.after; after !== undefined && !this.isFull; ) {
      const window: CandidateWindow | undefined = await narrow?.({ namespace, after, limit: budget });
      after = window ? await this.verify(window) : await this.scan(after, budget / entriesPerRow);
      budget = Math.min(budget * 4, probeKeys);
    }
    const rows = this.found.slice(0, limit);
    const versions = rows.map(({ value }) => keyRecords.parse(value).version);
    return { keys: rows.map(({ key }) => key), versions, more: this.isFull };
  }

  /** One match beyond the page tells that there is another page. */
  private get isFull(): boolean {
    return this.found.length > this.page.limit;
  }

  /** Checks the index's candidates. This and `scan` return the key to go on after, or `undefined` at the end. */
  private async verify({ keys, through }: CandidateWindow): Promise<string | undefined> {
    for (let at = 0; at < keys.length && !this.isFull; at += rowsPerRead) {
      const wanted = keys.slice(at, at + rowsPerRead);
      const rows = await this.records.get(this.page.namespace, wanted);
      if (rows.length < wanted.length && this.vanished.length < probeKeys)
        this.vanished.push(...new Set(wanted).difference(new Set(rows.map((row) => row.key))));
      await this.take(rows);
    }
    return through;
  }

  private async scan(start: string, count: number): Promise<string | undefined> {
    let after: string | undefined = start;
    for (let read = 0; read < count && after !== undefined && !this.isFull; read += rowsPerRead) {
      const rows: KeyRow[] = await this.records.list({ namespace: this.page.namespace, after, limit: rowsPerRead });
      await this.take(rows);
      after = rows[rowsPerRead - 1]?.key;
    }
    return after;
  }

  private async take(rows: readonly KeyRow[]): Promise<void> {
    if (this.slicer.isDue) await this.slicer.pause();
    for (const row of rows)
      if (!this.isFull && (await this.matcher.matches(row))) this.found.push({ key: row.key, value: row.value });
  }
}
