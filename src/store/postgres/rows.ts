import { yieldToEventLoop } from "../../lib/clock.ts";
import type { ListQuery, Row, RowChange, RowQuery } from "../store.ts";
import { snapshotPageBytes, snapshotPageRows } from "../store.ts";
import { fromStored, type StoredRow, toStored } from "../stored-row.ts";
import type { RunStatement } from "./connection.ts";

const columns = "tbl, scope, key, value, body, blobs, expires_at_ms";
const columnsAsWanted = columns.replace("body", "CASE WHEN omits THEN NULL ELSE body END");
const valuesPerPage = 1000;

/** Drops the changes that a later one overrides, so that clears, removals and puts can be applied in that order. */
function netChanges(changes: readonly RowChange[]): RowChange[] {
  const seen = new Set<string>();
  const net: RowChange[] = [];
  for (const change of changes.toReversed()) {
    const scopeName = `${change.table}\0${change.scope}`;
    const name = change.kind === "clear" ? scopeName : `${scopeName}\0${change.key}`;
    if (seen.has(scopeName) || seen.has(name)) continue;
    seen.add(name);
    net.push(change);
  }
  return net.reverse();
}

/** The whole batch is one call, and so one round trip. Values go with the bodies, which spares escaping them. */
export async function commitChanges(change: RunStatement, changes: readonly RowChange[]): Promise<void> {
  const net = netChanges(changes);
  let size = 0;
  for (const entry of net) if (entry.kind === "put") size += Buffer.byteLength(entry.value) + (entry.body?.length ?? 0);
  const bytes = Buffer.allocUnsafe(size);
  const [clears, removals, puts]: [object[], object[], object[]] = [[], [], []];
  let end = 0;
  for (const entry of net) {
    if (entry.kind === "clear") clears.push({ t: entry.table, s: entry.scope });
    else if (entry.kind === "remove") removals.push({ t: entry.table, s: entry.scope, k: entry.key });
    else {
      const [t, s, k, value, body, blobs, expires] = toStored(entry);
      const v = bytes.write(value, end);
      if (body) bytes.set(body, end + v);
      puts.push({ t, s, k, at: end + 1, v, b: body?.length, blobs: blobs ?? undefined, expires: expires ?? undefined });
      end += v + (body?.length ?? 0);
    }
  }
  const lists = [clears, removals, puts].map((list) => (list.length > 0 ? JSON.stringify(list) : null));
  await change("SELECT latchd_apply($1, $2::text::json, $3::text::json, $4::text::json, $5)", [...lists, bytes]);
}

export async function removeExpiredRows(change: RunStatement, wallMs: number, limit: number): Promise<number> {
  const removed = await change(
    `DELETE FROM latchd_records WHERE latchd_hold($1) AND ctid = ANY (ARRAY(
       SELECT ctid FROM latchd_records WHERE expires_at_ms < $2 LIMIT $3)) RETURNING 1`,
    [Math.ceil(wallMs), limit],
  );
  return removed.length;
}

export async function fetchRows(query: RunStatement, ids: RowQuery[]): Promise<(StoredRow | undefined)[]> {
  const found = await query<[number, ...StoredRow]>(
    `SELECT wanted.at, found.* FROM json_to_recordset($1::text::json) AS wanted (at integer, t text, s text, k text, omits boolean),
     LATERAL (SELECT ${columnsAsWanted} FROM latchd_records WHERE tbl = t AND scope = s AND key = k LIMIT 1) AS found`,
    [
      JSON.stringify(
        ids.map(({ table, scope, key, omitsBody }, at) => ({ at, t: table, s: scope, k: key, omits: omitsBody })),
      ),
    ],
  );
  const rows: (StoredRow | undefined)[] = [];
  for (const [at, ...row] of found) rows[at] = row;
  return rows;
}

export async function listRows(query: RunStatement, { table, scope, after, limit, bodies }: ListQuery): Promise<Row[]> {
  const select = async (condition: string, ...values: string[]): Promise<Row[]> => {
    const rows = await query<StoredRow>(
      `SELECT ${bodies ? columns : columns.replace("body", "NULL")} FROM latchd_records
       WHERE tbl = $1 ${condition} ORDER BY scope, key LIMIT $2`,
      [table, limit, ...values],
    );
    return rows.map(fromStored);
  };
  if (scope === undefined) return after ? select("AND (scope, key) > ($3, $4)", after.scope, after.key) : select("");
  if (after?.scope === scope) return select("AND scope = $3 AND key > $4", scope, after.key);
  return after && Buffer.from(after.scope).compare(Buffer.from(scope)) > 0 ? [] : select("AND scope = $3", scope);
}

/** The database fetches each page while the caller works on the one before. */
export async function* valuesDescending(query: RunStatement, table: string, scope: string): AsyncIterable<string[]> {
  const pageBefore = (...key: string[]): Promise<[key: string, value: string][]> =>
    query(
      `SELECT key, value FROM latchd_records WHERE tbl = $1 AND scope = $2 ${key.length > 0 ? "AND key < $3" : ""}
       ORDER BY key DESC LIMIT ${valuesPerPage}`,
      [table, scope, ...key],
    );
  for (let next: ReturnType<typeof pageBefore> | undefined = pageBefore(); next; ) {
    const rows: [string, string][] = await next;
    const last = rows[valuesPerPage - 1];
    next = last && pageBefore(last[0]);
    // A failure is thrown when the page is awaited, which never happens if the caller stops first.
    next?.catch(() => {});
    // The statement leaves only when this tick ends.
    if (next) await yieldToEventLoop();
    yield rows.map((row) => row[1]);
  }
}

/** Every row, in pages of bounded size. */
export async function* allRows(query: RunStatement): AsyncIterable<Row> {
  const pageAfter = (last: StoredRow | undefined): Promise<StoredRow[]> =>
    query(
      `SELECT ${columns} FROM (
         SELECT *, sum(octet_length(value) + coalesce(octet_length(body), 0))
           OVER (ORDER BY tbl, scope, key ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
         FROM latchd_records ${last ? "WHERE (tbl, scope, key) > ($1, $2, $3)" : ""}
         ORDER BY tbl, scope, key LIMIT ${snapshotPageRows}
       ) AS page WHERE coalesce(bytes_before, 0) < ${snapshotPageBytes} ORDER BY tbl, scope, key`,
      last?.slice(0, 3),
    );
  for (let page = await pageAfter(undefined); page.length > 0; page = await pageAfter(page.at(-1))) {
    yield* page.map(fromStored);
  }
}
