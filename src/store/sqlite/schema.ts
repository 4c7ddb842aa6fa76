import { Database } from "bun:sqlite";
import { writeFileSync } from "node:fs";
import { SetupError, systemCodeOf } from "../../lib/errors.ts";
import { formatVersion, migrationsAfter, type SchemaMigrations } from "../registry.ts";

/** "ltch" */
const applicationId = 0x6c746368;

/** The SQL that a format version needs, if any. A released entry never changes. */
const migrations: SchemaMigrations = {
  1: `CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
   INSERT INTO meta VALUES ('store_id', lower(hex(randomblob(16))));

   CREATE TABLE records (
     seq INTEGER PRIMARY KEY AUTOINCREMENT,
     tbl TEXT NOT NULL,
     scope TEXT NOT NULL,
     key TEXT NOT NULL,
     expires_at_ms INTEGER,
     blobs TEXT,
     value TEXT NOT NULL,
     body BLOB,
     UNIQUE (tbl, scope, key)
   );
   CREATE INDEX records_by_expiry ON records (expires_at_ms) WHERE expires_at_ms IS NOT NULL;

   CREATE TABLE blob_references (id TEXT NOT NULL, seq INTEGER NOT NULL, PRIMARY KEY (id, seq)) WITHOUT ROWID;
   CREATE TRIGGER add_references AFTER INSERT ON records WHEN new.blobs IS NOT NULL BEGIN
     INSERT INTO blob_references SELECT DISTINCT value, new.seq FROM json_each(new.blobs);
   END;
   CREATE TRIGGER drop_references AFTER DELETE ON records WHEN old.blobs IS NOT NULL BEGIN
     DELETE FROM blob_references WHERE id IN (SELECT value FROM json_each(old.blobs)) AND seq = old.seq;
   END;`,
  // A row is rewritten in place, and so keeps its `seq`. Search follows rewrites by `rewritten_seq`.
  2: `ALTER TABLE records ADD COLUMN rewritten_seq INTEGER;
   CREATE INDEX records_by_rewrite ON records (rewritten_seq) WHERE rewritten_seq IS NOT NULL;
   CREATE TRIGGER change_references AFTER UPDATE ON records WHEN old.blobs IS NOT new.blobs BEGIN
     DELETE FROM blob_references WHERE id IN (SELECT value FROM json_each(old.blobs)) AND seq = old.seq;
     INSERT INTO blob_references SELECT DISTINCT value, new.seq FROM json_each(new.blobs);
   END;`,
};

const settings = `
  PRAGMA busy_timeout = 5000;
  PRAGMA fullfsync = ON;
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  PRAGMA cache_size = -8192;
  PRAGMA temp_store = MEMORY;`;

export function openReader(path: string): Database {
  const database = new Database(path, { readonly: true });
  database.run("PRAGMA busy_timeout = 5000");
  return database;
}

/** Reads the format version on a read-only connection, so that a database which is refused stays as it was. */
function versionOf(path: string): number {
  using database = openReader(path);
  const [id, version, objects] = database
    .query("SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version")
    .values()[0] as [number, number, number];
  if (id !== applicationId && (id !== 0 || version !== 0 || objects > 0)) {
    throw new SetupError(`${path} is not a latchd database; move it away, or choose another --data-dir`);
  }
  if (version > formatVersion) {
    throw new SetupError(
      `${path} was written by a newer latchd (schema ${version}; this one knows ${formatVersion}); upgrade latchd, or choose another --data-dir`,
    );
  }
  return version;
}

/**
 * After a failed sync the log's last frames may be in the system's cache and not on the disk. A power cut would then
 * end the log there, and lose every commit appended to it since. So they are written again, into the database.
 */
function emptyLog(database: Database): void {
  if (database.query("PRAGMA wal_checkpoint(TRUNCATE)").values()[0]?.[0] !== 0) {
    throw new SetupError(
      `another program is in a transaction on ${database.filename}; end it, then start latchd again`,
    );
  }
}

/** Opens the one connection that writes, creating or migrating the database first. */
export function openWriter(path: string): Database {
  try {
    // SQLite gives its log and its shared memory the mode of this file.
    writeFileSync(path, "", { flag: "wx", mode: 0o600 });
  } catch (error) {
    if (systemCodeOf(error) !== "EEXIST") throw error;
  }
  const version = versionOf(path);
  const database = new Database(path);
  try {
    // Auto-vacuum lets the file shrink when the disk is nearly full, and can only be chosen for a new database.
    if (version === 0) database.run("PRAGMA auto_vacuum = INCREMENTAL");
    database.run(settings);
    emptyLog(database);
    if (version < formatVersion) {
      database.transaction(() => {
        for (const migration of migrationsAfter(version, migrations)) database.run(migration);
        database.run(`PRAGMA application_id = ${applicationId}; PRAGMA user_version = ${formatVersion}`);
      })();
    }
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}
