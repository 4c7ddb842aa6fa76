import type { Database } from "bun:sqlite";
import { limits } from "../../config/limits.ts";
import { keyRecords } from "../records.ts";
import {
  type AllOrNone,
  allOrNone,
  type ChangedRow,
  type IndexEntry,
  type IndexProgress,
  type KeyRange,
  packTerms,
  type SearchIndex,
  termChanges,
} from "../search-index.ts";
import { reserveReached } from "../store.ts";
import { fileBytes, freeBytes } from "./disk-space.ts";

/** More trigrams would cost time and hardly narrow the search. */
const trigramsPerProbe = 24;

type Value = string | number;

function rowsOf<Row>(database: Database, sql: string, ...values: Value[]): Row[] {
  return database.query(sql).values(...values) as Row[];
}

/** The rows last written in a range of `seq`, oldest first: a merge of those written once and those that were rewritten. */
function writtenRowsSql(wanted: string, condition: string): string {
  return `
    SELECT seq, ${wanted} FROM records WHERE seq > ?1 AND seq <= ?2 AND rewritten_seq IS NULL AND ${condition}
    UNION ALL SELECT rewritten_seq, ${wanted} FROM records WHERE rewritten_seq > ?1 AND rewritten_seq <= ?2 AND ${condition}
    ORDER BY 1 LIMIT ?3`;
}

/** `+tbl` stops SQLite from using the index on `tbl`, so that it scans by `seq`. */
const isKeyRecord = `+tbl = '${keyRecords.name}'`;
const changesSql = writtenRowsSql("scope AS namespace, key, value, body", isKeyRecord);
const changedKeysSql = writtenRowsSql("scope, key", isKeyRecord);
const fingerprintSql = writtenRowsSql("tbl, scope, key, value", "true");

/** The highest `seq` that the store has given. */
export function lastSeqOf(store: Database): number {
  return rowsOf<[number]>(store, "SELECT seq FROM sqlite_sequence WHERE name = 'records'")[0]?.[0] ?? 0;
}

/** A hash of the row last written at `seq`. It differs if the store was replaced by an older copy and written again. */
export function fingerprintAt(store: Database, seq: number): string | null {
  const [row] = rowsOf<Value[]>(store, fingerprintSql, seq - 1, seq, 1);
  return row ? String(Bun.hash.xxHash64(JSON.stringify(row.slice(1)))) : null;
}

/** An FTS5 query for texts that hold these trigrams anywhere. */
function trigramQuery(text: string): string {
  const characters = [...text];
  const trigrams = [...new Set(characters.slice(2).map((_, at) => characters.slice(at, at + 3).join("")))];
  const step = Math.ceil(trigrams.length / trigramsPerProbe);
  return trigrams
    .filter((_, at) => at % step === 0)
    .map((trigram) => `"${trigram.replaceAll('"', '""')}"`)
    .join(" AND ");
}

export class SqliteSearchIndex implements SearchIndex {
  constructor(
    private readonly index: Database,
    private readonly store: Database,
  ) {}

  async progress(): Promise<IndexProgress> {
    const position = rowsOf<[number]>(this.index, "SELECT position FROM state")[0]?.[0] ?? 0;
    return { position, head: lastSeqOf(this.store) };
  }

  async changes(afterSeq: number, throughSeq: number, limit: number): Promise<ChangedRow[]> {
    return this.store.query<ChangedRow, Value[]>(changesSql).all(afterSeq, throughSeq, limit);
  }

  async changedSince(seq: number, range: KeyRange): AllOrNone {
    const rows = rowsOf<[number, string, string]>(
      this.store,
      changedKeysSql,
      seq,
      Number.MAX_SAFE_INTEGER,
      range.limit,
    );
    return allOrNone(
      rows.map(([, namespace, key]) => [namespace, key]),
      range,
    );
  }

  async apply(from: number, to: number, entries: readonly IndexEntry[]): Promise<boolean> {
    const { filename } = this.index;
    // A checkpoint may need as much again as the log holds.
    if (freeBytes(filename) - fileBytes(`${filename}-wal`) < limits.reservedDiskBytes) throw reserveReached();
    const move = this.index.query("UPDATE state SET position = ?, fingerprint = ? WHERE position = ?");
    return this.index.transaction(() => {
      if (move.run(to, fingerprintAt(this.store, to), from).changes === 0) return false;
      this.replace(entries);
      return true;
    })();
  }

  async prune(namespace: string, keys: readonly string[], throughSeq: number): Promise<void> {
    const entries = keys.map((key) => ({ namespace, key, seq: throughSeq, content: undefined }));
    this.index.transaction(() => this.replace(entries))();
  }

  async indexedKeys({ namespace, after, limit }: KeyRange): Promise<string[]> {
    const sql = "SELECT key FROM entries WHERE namespace = ? AND key > ? ORDER BY key LIMIT ?";
    return rowsOf<[string]>(this.index, sql, namespace, after, limit).flat();
  }

  async withTerm(term: string, { namespace, after, limit }: KeyRange): Promise<string[]> {
    const sql = "SELECT key FROM terms WHERE namespace = ? AND term = ? AND key > ? ORDER BY key LIMIT ?";
    return rowsOf<[string]>(this.index, sql, namespace, term, after, limit).flat();
  }

  async withTermBetween(lowest: string, highest: string, { namespace, limit }: KeyRange): AllOrNone {
    const sql = "SELECT key FROM terms WHERE namespace = ? AND term BETWEEN ? AND ? LIMIT ?";
    const rows = rowsOf<[string]>(this.index, sql, namespace, lowest, highest, limit);
    return rows.length < limit ? rows.flat() : undefined;
  }

  async containing(text: string, range: KeyRange): AllOrNone {
    const sql = "SELECT namespace, key FROM texts CROSS JOIN entries ON id = texts.rowid WHERE texts MATCH ? LIMIT ?";
    return allOrNone(rowsOf(this.index, sql, trigramQuery(text), range.limit), range);
  }

  /** Replaces index entries, except those made from a newer row. */
  private replace(entries: readonly IndexEntry[]): void {
    const { index } = this;
    const dropEntry = index.query<{ id: number; terms: string }, Value[]>(
      "DELETE FROM entries WHERE namespace = ? AND key = ? AND seq <= ? RETURNING id, terms",
    );
    const addEntry = index.query("INSERT INTO entries (namespace, key, seq, terms) VALUES (?, ?, ?, ?)");
    const dropTerm = index.query("DELETE FROM terms WHERE namespace = ? AND term = ? AND key = ?");
    const addTerm = index.query("INSERT OR IGNORE INTO terms VALUES (?, ?, ?)");
    const dropText = index.query("DELETE FROM texts WHERE rowid = ?");
    const addText = index.query("INSERT INTO texts (rowid, text) VALUES (?, ?)");
    const oldIds: number[] = [];
    const texts: [number | bigint, string][] = [];
    for (const { namespace, key, seq, content } of entries) {
      const [old] = dropEntry.all(namespace, key, seq);
      const { added, removed } = termChanges(old?.terms, content);
      for (const term of removed) dropTerm.run(namespace, term, key);
      for (const term of added) addTerm.run(namespace, term, key);
      if (old) oldIds.push(old.id);
      if (content) texts.push([addEntry.run(namespace, key, seq, packTerms(content)).lastInsertRowid, content.text]);
    }
    // FTS5 writes out a segment whenever the row ids stop ascending, or another statement comes between.
    for (const id of oldIds.sort((left, right) => left - right)) dropText.run(id);
    for (const [id, text] of texts) addText.run(id, text);
  }
}
