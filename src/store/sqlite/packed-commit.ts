// How a commit crosses to the database thread: as two texts and one buffer. A structured clone of the same rows
// costs several times as much, since it builds every string and every body's buffer one by one, on both sides.
import type { RowChange } from "../store.ts";
import { type StoredRow, toStored } from "../stored-row.ts";

export type RowName = [table: string, scope: string, key: string];

/** A put, a remove or a clear, told apart by length. */
export type PackedChange = StoredRow | RowName | [table: string, scope: string];

/**
 * In the JSON of `changes`, lengths stand for a row's value and body, which follow each other in `values` and `bodies`.
 * Values are JSON themselves, and escaping them again would cost as much as writing them did.
 */
export type PackedCommit = [changes: string, values: string, bodies: Uint8Array];

const valueColumn = 3;
const bodyColumn = 4;

export function packCommit(changes: readonly RowChange[]): PackedCommit {
  let values = "";
  const bodies: Uint8Array[] = [];
  const rows = changes.map((change): unknown[] => {
    if (change.kind === "clear") return [change.table, change.scope];
    if (change.kind === "remove") return [change.table, change.scope, change.key];
    const { value, body } = change;
    const row: unknown[] = toStored(change);
    values += value;
    if (body) bodies.push(body);
    row[valueColumn] = value.length;
    row[bodyColumn] = body?.length ?? null;
    return row;
  });
  return [JSON.stringify(rows), values, Buffer.concat(bodies)];
}

export function unpackCommit(...[changes, values, bodies]: PackedCommit): PackedChange[] {
  const rows: unknown[][] = JSON.parse(changes);
  let valueAt = 0;
  let bodyAt = 0;
  for (const row of rows) {
    const valueLength = row[valueColumn];
    const bodyLength = row[bodyColumn];
    if (typeof valueLength !== "number") continue;
    row[valueColumn] = values.slice(valueAt, valueAt + valueLength);
    valueAt += valueLength;
    if (typeof bodyLength !== "number") continue;
    row[bodyColumn] = bodies.subarray(bodyAt, bodyAt + bodyLength);
    bodyAt += bodyLength;
  }
  return rows as PackedChange[];
}
