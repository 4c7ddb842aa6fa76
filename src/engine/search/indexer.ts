import { limits } from "../../config/limits.ts";
import type {
  ChangedRow,
  IndexContent,
  IndexEntry,
  IndexProgress,
  RecordReader,
  SearchIndex,
} from "../../store/search-index.ts";
import { indexContentOf, unindexed } from "./index-terms.ts";
import { readDocument, visibleDocument } from "./matcher.ts";
import type { TimeSlicer } from "./time-slicer.ts";

const rowsPerBatch = 256;
/** A batch ends early once it is this large, so that queries do not wait long behind it. */
const batchCharacters = 1024 * 1024;
const batchTerms = 8192;

/** Brings one batch of changed records into the index. */
export async function indexBatch(
  records: RecordReader,
  index: SearchIndex,
  slicer: TimeSlicer,
): Promise<IndexProgress> {
  const { position, head } = await index.progress();
  if (position >= head) return { position, head };
  const rows = await index.changes(position, head, rowsPerBatch);
  const entries: IndexEntry[] = [];
  let characters = 0;
  let terms = 0;
  for (const row of rows) {
    if (characters > batchCharacters || terms > batchTerms) break;
    if (slicer.isDue) await slicer.pause();
    const content = await contentOf(records, row);
    entries.push({ namespace: row.namespace, key: row.key, seq: row.seq, content });
    characters += content?.text.length ?? 0;
    terms += content?.terms.length ?? 0;
  }
  const isLast = entries.length === rows.length && rows.length < rowsPerBatch;
  const reached = isLast ? head : (entries.at(-1)?.seq ?? head);
  return { position: (await index.apply(position, reached, entries)) ? reached : position, head };
}

async function contentOf(records: RecordReader, row: ChangedRow): Promise<IndexContent | undefined> {
  const info = visibleDocument(row);
  if (!info) return undefined;
  const document = info.bytes > limits.indexedDocumentBytes ? undefined : await readDocument(records, row, info);
  return document === undefined ? unindexed : indexContentOf(document);
}

/** Drops the entries of a namespace whose records are gone, and keeps those of records written since. */
export async function sweep(
  records: RecordReader,
  index: SearchIndex,
  namespace: string,
  slicer: TimeSlicer,
): Promise<void> {
  const { position } = await index.progress();
  for (let after: string | undefined = ""; after !== undefined; await slicer.pause()) {
    const keys: string[] = await index.indexedKeys({ namespace, after, limit: rowsPerBatch });
    const present = new Set((await records.get(namespace, keys)).map((row) => row.key));
    const vanished = keys.filter((key) => !present.has(key));
    await index.prune(namespace, vanished, position);
    after = keys[rowsPerBatch - 1];
  }
}
