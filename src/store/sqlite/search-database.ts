import { Database } from "bun:sqlite";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { systemCodeOf } from "../../lib/errors.ts";
import { checkBlobId } from "../blob-content.ts";
import { keyRecords } from "../records.ts";
import type { KeyRow, RecordReader, SearchDatabase } from "../search-index.ts";
import { openReader } from "./schema.ts";
import { fingerprintAt, lastSeqOf, SqliteSearchIndex } from "./search-tables.ts";

/** Commits to the index are not synced: whatever a power cut loses is indexed again. */
const settings = `
  PRAGMA busy_timeout = 5000;
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = NORMAL;
  PRAGMA journal_size_limit = 8388608;
  PRAGMA wal_autocheckpoint = 4000;
  PRAGMA cache_size = -8192;
  PRAGMA temp_store = MEMORY;`;

const tables = `
  CREATE TABLE state (identity TEXT NOT NULL, position INTEGER NOT NULL, fingerprint TEXT);
  CREATE TABLE entries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    namespace TEXT NOT NULL,
    key TEXT NOT NULL,
    seq INTEGER NOT NULL,
    terms TEXT NOT NULL,
    UNIQUE (namespace, key)
  );
  CREATE TABLE terms (namespace TEXT, term TEXT, key TEXT, PRIMARY KEY (namespace, term, key)) WITHOUT ROWID;
  CREATE VIRTUAL TABLE texts USING fts5 (
    text, tokenize = 'trigram case_sensitive 1', detail = none, content = '', contentless_delete = 1
  );`;

function readerOf(store: Database, directory: string): RecordReader {
  const select = "SELECT scope AS namespace, key, value, body FROM records WHERE tbl = ? AND scope = ?";
  const page = store.query<KeyRow, [string, string, string, number]>(`${select} AND key > ? ORDER BY key LIMIT ?`);
  const some = store.query<KeyRow, [string, string, string]>(
    `${select} AND key IN (SELECT value FROM json_each(?)) ORDER BY key`,
  );
  return {
    list: async ({ namespace, after, limit }) => page.all(keyRecords.name, namespace, after, limit),
    get: async (namespace, keys) => some.all(keyRecords.name, namespace, JSON.stringify(keys)),
    async readBlob(id) {
      checkBlobId(id);
      try {
        return await Bun.file(join(directory, "blobs", id)).bytes();
      } catch (error) {
        if (systemCodeOf(error) === "ENOENT") return undefined;
        throw error;
      }
    },
  };
}

/** Whether the index was made from this very store, and not from a later state of it that an older copy replaced. */
function belongsTo(index: Database, store: Database, identity: string): boolean {
  const state = index
    .query<{ identity: string; position: number; fingerprint: string | null }, []>("SELECT * FROM state")
    .get();
  if (state?.identity !== identity) return false;
  const fingerprint = fingerprintAt(store, state.position);
  return state.position <= lastSeqOf(store) && (fingerprint === null || fingerprint === state.fingerprint);
}

/** Whether rebuilding the index would help. It would not for a full disk, a lock or a permission. */
function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB|ERROR|CONSTRAINT)/.test(systemCodeOf(error) ?? "") || /no such/.test(String(error));
}

/** Reads `latchd.db` and `blobs/`, and keeps the index beside them in `search.db`. */
export function openSqliteSearch(directory: string): SearchDatabase {
  const store = openReader(join(directory, "latchd.db"));
  const path = join(directory, "search.db");
  let index: Database | undefined;

  function connect(): Database {
    index = new Database(path, { readwrite: true });
    index.run(settings);
    return index;
  }

  function disconnect(): void {
    index?.close();
    index = undefined;
  }

  function discard(): void {
    disconnect();
    for (const suffix of ["-wal", "-shm", ""]) rmSync(path + suffix, { force: true });
  }

  function reuse(identity: string): Database | undefined {
    try {
      const existing = connect();
      return belongsTo(existing, store, identity) ? existing : undefined;
    } catch (error) {
      if (isDamage(error) || systemCodeOf(error) === "SQLITE_CANTOPEN") return undefined;
      throw error;
    }
  }

  function create(identity: string): Database {
    discard();
    writeFileSync(path, "", { flag: "wx", mode: 0o600 });
    const created = connect();
    created.transaction(() => {
      created.run(tables);
      created.run("INSERT INTO state VALUES (?, 0, NULL)", [identity]);
    })();
    return created;
  }

  return {
    records: readerOf(store, directory),
    async openIndex(version) {
      const storeId = store.query("SELECT value FROM meta WHERE name = 'store_id'").values()[0]?.[0];
      const identity = `${version} ${storeId}`;
      return new SqliteSearchIndex(reuse(identity) ?? create(identity), store);
    },
    indexFailed: (error) => (isDamage(error) ? discard() : disconnect()),
    async close() {
      disconnect();
      store.close();
    },
  };
}
