import { limits } from "../../config/limits.ts";
import { Mutex } from "../../lib/mutex.ts";
import { type DocumentInfo, keyRecords } from "../../store/records.ts";
import type { KeyRow, RecordReader } from "../../store/search-index.ts";
import { textOfBytes } from "../json/tokens.ts";
import { holds, termHolds } from "../lql/evaluator.ts";
import { type Selector, type SelectorTerm, termsOf } from "../lql/selector.ts";
import type { TimeSlicer } from "./time-slicer.ts";

/** The most work, in characters times selector terms, that is done without yielding. */
const sliceCharacters = 256 * 1024;

/** Keeps only one huge document in memory, however many queries run. */
const hugeDocuments = new Mutex();

/** The document of a record that queries may see. */
export function visibleDocument(row: KeyRow): DocumentInfo | undefined {
  const record = keyRecords.parse(row.value);
  return record.hidden ? undefined : record.document;
}

/** `undefined` when the document's blob is gone. */
export async function readDocument(
  records: RecordReader,
  row: KeyRow,
  info: DocumentInfo,
): Promise<string | undefined> {
  const bytes = info.blob === undefined ? row.body : await records.readBlob(info.blob);
  return bytes ? textOfBytes(bytes) : undefined;
}

/** Decides whether a record matches. Every candidate from the index is checked here. */
export class Matcher {
  private readonly terms: SelectorTerm[];

  constructor(
    private readonly records: RecordReader,
    private readonly selector: Selector,
    private readonly slicer: TimeSlicer,
  ) {
    this.terms = termsOf(selector);
  }

  async matches(row: KeyRow): Promise<boolean> {
    const info = visibleDocument(row);
    if (!info) return false;
    if (this.terms.length === 0) return holds(this.selector, () => false);
    const evaluate = (): Promise<boolean | undefined> => this.evaluate(row, info);
    const matched = await (info.bytes > limits.indexedDocumentBytes
      ? hugeDocuments.runExclusive(evaluate)
      : evaluate());
    if (matched !== undefined) return matched;
    // A commit replaced the document after its row was read.
    const [current] = await this.records.get(row.namespace, [row.key]);
    if (current?.value === row.value) throw new Error("a document's content is missing from the store");
    return current !== undefined && this.matches(current);
  }

  private async evaluate(row: KeyRow, info: DocumentInfo): Promise<boolean | undefined> {
    if (this.slicer.isDue) await this.slicer.pause();
    const document = await readDocument(this.records, row, info);
    if (document === undefined) return undefined;
    if (document.length * this.terms.length <= sliceCharacters)
      return holds(this.selector, (term) => termHolds(term, document));
    const holding = new Set<SelectorTerm>();
    for (const term of this.terms) {
      if (this.slicer.isDue) await this.slicer.pause();
      if (termHolds(term, document)) holding.add(term);
    }
    return holds(this.selector, (term) => holding.has(term));
  }
}
