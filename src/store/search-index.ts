import { isError } from "../protocol/errors.ts";

/** A row of the key records. */
export interface KeyRow {
  readonly namespace: string;
  readonly key: string;
  /** A `KeyRecord` as JSON text. */
  readonly value: string;
  readonly body: Uint8Array | null | undefined;
}

export interface ChangedRow extends KeyRow {
  /** Each write gives its row a number above all earlier ones. */
  readonly seq: number;
}

/** Up to `limit` keys of a namespace, after the key `after`. No key is empty, so `""` is the start. */
export interface KeyRange {
  readonly namespace: string;
  readonly after: string;
  readonly limit: number;
}

/** Committed key records. Rows come in the order of their keys' UTF-8 bytes. */
export interface RecordReader {
  list(range: KeyRange): Promise<KeyRow[]>;
  /** `keys` ascend. Keys without a row are left out. */
  get(namespace: string, keys: readonly string[]): Promise<KeyRow[]>;
  readBlob(id: string): Promise<Uint8Array | undefined>;
}

/** Well-formed text without NUL. A term also has no line feed. */
export interface IndexContent {
  readonly terms: readonly string[];
  readonly text: string;
}

export interface IndexEntry {
  readonly namespace: string;
  readonly key: string;
  readonly seq: number;
  /** Absent: the key leaves the index. */
  readonly content: IndexContent | undefined;
}

export interface IndexProgress {
  /** Every change up to this `seq` is in the index. */
  readonly position: number;
  /** No key record has a higher `seq`. */
  readonly head: number;
}

/**
 * All the keys of the namespace that fit, in any order and also those before `after`; or `undefined` when finding them
 * would take `limit` entries or more.
 */
export type AllOrNone = Promise<string[] | undefined>;

/** Terms and text by key, derived from the key records. It can be thrown away and built again. */
export interface SearchIndex {
  progress(): Promise<IndexProgress>;
  /** The key records written after `afterSeq` and up to `throughSeq`, oldest first. */
  changes(afterSeq: number, throughSeq: number, limit: number): Promise<ChangedRow[]>;
  changedSince(seq: number, range: KeyRange): AllOrNone;
  /** Stores the entries and moves the position, all or none. Does nothing and returns false unless the position is `from`. */
  apply(from: number, to: number, entries: readonly IndexEntry[]): Promise<boolean>;
  /** Drops the entries of these keys, except those made from a row newer than `throughSeq`. */
  prune(namespace: string, keys: readonly string[], throughSeq: number): Promise<void>;
  /** Returns keys in ascending order, as does `withTerm`. */
  indexedKeys(range: KeyRange): Promise<string[]>;
  withTerm(term: string, range: KeyRange): Promise<string[]>;
  /** Both bounds are inclusive. Terms sort by their UTF-8 bytes. */
  withTermBetween(lowest: string, highest: string, range: KeyRange): AllOrNone;
  /** `text` has three characters or more. The result may include false positives. */
  containing(text: string, range: KeyRange): AllOrNone;
}

/** A store as the search thread sees it. */
export interface SearchDatabase {
  readonly records: RecordReader;
  /** Starts an empty index if there is none of this version for this store. */
  openIndex(version: number): Promise<SearchIndex>;
  /** Closes the open index, and deletes it if the error shows that it is damaged. */
  indexFailed(error: unknown): void;
  close(): Promise<void>;
}

/** An entry's terms are kept beside it in this form, so that a rewrite touches only those that change. */
export function packTerms(content: IndexContent): string {
  return content.terms.join("\n");
}

export function termChanges(
  packed: string | undefined,
  content: IndexContent | undefined,
): { added: Set<string>; removed: Set<string> } {
  const before = new Set(packed ? packed.split("\n") : []);
  const after = new Set(content?.terms);
  return { added: after.difference(before), removed: before.difference(after) };
}

/** Turns up to `limit` rows of namespace and key into an `AllOrNone`. */
export function allOrNone(rows: readonly (readonly string[])[], { namespace, limit }: KeyRange): string[] | undefined {
  return rows.length < limit ? rows.flatMap(([scope, key = ""]) => (scope === namespace ? key : [])) : undefined;
}

/** Reads a blob into memory. `undefined` when the blob is gone. */
export async function wholeBlob(chunks: AsyncIterable<Uint8Array>): Promise<Uint8Array | undefined> {
  try {
    return Buffer.concat(await Array.fromAsync(chunks));
  } catch (error) {
    if (isError(error, "not_found")) return undefined;
    throw error;
  }
}
