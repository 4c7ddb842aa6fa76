import type { ComponentChildren, VNode } from "preact";
import { useSteadyRows } from "./steady.ts";

export interface Column<Row> {
  /** Blank for a column of buttons. */
  readonly title: string;
  /** A number is aligned to the right. */
  readonly kind?: "number" | "actions";
  /** The column's share of the table's width, in percent. */
  readonly width?: number;
  cell(row: Row, index: number): ComponentChildren;
}

interface TableProps<Row> {
  rows: readonly Row[];
  columns: readonly (Column<Row> | false)[];
  idOf(row: Row, index: number): string | number;
}

/** On a phone each row becomes a block, and each cell shows its column's title. */
export function Table<Row>({ rows, columns, idOf }: TableProps<Row>): VNode {
  const shown = columns.filter((column) => column !== false);
  const [steadyRows, hold] = useSteadyRows(rows.map((row, index) => ({ id: idOf(row, index), row })));
  const onPointer = shown.some(({ kind }) => kind === "actions") ? hold : undefined;
  return (
    <table onPointerMove={onPointer} onPointerDown={onPointer}>
      <thead>
        <tr>
          {shown.map(({ title, kind, width }) => (
            <th key={title} scope="col" class={kind} style={{ width: width && `${width}%` }}>
              {title || <span class="unseen">Actions</span>}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {steadyRows.map(({ id, row, isGone }, index) => (
          <tr key={id} inert={isGone}>
            {shown.map(({ title, kind, cell }) => (
              <td key={title} class={kind} data-title={title}>
                <div>{cell(row, index)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

interface MoreProps {
  summary: string;
  /** Absent when no more can be listed. */
  onMore?: (() => void) | undefined;
}

/** The footer of a table that shows only some of its rows. */
export function More({ summary, onMore }: MoreProps): VNode {
  return (
    <footer>
      <span class="quiet">{summary}</span>
      {onMore && (
        <button type="button" onClick={onMore}>
          Show more
        </button>
      )}
    </footer>
  );
}

interface PagerProps {
  /** The cursors of the pages before this one, for going back. */
  cursors: readonly string[];
  next: string | undefined;
  onChange(cursors: string[]): void;
}

export function Pager({ cursors, next, onChange }: PagerProps): VNode | null {
  if (cursors.length === 0 && !next) return null;
  return (
    <footer>
      <button type="button" data-repeats disabled={cursors.length === 0} onClick={() => onChange(cursors.slice(0, -1))}>
        Previous
      </button>
      <button
        type="button"
        data-repeats
        disabled={!next}
        onClick={() => next && !cursors.includes(next) && onChange([...cursors, next])}
      >
        Next
      </button>
    </footer>
  );
}
