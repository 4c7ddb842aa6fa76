import type { Database } from "bun:sqlite";
import { messageOf, systemCodeOf } from "../../lib/errors.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import type { ListQuery } from "../store.ts";
import type { StoredRow } from "../stored-row.ts";
import type { DiskSpace } from "./disk-space.ts";
import { isDiskFull, outcomeUnknown } from "./failures.ts";
import type { PackedChange, RowName } from "./packed-commit.ts";

export type RowRequest = [...RowName, withBody: boolean];

export const columns = "tbl, scope, key, value, body, blobs, expires_at_ms";

const shrinksPerWrite = 16;

function bytesSql(row: string): string {
  return `(octet_length(${row}.value) + ifnull(octet_length(${row}.body), 0))`;
}

/**
 * Rewriting a row in place dirties a third fewer pages than replacing it. `excluded.seq` is the number that a new row would
 * have had, which AUTOINCREMENT never gives again. A row that shrinks much is left alone, to be replaced: only a deletion
 * makes SQLite merge pages and free them.
 */
const putSql = `
  INSERT INTO records (${columns}) VALUES (?, ?, ?, ?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET
    value = excluded.value, body = excluded.body, blobs = excluded.blobs, expires_at_ms = excluded.expires_at_ms,
    rewritten_seq = excluded.seq
  WHERE ${bytesSql("excluded")} >= 0.8 * ${bytesSql("records")}`;

function selectSql(wanted: string): string {
  return `SELECT ${wanted} FROM records WHERE tbl = ? AND scope = ? AND key = ?`;
}

const columnsButBody = columns.replace("body", "NULL");
const sql = {
  get: selectSql(columns),
  getWithoutBody: selectSql(columnsButBody),
};

/** Reads and writes rows on the database's one writing connection. */
export class SqliteRows {
  /** Set once a sync has failed. The system may have dropped what it could not write, so no later sync proves anything. */
  private failure: LatchdError | undefined;

  constructor(
    private readonly database: Database,
    private readonly space: DiskSpace,
  ) {}

  commit(changes: PackedChange[]): void {
    const { database } = this;
    const put = database.query(putSql);
    const remove = database.query("DELETE FROM records WHERE tbl = ? AND scope = ? AND key = ?");
    const clear = database.query("DELETE FROM records WHERE tbl = ? AND scope = ?");
    this.write(() => {
      for (const change of changes) {
        if (change.length !== 7) (change.length === 2 ? clear : remove).run(...change);
        else if (put.run(...change).changes === 0) {
          remove.run(change[0], change[1], change[2]);
          put.run(...change);
        }
      }
    });
  }

  get([table, scope, key, withBody]: RowRequest): StoredRow | undefined {
    const select = this.database.query(withBody ? sql.get : sql.getWithoutBody);
    return select.values(table, scope, key)[0] as StoredRow | undefined;
  }

  list({ table, scope, after, limit, bodies }: ListQuery): StoredRow[] {
    const select = (condition: string, ...values: string[]): StoredRow[] =>
      this.database
        .query(
          `SELECT ${bodies ? columns : columnsButBody} FROM records
           WHERE tbl = ? ${condition} ORDER BY scope, key LIMIT ?`,
        )
        .values(table, ...values, limit) as StoredRow[];
    if (scope === undefined) return after ? select("AND (scope, key) > (?, ?)", after.scope, after.key) : select("");
    if (after?.scope === scope) return select("AND scope = ? AND key > ?", scope, after.key);
    return after && Buffer.from(after.scope).compare(Buffer.from(scope)) > 0 ? [] : select("AND scope = ?", scope);
  }

  removeExpired(wallMs: number, limit: number): number {
    const remove = this.database.query(
      "DELETE FROM records WHERE seq IN (SELECT seq FROM records WHERE expires_at_ms < ? LIMIT ?) RETURNING seq",
    );
    return this.write(() => remove.values(wallMs, limit).length);
  }

  private write<Result>(task: () => Result): Result {
    if (this.failure) throw this.failure;
    const result = this.space.write(() => this.transact(task));
    try {
      for (let steps = 0; steps < shrinksPerWrite && this.space.canShrink(); steps++) {
        this.transact(() => this.space.shrink());
        this.space.checkpoint();
      }
    } catch {
      // The write itself is stored, and the next one shrinks the file again.
    }
    return result;
  }

  private transact<Result>(task: () => Result): Result {
    const { database } = this;
    let committing = false;
    try {
      database.query("BEGIN IMMEDIATE").run();
      const result = task();
      committing = true;
      database.query("COMMIT").run();
      return result;
    } catch (error) {
      if (database.inTransaction) database.run("ROLLBACK");
      // A commit record that could not be written does not count. One that was written but not synced may survive.
      if (committing && !isDiskFull(error)) this.failure = outcomeUnknown(systemCodeOf(error) ?? messageOf(error));
      throw this.failure ?? error;
    }
  }
}
