import { limits } from "../../config/limits.ts";
import { type KeyRow, type RecordReader, type SearchDatabase, wholeBlob } from "../search-index.ts";
import { readChunks } from "./blob-chunks.ts";
import type { RunStatement } from "./connection.ts";
import { Pool } from "./pool.ts";
import { PostgresSearchIndex } from "./search-tables.ts";
import { SearchTransactions } from "./search-transactions.ts";

const tables = `
  DROP TABLE IF EXISTS latchd_search_state, latchd_search_entries, latchd_search_terms;
  CREATE TABLE latchd_search_state (identity text PRIMARY KEY, position bigint NOT NULL);
  CREATE TABLE latchd_search_entries (
    namespace text COLLATE "C",
    key text COLLATE "C",
    seq bigint NOT NULL,
    terms text NOT NULL,
    text text NOT NULL,
    PRIMARY KEY (namespace, key)
  );
  CREATE TABLE latchd_search_terms (
    namespace text COLLATE "C",
    term text COLLATE "C",
    key text COLLATE "C",
    PRIMARY KEY (namespace, term, key)
  );`;

function readerOf(query: RunStatement): RecordReader {
  const select = "SELECT key, value, body FROM latchd_records WHERE tbl = 'keys' AND scope = $1";
  const rows = async (text: string, namespace: string, ...values: unknown[]): Promise<KeyRow[]> => {
    const found = await query<[string, string, Uint8Array | null]>(text, [namespace, ...values]);
    return found.map(([key, value, body]) => ({ namespace, key, value, body }));
  };
  return {
    list: ({ namespace, after, limit }) =>
      rows(`${select} AND key > $2 ORDER BY key LIMIT $3`, namespace, after, limit),
    get: (namespace, keys) =>
      rows(
        `SELECT found.* FROM json_array_elements_text($2::text::json) AS wanted (name),
         LATERAL (${select} AND key = wanted.name LIMIT 1) AS found ORDER BY found.key`,
        namespace,
        JSON.stringify(keys),
      ),
    readBlob: (id) => wholeBlob(readChunks(query, id)),
  };
}

async function exists(query: RunStatement, relation: string): Promise<boolean> {
  return (await query("SELECT 1 WHERE to_regclass($1::text) IS NOT NULL", [relation])).length > 0;
}

/** Returns the index's identity. */
async function prepareTables(query: RunStatement, version: number): Promise<string> {
  await query("SELECT 1 FROM pg_advisory_xact_lock(hashtext('latchd search'))");
  const [store] = await query<[string]>("SELECT value FROM latchd_meta WHERE name = 'store_id'");
  const identity = `${version} ${store?.[0]}`;
  let isCurrent = true;
  for (const table of ["state", "entries", "terms"]) isCurrent &&= await exists(query, `latchd_search_${table}`);
  isCurrent &&= (await query("SELECT 1 FROM latchd_search_state WHERE identity = $1", [identity])).length > 0;
  if (!isCurrent) {
    await query(tables);
    await query("INSERT INTO latchd_search_state VALUES ($1, 0)", [identity]);
  }
  return identity;
}

async function prepareTrigrams(query: RunStatement): Promise<boolean> {
  if (await exists(query, "latchd_search_trigrams")) return true;
  await query("CREATE EXTENSION IF NOT EXISTS pg_trgm");
  const [schema] = await query<[string]>(
    "SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'pg_trgm'",
  );
  await query(
    `CREATE INDEX latchd_search_trigrams ON latchd_search_entries USING gin (text ${schema?.[0]}.gin_trgm_ops)
     WITH (gin_pending_list_limit = 256)`,
  );
  return true;
}

/** Reads the store's tables, and keeps the index beside them in `latchd_search_*`. */
export function openPostgresSearch(url: string): SearchDatabase {
  const pool = new Pool(url, limits.postgresPoolConnections);
  const query: RunStatement = (text, values) => pool.query(text, values);
  const writes = new SearchTransactions(url);
  const textProbes = new SearchTransactions(url);
  return {
    records: readerOf(query),
    async openIndex(version) {
      const identity = await writes.run((session) => prepareTables(session, version));
      // Where `pg_trgm` is not installed, or this role may not add it, text searches scan.
      const hasTrigrams = await writes.run(prepareTrigrams).catch(() => false);
      return new PostgresSearchIndex(identity, query, writes, hasTrigrams ? textProbes : undefined);
    },
    indexFailed() {},
    async close() {
      await Promise.all([pool.close(), writes.close(), textProbes.close()]);
    },
  };
}
