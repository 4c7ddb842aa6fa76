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
import type { RunStatement } from "./connection.ts";
import type { SearchTransactions } from "./search-transactions.ts";

interface Posting {
  readonly namespace: string;
  readonly term: string;
  readonly key: string;
}

/** The trigram index suits a rare text and a scan a common one, so here the planner must see the pattern and choose. */
const freePlanning =
  "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL enable_bitmapscan = on; SET LOCAL enable_seqscan = on";

/** Every write first locks the one row of `latchd_search_state`, which serialises two servers that index at once. */
export class PostgresSearchIndex implements SearchIndex {
  constructor(
    /** The index's version and its store. A server that expects another one changes nothing. */
    private readonly identity: string,
    private readonly query: RunStatement,
    private readonly writes: SearchTransactions,
    /** Absent without `pg_trgm`. */
    private readonly textProbes: SearchTransactions | undefined,
  ) {}

  async progress(): Promise<IndexProgress> {
    const [row] = await this.query<[string, string | null]>(
      `SELECT position, (SELECT seq FROM latchd_records WHERE tbl = 'keys' ORDER BY seq DESC LIMIT 1)
       FROM latchd_search_state WHERE identity = $1`,
      [this.identity],
    );
    if (!row) throw new Error("another version of latchd has replaced the search index");
    return { position: Number(row[0]), head: Number(row[1]) };
  }

  async changes(afterSeq: number, throughSeq: number, limit: number): Promise<ChangedRow[]> {
    const rows = await this.query<[string, string, string, string, Uint8Array | null]>(
      `SELECT seq, scope, key, value, body FROM latchd_records
       WHERE tbl = 'keys' AND seq > $1::bigint AND seq <= $2::bigint ORDER BY seq LIMIT $3`,
      [afterSeq, throughSeq, limit],
    );
    return rows.map(([seq, namespace, key, value, body]) => ({ seq: Number(seq), namespace, key, value, body }));
  }

  async changedSince(seq: number, range: KeyRange): AllOrNone {
    const select =
      "SELECT scope, key FROM latchd_records WHERE tbl = 'keys' AND seq > $1::bigint ORDER BY seq LIMIT $2";
    return allOrNone(await this.query(select, [seq, range.limit]), range);
  }

  apply(from: number, to: number, entries: readonly IndexEntry[]): Promise<boolean> {
    return this.writes.run(async (query) => {
      const moved = await query(
        "UPDATE latchd_search_state SET position = $3::bigint WHERE identity = $1 AND position = $2::bigint RETURNING 1",
        [this.identity, from, to],
      );
      if (moved.length > 0) await replace(query, entries);
      return moved.length > 0;
    });
  }

  prune(namespace: string, keys: readonly string[], throughSeq: number): Promise<void> {
    const entries = keys.map((key) => ({ namespace, key, seq: throughSeq, content: undefined }));
    return this.writes.run(async (query) => {
      const own = await query("SELECT 1 FROM latchd_search_state WHERE identity = $1 FOR UPDATE", [this.identity]);
      if (own.length > 0) await replace(query, entries);
    });
  }

  async indexedKeys({ namespace, after, limit }: KeyRange): Promise<string[]> {
    const select = "SELECT key FROM latchd_search_entries WHERE namespace = $1 AND key > $2 ORDER BY key LIMIT $3";
    return (await this.query<[string]>(select, [namespace, after, limit])).flat();
  }

  async withTerm(term: string, { namespace, after, limit }: KeyRange): Promise<string[]> {
    const rows = await this.query<[string]>(
      "SELECT key FROM latchd_search_terms WHERE namespace = $1 AND term = $2 AND key > $3 ORDER BY key LIMIT $4",
      [namespace, term, after, limit],
    );
    return rows.flat();
  }

  async withTermBetween(lowest: string, highest: string, { namespace, limit }: KeyRange): AllOrNone {
    const rows = await this.query<[string]>(
      "SELECT key FROM latchd_search_terms WHERE namespace = $1 AND term BETWEEN $2 AND $3 ORDER BY term LIMIT $4",
      [namespace, lowest, highest, limit],
    );
    return rows.length < limit ? rows.flat() : undefined;
  }

  async containing(text: string, range: KeyRange): AllOrNone {
    const pattern = `%${text.replace(/[\\%_]/g, "\\$&")}%`;
    return this.textProbes?.run(async (query) => {
      await query(freePlanning);
      const select = "SELECT namespace, key FROM latchd_search_entries WHERE text LIKE $1 LIMIT $2";
      return allOrNone(await query(select, [pattern, range.limit]), range);
    });
  }
}

/**
 * Replaces index entries, except those made from a newer row. Rows to delete are looked up one by one, because a join
 * may be planned as a scan of the whole table.
 */
async function replace(query: RunStatement, entries: readonly IndexEntry[]): Promise<void> {
  if (entries.length === 0) return;
  const dropped = await query<[string, string, string]>(
    `DELETE FROM latchd_search_entries WHERE ctid = ANY (ARRAY(
       SELECT (SELECT ctid FROM latchd_search_entries WHERE namespace = e.namespace AND key = e.key AND seq <= e.seq)
       FROM json_to_recordset($1::text::json) AS e (namespace text, key text, seq bigint)
     )) RETURNING namespace, key, terms`,
    [JSON.stringify(entries, ["namespace", "key", "seq"])],
  );
  const oldTerms = new Map(dropped.map(([namespace, key, terms]) => [`${namespace}\0${key}`, terms]));
  const stale: Posting[] = [];
  const fresh: Posting[] = [];
  for (const { namespace, key, content } of entries) {
    const { added, removed } = termChanges(oldTerms.get(`${namespace}\0${key}`), content);
    for (const term of removed) stale.push({ namespace, term, key });
    for (const term of added) fresh.push({ namespace, term, key });
  }
  const kept = entries.flatMap(({ content, ...name }) =>
    content ? { ...name, terms: packTerms(content), text: content.text } : [],
  );
  await query(
    `DELETE FROM latchd_search_terms WHERE ctid = ANY (ARRAY(
       SELECT (SELECT ctid FROM latchd_search_terms WHERE namespace = p.namespace AND term = p.term AND key = p.key)
       FROM json_to_recordset($1::text::json) AS p (namespace text, term text, key text)
     ))`,
    [JSON.stringify(stale)],
  );
  await insert(query, "latchd_search_terms", fresh);
  await insert(query, "latchd_search_entries", kept);
}

async function insert(query: RunStatement, table: string, rows: readonly object[]): Promise<void> {
  await query(
    `INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $1::text::json) ON CONFLICT DO NOTHING`,
    [JSON.stringify(rows)],
  );
}
